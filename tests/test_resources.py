"""What holds for every native entry point: it refuses a row without room."""

import numpy as np
import pytest

from fastperm import _memory, envelopes, ksupport, majorization

# With each, the peak of resident memory that it gains, in float64 copies of the row.
HUNGRY = {
    "is_majorized": (lambda x: majorization.is_majorized(x, x), 2.5),
    "separate": (lambda x: majorization.separate(x, x), 3),
    "project": (lambda x: majorization.project(x, x), 6),
    "ordered_norm": (lambda x: majorization.ordered_norm(x, x), 2.5),
    "prox_ordered": (lambda x: majorization.prox_ordered(x, x), 6),
    "t_transforms": (lambda x: majorization.t_transforms(x, x), 11),
    "atoms": (lambda x: ksupport.atoms(x, 1), 9.5),
    "product": (lambda x: envelopes.product(x, 0, 1), 5),
    "schur_concave": (lambda x: envelopes.schur_concave(lambda v: v.min(axis=-1), x, 0, 1), 14),
}


@pytest.mark.parametrize("name", HUNGRY)
def test_a_row_whose_copies_cannot_fit_is_refused(name, monkeypatch):
    # Each buffer alone would fit, so Linux would grant them all, and kill the process.
    x, (call, copies) = np.ones(5_000_000, np.float32), HUNGRY[name]
    monkeypatch.setattr(_memory, "capacity", lambda: int(0.9 * copies * 8 * len(x)))
    with pytest.raises(MemoryError, match="a row of 5,000,000 entries would take"):
        call(x)
    assert ksupport.dual_norm(x, 4) == 2
