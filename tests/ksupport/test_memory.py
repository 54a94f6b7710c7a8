"""What a call allocates, and what happens when it cannot. A limit on address space sees native allocations too."""

import sys
import textwrap

import numpy as np
import pytest
from helpers import run_python

from .operators import FUNCTIONS, each

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")

PRELUDE = """
import contextlib, resource
import numpy as np
from fastperm import ksupport

@contextlib.contextmanager
def spare(megabytes):
    with open("/proc/self/statm") as statm:
        used = int(statm.read().split()[0]) * resource.getpagesize()
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)

rng = np.random.default_rng(0)
"""


def run(script):
    # With a fixed threshold glibc returns large blocks when they are freed, so they cannot serve as hidden room.
    run_python(PRELUDE + textwrap.dedent(script), MALLOC_MMAP_THRESHOLD_="131072")


def test_the_batch_is_not_copied():
    run("""
        for shape in [(40_000, 25), (500, 2000)]:  # 8 MB as float64
            plain, out = rng.standard_normal(shape), np.empty(shape)
            for x in (np.repeat(plain, 2, axis=1)[:, ::2], np.asfortranarray(plain), (9 * plain).astype(">i2")):
                with spare(4):
                    for function in (ksupport.norm, ksupport.dual_norm, ksupport.level, ksupport.majorant):
                        function(x, 3, workers=1)
                    ksupport.norm(x, 3, gauge=3, workers=1)
                    ksupport.subgradient(x, 3, out=out, workers=1)
                    ksupport.prox_squared(x, 3, 0.5, out=out[::-1], workers=1)
            with spare(4):
                ksupport.project(plain, 3, out=plain, workers=1)
                ksupport.lmo(out[:, ::-1], 3, out=out[:, ::-1], workers=1)
    """)


@pytest.mark.parametrize("workers", [1, 2])
def test_failed_scratch_is_a_memory_error(workers):
    # A call that needs no scratch may succeed. With two workers a thread cannot get its stack either.
    run(f"""
        n = 600_000
        row = rng.standard_t(2, n)
        for x in (row, np.broadcast_to(row[::-1], (2, n))):
            out, outcomes = np.empty(x.shape), []
            calls = [
                lambda: ksupport.dual_norm(x, n // 2, workers={workers}),
                lambda: ksupport.tail_means(x, n, out=out, workers={workers}).sum(),
                lambda: ksupport.prox(x, n // 2, 30.0, out=out, workers={workers}).sum(),
            ]
            for call in calls:
                try:
                    with spare(1):
                        outcomes.append(call())
                except MemoryError:
                    outcomes.append(None)
            for call, outcome in zip(calls, outcomes):
                recovered = call()
                assert np.isfinite(recovered).all()
                assert outcome is None or np.array_equal(outcome, recovered)
    """)


def test_what_cannot_fit_is_a_memory_error():
    run("""
        import scipy.sparse

        x = rng.random(100_000)
        calls = [
            lambda: ksupport.atoms(x, 40_000),  # billions of entries
            lambda: ksupport.prox(np.broadcast_to(x, (10**6, x.size)), 3, 0.5),  # the result
            lambda: ksupport.majorant(np.broadcast_to(x[:1], 10**9), 3, workers=1),  # the gathered row
        ]
        for number, call in enumerate(calls):
            with spare(64), contextlib.suppress(MemoryError):
                call()
                raise SystemExit(f"call {number} returned")
        assert ksupport.dual_norm([3, 4], 2) == 5
    """)


@each(FUNCTIONS)
def test_no_reference_is_leaked(op):
    x, parameter = np.ones((9, 6)), np.ones(9)
    options = {} if op.name == "level" else {"out": op(x, 3)}
    arrays = [x, parameter, *options.values()]
    before = [sys.getrefcount(array) for array in arrays]
    for _ in range(5):
        op(x, 3, parameter, **options)
    assert [sys.getrefcount(array) for array in arrays] == before
