"""The k-support kernels against themselves: what a second worker gains, and what float32 gains."""

from functools import partial

import numpy as np
import pytest

from .inputs import Case
from .ksupport_calls import FULL_LENGTH, calls
from .peer import Peer, assert_close
from .tables import Table

ENTRIES = 4 * 10**6
NOTE = "Four million entries in rows of length n; vectors go to `out`."
WORKERS = Table("k-support: speed-up of two workers over one", NOTE)
FLOAT32 = Table("k-support: speed-up of float32 over float64", NOTE)

pytestmark = [
    pytest.mark.parametrize("name", ["norm", "dual_norm", "prox_squared", "prox"]),
    # Workers share out the rows of a batch, but the blocks of a single row.
    pytest.mark.parametrize("case", [Case("normal", 1000, 100), Case("normal", ENTRIES, 4000)], ids=str),
]


def call(name, case, dtype=np.float64):
    x = case.draw(rows=ENTRIES // case.n).astype(dtype, copy=False)
    kernel, _ = calls(name, x, case.k)
    # A fresh result of this size is slow to page in, which would hide the kernel's own time.
    return partial(kernel, out=np.empty_like(x)) if name in FULL_LENGTH else kernel


def test_two_workers(race, case, name):
    one = Peer(WORKERS, call(name, case), check=partial(assert_close, tolerance=0))
    race(str(case), name, partial(call(name, case), workers=2), one)


def test_float32(race, case, name):
    double = Peer(FLOAT32, call(name, case), check=partial(assert_close, tolerance=1e-4))
    race(str(case), name, call(name, case, np.float32), double)
