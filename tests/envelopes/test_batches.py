"""What holds for every batched function: axes, dtypes, threads, NaN and errors."""

from functools import partial

import numpy as np
import pytest
from helpers import LAYOUTS, assert_close, assert_same, on_each_instruction_set, run_python

from fastperm import envelopes

from .reference import points

LOWER, UPPER = -0.75, 1.125


def of_table(table):
    def function(x, lower=LOWER, upper=UPPER, axis=-1, **options):
        return envelopes.vertex(table(np.arange(np.shape(x)[axis] + 1.0)), x, lower, upper, axis=axis, **options)

    return function


def of_schur(f, edges):
    return lambda x, lower=LOWER, upper=UPPER, **options: (
        envelopes.schur_concave(f, x, lower, upper, edges=edges, **options),
    )


# One for each method of the kernel.
KERNELS = {"pooled": of_table(np.square), "sorted": of_table(np.sqrt), "simplex": of_table(np.cos)}
FUNCTIONS = KERNELS | {
    "product": partial(envelopes.product, lower=LOWER, upper=UPPER),
    "elementary": partial(envelopes.elementary, [1, 2, -3, 4], lower=LOWER, upper=UPPER),
    "convex edges": of_schur(lambda v: v.sum(axis=-1) ** 2, "convex"),
    "concave edges": of_schur(lambda v: v.min(axis=-1), "concave"),
    "mccormick": partial(envelopes.mccormick, lower=LOWER, upper=UPPER),
}
kernels = pytest.mark.parametrize("function", KERNELS.values(), ids=KERNELS)
functions = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def assert_all_same(actual, expected):
    for ours, theirs in zip(actual, expected, strict=True):
        assert_same(ours, theirs)


@kernels
@pytest.mark.parametrize("n", [1, 3, 10, 40, 300])
def test_a_row_has_the_same_bits_alone(rng, function, n, dtype, instruction_set):
    x = points(rng, n, LOWER, UPPER).astype(dtype)
    assert_all_same(function(x), map(np.array, zip(*map(function, x), strict=True)))


@kernels
def test_workers(rng, function):
    x = np.tile(points(rng, 11, LOWER, UPPER), (1300, 1))
    assert_all_same(function(x, workers=3), function(x, workers=1))


@kernels
def test_instruction_sets_agree(rng, function):
    x = points(rng, 21, LOWER, UPPER)
    first, *others = on_each_instruction_set(lambda: function(x).value).values()
    for value in others:
        assert_close(value, first, np.abs(first).max())


@kernels
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(rng, function, layout, dtype):
    x = rng.uniform(LOWER, UPPER, (3, 5, 7)).astype(dtype)
    assert_all_same(function(LAYOUTS[layout](x)), function(x))


@functions
@pytest.mark.parametrize("axis", [0, 1, -2])
def test_axis(rng, function, axis):
    x = rng.uniform(LOWER, UPPER, (3, 5, 7))
    expected = [np.moveaxis(part, -1, axis) if part.ndim == 3 else part for part in function(np.moveaxis(x, axis, -1))]
    assert_all_same(function(x, axis=axis), expected)


@functions
@pytest.mark.parametrize(("given", "result"), [("f4", "f4"), ("f2", "f4"), ("i8", "f8"), ("?", "f8")])
def test_dtypes(rng, function, given, result):
    x = rng.random((6, 9)).astype(given)
    parts, wide = function(x), function(x.astype(float))
    assert {part.dtype for part in parts} == {np.dtype(result)}
    if isinstance(parts, envelopes.Envelope) and result == "f4":
        # The cut is rounded outwards, not to the nearest: see test_outward.py.
        assert np.all(np.abs(parts.slope - wide.slope) <= np.spacing(np.abs(parts.slope)))
        assert_close(parts.intercept, wide.intercept, np.abs(wide.slope).sum(axis=1) + np.abs(wide.intercept))
        parts, wide = parts[:1], wide[:1]
    assert_all_same(parts, [part.astype(result) for part in wide])
    assert type(function(x[0])[0]) is np.dtype(result).type


@functions
def test_empty_batches(function):
    for part in function(np.empty((2, 0, 4))):
        assert part.shape in ((2, 0), (2, 0, 4))


@functions
@pytest.mark.parametrize("n", [1, 6, 260])
def test_nan_stays_in_its_row(rng, function, n):
    x = rng.uniform(LOWER, UPPER, (7, n))
    expected = function(x)
    x[1, 0] = x[5, -1] = np.nan
    for part in expected:
        part[[1, 5]] = np.nan
    assert_all_same(function(x), expected)


@functions
def test_rounding_outside_is_clipped(function, dtype):
    x = np.array([LOWER, 0.5, UPPER], dtype)
    assert_all_same(function(x * (1 + 4 * np.finfo(dtype).eps * (x != 0.5)).astype(dtype)), function(x))


@functions
@pytest.mark.parametrize("n", [6, 260])
@pytest.mark.parametrize("entry", [UPPER + 1e-12, LOWER - 1e-12, np.inf, -np.inf])
def test_a_point_outside(function, n, entry):
    x = np.zeros((5, n))
    x[0, 0], x[3, 4] = np.nan, entry
    with pytest.raises(ValueError, match=rf"x must lie in \[{LOWER}, {UPPER}\], got x\[3, 4\] = {entry}"):
        function(x)


@functions
@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        ([0.5], {"lower": 1, "upper": 0}, ValueError, "lower must not exceed upper, got lower = 1.0 and upper = 0.0"),
        ([0.5], {"lower": np.nan}, ValueError, "lower must be finite"),
        ([0.5], {"upper": np.inf}, ValueError, "upper must be finite"),
        ([0.5], {"lower": -1e308, "upper": 1e308}, ValueError, "upper - lower overflows"),
        ([0.5], {"upper": [1, 2]}, TypeError, "upper must be one number"),
        ([0.5j], {}, TypeError, "x must be real"),
        ([[]], {}, ValueError, "x must have rows of at least one entry"),
    ],
)
def test_bad_cubes_and_points(function, x, options, error, message):
    with pytest.raises(error, match=message):
        function(x, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: envelopes.vertex([0, 1], [0, 1], 0, 1), r"values must have n \+ 1 = 3 entries"),
        (lambda: envelopes.vertex([0, np.nan], [0], 0, 1), r"values\[1\] = nan"),
        (lambda: envelopes.vertex([0, 1e300], [0], 0, 1e-300), r"result for x\[:\] overflows float64"),
        (lambda: envelopes.product([2], 1, 3, power=0), "power must be positive"),
        (lambda: envelopes.product([2], 0, 3, power=2), "needs lower > 0"),
        (lambda: envelopes.product([2], 1, 3, power=0.5, concave=True), "concave envelope needs power >= 1"),
        (lambda: envelopes.product(np.full(600, 2), 2, 4), r"\[2.0, 4.0\]\^600 overflows float64"),
        (lambda: envelopes.product([2], 2, 4, power=600), "overflows float64"),
        (lambda: envelopes.product(np.full((2, 70), [[2], [4]], "f4"), 2, 4), r"x\[1, :\] overflows float32"),
        (lambda: envelopes.mccormick(np.zeros(600), -4, 2), "overflows float64, with 0 of its coordinates at upper"),
        (lambda: envelopes.elementary([0, 0, 1], [0, 0], 0, 1e200), "overflows float64, with 2 of its"),
        (lambda: envelopes.elementary([], [0], 0, 1), "coefficients must be one vector"),
        (lambda: envelopes.elementary_values([1], 0, 0, 1), "n must be at least 1"),
        (lambda: envelopes.certificate([0, 1], [[0], [1]], 0, 1), "x must be one vector"),
        (lambda: envelopes.certificate([0, 1], [np.nan], 0, 1), r"x\[0\] = nan"),
        (lambda: envelopes.certificate([0, 1], [2], 0, 1), r"x\[0\] = 2"),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_certificate_too_large_for_memory():
    with pytest.raises(MemoryError, match="2,000,000 vertices"):
        envelopes.certificate(np.zeros(10**6 + 1), np.zeros(10**6), 0, 1)


def test_scipy_is_not_imported():
    run_python("""
        import sys
        from fastperm import envelopes
        envelopes.product([1, 2, 0], -2, 3)
        assert "scipy" not in sys.modules
    """)
