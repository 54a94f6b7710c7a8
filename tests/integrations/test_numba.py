"""The kernels in compiled code give the bits that they give in Python."""

import subprocess
import sys

import numba
import numpy as np
import pytest

from fastperm import ksupport, majorization

from . import calls


@pytest.mark.parametrize("function", [calls.vectors, calls.scalars])
def test_every_function(function, dtype, rng):
    compiled = numba.njit(function)
    for n, k, step in [(1, 1, 2), (7, 3, 2), (7, 9, -3), (100, 10, 2), (600, 50, -2), (70_000, 100, 2)]:
        x, (u, weights) = rng.standard_normal(abs(step) * n).astype(dtype)[::step], calls.operands(n, rng)
        for row in (x, x.copy(), np.where(np.arange(n) == 0, np.nan, x), rng.permutation(u).astype(dtype)):
            # One signature, so that it compiles once: any layout.
            signature = (numba.typeof(np.empty(4, dtype)[::2]), *map(numba.typeof, (u, weights, k)))
            results = compiled.compile(signature)(row, u, weights, k)
            for ours, theirs in zip(results, function(row, u, weights, k), strict=True):
                np.testing.assert_array_equal(ours, theirs, strict=np.ndim(theirs) > 0)


def test_a_ufunc_warns_only_of_its_own_arithmetic(dtype, rng):
    vectors, scalars = numba.njit(calls.vectors), numba.njit(calls.scalars)
    row = f"{dtype.name}[:]"

    @numba.guvectorize([f"{row}, f8[:], f8[:], f8, f8[:]"], "(n),(n),(n),()->()")
    def everything(x, u, weights, factor, out):
        out[0] = factor * factor
        vectors(x, u, weights, 2)
        scalars(x, u, weights, 2)

    limits = np.finfo(dtype)
    sizes = np.array([0, limits.smallest_subnormal, limits.tiny, 1, limits.max, np.inf, np.nan])
    for n in (3, 20, 50, 1000):
        with np.errstate(under="ignore"):
            x = (sizes[:, None] * rng.uniform(-1, 1, n)).astype(dtype)
        with np.errstate(all="raise"):
            everything(x, *calls.operands(n, rng), 1.0)
            with pytest.raises(FloatingPointError, match="overflow"):
                everything(x, *calls.operands(n, rng), 1e200)


def test_integers():
    assert numba.njit(lambda k: ksupport.tail_means(np.ones(3), k))(np.uint64(2)).tolist() == [1.5, 2]
    project = numba.njit(lambda x, u: majorization.project(x, u))
    assert project(np.array([0, 3, 3]), np.arange(1, 4)).tolist() == [1, 2.5, 2.5]


@numba.njit
def prox_into(x, k, step, out, gauge=2.0):
    return ksupport.prox(x, k, step, gauge=gauge, out=out)


@pytest.mark.parametrize("place", [slice(0, 20), slice(3, 23), slice(20, 40), slice(19, None, -1), slice(0, 40, 2)])
def test_out_may_overlap(place, rng):
    memory = rng.standard_normal(40)
    expected = ksupport.prox(memory[:20], 4, 0.5)
    assert np.shares_memory(prox_into(memory[:20], 4, 0.5, memory[place]), memory)
    np.testing.assert_array_equal(memory[place], expected)


def test_prange(rng):
    @numba.njit(parallel=True)
    def each_row(x, out):
        for i in numba.prange(len(x)):
            ksupport.prox_squared(x[i], 5, 0.5, out=out[i])

    x = rng.standard_normal((2000, 40))
    each_row(x, out := np.empty_like(x))
    np.testing.assert_allclose(out, ksupport.prox_squared(x, 5, 0.5), atol=1e-14)


@pytest.mark.parametrize(
    ("n", "k", "step", "size", "gauge", "message"),
    [
        (3, 0, 1.0, 3, 2.0, "k must be at least 1, got 0"),
        (3, 1, -0.5, 3, 2.0, "step must be at least 0, got -0.5"),
        (3, 1, np.nan, 3, 2.0, "step must be at least 0, got nan"),
        (3, 1, 1.0, 2, 2.0, r"out must have shape \(3,\), got \(2,\)"),
        (3, 1, 1.0, 3, 3.0, "gauge must be 1, 2 or inf .* got 3.0"),
        (0, 1, 1.0, 0, 2.0, "at least one entry"),
    ],
)
def test_bad_values(n, k, step, size, gauge, message):
    out = np.full(size, 7.0)
    with pytest.raises(ValueError, match=message):
        prox_into(np.ones(n), k, step, out, gauge)
    assert (out == 7).all()


def test_references_are_balanced():
    both = numba.njit(lambda x, out: (ksupport.prox(x, 2, 0.5, out=out), ksupport.prox(x, 2, 0.5), ksupport.norm(x, 2)))
    for x in (np.ones(3), np.arange(3)):
        out = np.empty(3)
        before = sys.getrefcount(x), sys.getrefcount(out)
        for _ in range(10):
            both(x, out)
        assert (sys.getrefcount(x), sys.getrefcount(out)) == before


@pytest.mark.parametrize("bad", [0, 99])
def test_a_bad_value_in_prange_is_never_silent(bad, monkeypatch):
    @numba.njit(parallel=True)
    def each_row(x, steps):
        for i in numba.prange(len(x)):
            ksupport.prox(x[i], 2, steps[i], out=x[i])

    errors = []
    monkeypatch.setattr(sys, "unraisablehook", lambda report: errors.append(report.exc_value))
    try:
        each_row(np.ones((100, 3)), np.where(np.arange(100) == bad, -1.0, 1))
    except (SystemError, ValueError) as error:
        errors.append(error.__cause__ or error)
    assert str(errors[0]) == "step must be at least 0, got -1.0"


def test_bad_weights():
    norm = numba.njit(lambda x, weights: majorization.ordered_norm(x, weights))
    for weights, message in [([1.0, 2], r"increase, got weights\[1\] = 2"), ([1.0, -1], "at least 0"), ([1.0], "of 2")]:
        with pytest.raises(ValueError, match=message):
            norm(np.ones(2), np.array(weights))


def test_an_option_that_is_a_word():
    def rank(x, strength, regularization, out):
        return majorization.soft_rank(x, strength=strength, regularization=regularization, out=out)

    compiled, x, out = numba.njit(rank), np.array([5, 1, 1.5]), np.zeros(3)
    with pytest.raises(ValueError, match="regularization must be 'l2' or 'kl'"):
        compiled(x, 1.0, "l1", out)
    with pytest.raises(ValueError, match=r"strength must be finite and positive, got 0\.0"):
        compiled(x, 0.0, "l2", out)
    with pytest.raises(numba.TypingError, match="regularization must be a string"):
        compiled(x, 1.0, True, out)
    assert not out.any()
    for word in ("l2", "kl"):
        np.testing.assert_array_equal(compiled(x, 1.0, word, out), rank(x, 1.0, word, None))


def test_bad_types():
    for arguments, message in [
        ((np.ones((2, 2)), 1, 1.0, None), "x must be a real 1-D array"),
        ((np.ones(2), 1.5, 1.0, None), "k must be an integer"),
        ((np.ones(2), 1, 1.0, np.ones(2, "f4")), "out must be a writeable 1-D array of float64"),
    ]:
        with pytest.raises(numba.TypingError, match=message):
            prox_into(*arguments)


CACHED = """
import os
os.environ["NUMBA_NRT_STATS"] = "1"
import numba, numpy as np
from numba.core.runtime import rtsys
from fastperm import ksupport

@numba.njit(cache=True)
def repeat(x, k, count):
    for _ in range(count):
        ksupport.prox_squared(x, k, 1e-3, out=x)
    return ksupport.norm(x, k)

def allocations(count):
    before = rtsys.get_allocation_stats().alloc
    repeat(np.ones(9), 2, count)
    return rtsys.get_allocation_stats().alloc - before

print(repeat(np.array([4.0, 2, 1]), 2, 0), allocations(1000) - allocations(1), sum(repeat.stats.cache_hits.values()))
try:
    repeat(np.ones(3), -4, 1)
except ValueError as error:
    print(error)
"""


def test_a_second_process_uses_the_cache_and_no_call_allocates(tmp_path):
    (script := tmp_path / "cached.py").write_text(CACHED)
    for hits in (0, 1):
        printed = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
        assert (printed.stdout, printed.stderr) == (f"5.0 0 {hits}\nk must be at least 1, got -4\n", "")
