"""What holds for every native entry point: it keeps nothing, shares the process, and refuses a row without room."""

import numpy as np
import pytest
from entry_points import Calls, census
from helpers import assert_same, run_python

from fastperm import _memory, envelopes, ksupport, majorization


def test_no_call_keeps_a_reference_or_an_object():
    calls = Calls((17, 12))

    def state_after(repeats):
        for call in [*calls.good.values(), *calls.bad.values()] * repeats:
            call()
        return census(calls.held)

    (objects, references), (later_objects, later_references) = state_after(30), state_after(60)
    assert_same(later_references, references)
    assert later_objects - objects < 60


def test_children_search_and_peel_while_the_parent_does():
    run_python("""
        import os, signal, threading
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np
        from fastperm import datasets, envelopes, majorization, spca

        cov, x = datasets.random_covariance(60, 1), np.random.default_rng(0).random((14_000, 10))

        def work():
            return (
                spca.solve(cov, 10, workers=2).support.tobytes(),
                envelopes.product(x, -2, 3, workers=2).value.tobytes(),
                majorization.decompose(np.full(10, x[0].mean()), x[0]).weights.tobytes(),
            )

        def keep_working():
            while not stop.is_set():
                assert work() == expected

        def in_child():
            if (pid := os.fork()) == 0:
                signal.alarm(30)  # a child that hangs ends itself
                os._exit(work() != expected)
            return os.waitpid(pid, 0)[1]

        expected, stop = work(), threading.Event()
        with ThreadPoolExecutor(3) as pool:
            futures = [pool.submit(keep_working) for _ in range(3)]
            statuses = [in_child() for _ in range(5)]
            stop.set()
        assert statuses + [future.result() for future in futures] == [0] * 5 + [None] * 3
    """)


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


@pytest.mark.parametrize("function", [majorization.ordered_norm, majorization.prox_ordered])
def test_weights_are_not_copied_before_the_refusal(function):
    row = np.broadcast_to(1.0, 2**55)
    with pytest.raises(MemoryError, match=f"a row of {len(row):,} entries would take"):
        function(row, row)
