"""t_transforms, doubly_stochastic and decompose: x is rebuilt from each."""

import itertools
import re

import numpy as np
import pytest
from helpers import LAYOUTS, PATTERNS, WIDE, assert_close, assert_same, patterns

from fastperm.majorization import decompose, doubly_stochastic, is_majorized, project, t_transforms

from . import exact
from .checker import rebuild

each_function = pytest.mark.parametrize("function", [t_transforms, doubly_stochastic, decompose])


def assert_rebuilt(result, x, u):
    """Off by the rounding of the input, and by up to n roundings of a double that fall on one entry."""
    size = float(np.abs(u).max()) + float(np.finfo(x.dtype).tiny)
    assert np.abs(result - x).max() <= (16 * float(np.finfo(x.dtype).eps) + 2 * x.size * 2.0**-52) * size


def check_matrix(x, u):
    matrix, n = doubly_stochastic(x, u), len(x)
    assert (matrix.format, matrix.shape, matrix.dtype) == ("csr", (n, n), float)
    assert matrix.has_canonical_format
    assert matrix.nnz <= 3 * n - 2
    assert matrix.data.min() > 0
    assert_same([matrix.sum(axis=0), matrix.sum(axis=1)], np.ones((2, n)))
    assert_rebuilt(matrix @ u.astype(WIDE), x, u)


def check_steps(x, u):
    pairs, shares, permutation = t_transforms(x, u)
    assert pairs.shape == (len(shares), 2)
    assert len(shares) < len(x)
    assert ((shares > 0) & (shares <= 0.5)).all()
    assert_same(np.sort(permutation), np.arange(len(x)))
    v = list(u.astype(WIDE)[permutation])
    for (i, j), t in zip(pairs.tolist(), shares.astype(WIDE), strict=True):
        v[i], v[j] = (1 - t) * v[i] + t * v[j], (1 - t) * v[j] + t * v[i]
    assert_rebuilt(np.array(v), x, u)


def check_mixture(x, u):
    mixture = decompose(x, u)
    assert len(mixture.weights) <= len(x)
    assert (mixture.weights.sum(), mixture.remainder) == (1, 0)
    assert_rebuilt(rebuild(mixture) @ u.astype(WIDE), x, u)


each_check = pytest.mark.parametrize("check", [check_matrix, check_steps, check_mixture])


def points_of(u, rng):
    """The centre, an inner point, and two that rounding may have put outside."""
    wide = u.astype(float)
    yield np.full_like(u, wide.mean())
    yield (0.6 * wide + 0.4 * rng.permutation(wide)).astype(u.dtype)
    yield project(rng.permutation(patterns(len(u), u.dtype, [rng.choice(list(PATTERNS))])[0]), u)
    yield project((wide.std() * rng.standard_normal(len(u))).astype(u.dtype), u)


@each_check
def test_every_pattern(check, dtype, rng):
    for n in (1, 2, 3, 5, 12, 70):
        for u in patterns(n, dtype):
            for x in points_of(u, rng):
                check(x, u)


@each_check
def test_every_small_integer_pair(check):
    # These have every kind of tie: in x, in u, between the two, and between their partial sums.
    rows = np.array(list(itertools.combinations_with_replacement(range(5), 5)), float)
    for x, u in itertools.product(rows, rows):
        if x.sum() == u.sum() and exact.violation(x, u) == 0:
            check(x, u)


@pytest.mark.parametrize("name", ["normal", "few values", "one non-zero", "lognormal"])
def test_long_rows(name, dtype, rng):
    u = patterns(20_000, dtype, [name])[0]
    for x in points_of(u, rng):
        check_matrix(x, u)
    check_steps(x, u)


def test_a_permutation_needs_no_averaging(dtype, rng):
    for u in patterns(23, dtype, [name for name in PATTERNS if name not in ("near ties", "halving")]):
        x = rng.permutation(u)
        assert len(t_transforms(x, u).shares) == 0
        assert_same(u[t_transforms(x, u).permutation], x)
        assert doubly_stochastic(x, u).nnz == 23
        assert_same(u[decompose(x, u).permutations], [x])


@each_check
@pytest.mark.parametrize("scale", [1e-320, 1e-300, 1e-151, 1e-150, 1e150, 1e151, 1e300, 1.7e308])
def test_scales(check, scale, rng):
    u = rng.uniform(-1, 1, 30) * scale
    check(project(rng.uniform(-0.9, 0.9, 30) * scale, u), u)


@each_check
def test_layouts_and_dtypes(check):
    x, u = np.array([2.0, 3, 1, 2]), np.array([0.0, 4, 3, 1])
    for layout in LAYOUTS.values():
        moved = layout(x), layout(u)
        check(*moved)
        assert_same(moved, [x, u])
    for other in ("uint8", "int64", "float16"):
        check(x, u.astype(other))
    check(np.full(3, 1 / 3, "float16"), np.array([True, False, False]))


def test_apply_takes_vectors_and_matrices(rng):
    u = rng.standard_normal(15)
    x = project(rng.standard_normal(15), u)
    steps = t_transforms(x, u)
    assert_rebuilt(steps.apply(u), x, u)
    matrix = steps.apply(np.eye(15, dtype=int))
    assert_rebuilt(matrix @ u, x, u)
    assert_close([matrix.sum(axis=0), matrix.sum(axis=1)], np.ones((2, 15)))
    with pytest.raises(ValueError, match=r"^u must have 15 entries or rows, got shape \(14,\)"):
        steps.apply(u[1:])


@each_function
def test_accepts_just_what_is_majorized_does(function, dtype):
    u = np.array([1, 0.5, -1], dtype)
    points = [u + np.array([1, -1, 0], dtype) * np.finfo(dtype).eps * dtype.type(count) for count in (1, 8, 64)]
    assert_same(is_majorized(points, u), [True, True, False])
    for x in points[:2]:
        function(x, u)
    with pytest.raises(ValueError, match="partial sum 1 is too large"):
        function(points[2], u)


@each_function
@pytest.mark.parametrize(
    ("x", "u", "message"),
    [
        ([0, 3], [2, 1], "the largest entry of x is 3 and that of u is 2: partial sum 1 is too large by 1"),
        ([3, 0, 3], [1, 2, 3], "2 largest entries of x is 6 and that of u is 5: partial sum 2 is too large by 1"),
        ([2, 2], [1, 2.5], "the total of x is 4 and that of u is 3.5: partial sum 2 is too large by 0.5"),
        ([1, 1], [1, 2], "the total of x is 2 and that of u is 3: it falls short by 1"),
        ([1e300, -1], [1e-300, 0], "x is 1e+300 and that of u is 1e-300: partial sum 1 is too large by 1e+300"),
        ([1e-300], [3e-300], "x is 1e-300 and that of u is 3e-300: it falls short by 2e-300"),
        ([1.5e308] * 2, [1.5e308, 0], "x is 3.00000e+308 and that of u is 1.5e+308: partial sum 2 is too large"),
    ],
)
def test_error_says_which_sum_fails(function, x, u, message):
    with pytest.raises(ValueError, match=f"^u does not majorize x: .*{re.escape(message)}"):
        function(x, u)


@each_function
def test_bad_vectors(function):
    for value, error, message in [
        ([1, np.nan], ValueError, r"must be finite, got .\[1\] = nan"),
        ([-np.inf, 1], ValueError, r"must be finite, got .\[0\] = -inf"),
        ([[1, 2]], ValueError, r"must be one vector .* \(1, 2\)"),
        ([], ValueError, r"must be one vector .* \(0,\)"),
        ([1j, 2], TypeError, "must be real"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, "has masked entries"),
    ]:
        with pytest.raises(error, match=f"^x {message}"):
            function(value, [1, 2])
        with pytest.raises(error, match=f"^u {message}"):
            function([1, 2], value)
    with pytest.raises(ValueError, match=r"^x and u must have the same length, got 1 and 2"):
        function([3], [1, 2])
