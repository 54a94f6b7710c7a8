"""Products, their powers, elementary symmetric polynomials, and McCormick's bounds."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import assert_close
from scipy.optimize import linprog

from fastperm import envelopes

from .reference import CUBES, all_vertices, assert_supports, exact_value, hull_value, points


@pytest.mark.parametrize(("lower", "upper"), CUBES)
@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_product(rng, n, lower, upper):
    x, sites = points(rng, n, lower, upper), all_vertices(n, lower, upper)
    heights = sites.prod(axis=1)
    for sign in (1, -1):
        envelope = envelopes.product(x, lower, upper, concave=sign < 0)
        expected = [sign * hull_value(sites, sign * heights, row) for row in x[::3]]
        np.testing.assert_allclose(envelope.value[::3], expected, atol=1e-8 * np.abs(heights).max())
        for tight in assert_supports(envelope, x, sites, heights, sign):
            assert np.linalg.matrix_rank(np.c_[sites, np.ones(len(sites))][tight]) == n + 1


def test_product_over_a_wide_range(rng):
    assert_close(envelopes.product(np.full(30, 2.125), 2, 4).value, 2.0**31 * 1.875)
    x = -2 + 5 * rng.random(24) ** 8
    expected, _ = exact_value([3**j * (-2) ** (24 - j) for j in range(25)], x, -2, 3)
    assert_close(envelopes.product(x, -2, 3).value, expected)


@pytest.mark.parametrize("lower", [1e-20, -1e-20])
def test_product_whose_factors_underflow(lower):
    x = np.repeat([1e7, lower], [21, 19])
    assert_close(envelopes.product(x, lower, 1e7).value, float(Fraction(1e7) ** 21 * Fraction(lower) ** 19))


@pytest.mark.parametrize(("power", "concave"), [(1, False), (1, True), (0.5, False), (3, False), (3, True)])
def test_slopes_in_a_narrow_cube_are_the_gradient(rng, power, concave):
    x = 1.3 + 1e-12 * rng.random(5)
    slope = envelopes.product(x, 1.3, 1.3 + 1e-12, power=power, concave=concave).slope
    np.testing.assert_allclose(slope, power * x.prod() ** power / x, rtol=1e-10)


@pytest.mark.parametrize(("power", "sign"), [(0.3, 1), (1.5, 1), (3, 1), (1.5, -1), (3, -1)])
@pytest.mark.parametrize(("n", "steps"), [(1, 201), (2, 61), (3, 17)])
def test_powers_against_a_grid(rng, n, steps, power, sign):
    lower, upper = 0.8, 1.7
    sites = np.array(list(itertools.product(np.linspace(lower, upper, steps), repeat=n)))
    heights, x = sites.prod(axis=1) ** power, points(rng, n, lower, upper)
    envelope = envelopes.product(x, lower, upper, power=power, concave=sign < 0)
    assert_supports(envelope, x, sites, heights, sign)
    # The curved envelope touches the function between grid points.
    allowed = 1e-8 + (power > 1 and sign > 0) * (power * (upper - lower) / lower / (steps - 1)) ** 2 / 8
    expected = [sign * hull_value(sites, sign * heights, row) for row in x[:2]]
    np.testing.assert_allclose(envelope.value[:2], expected, rtol=allowed)


def test_geometric_mean_whose_product_overflows():
    n = 2000
    assert_close(envelopes.product(np.full(n, 3), 2, 4, power=1 / n).value, math.sqrt(8))


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_product_on_one_point(power):
    value, slope, intercept = envelopes.product([4, 4, 4], 4, 4, power=power)
    assert (value, slope.tolist(), intercept) == (64**power, [0, 0, 0], 64**power)


@pytest.mark.parametrize(("lower", "upper"), [*CUBES, (0.3, 0.3), (0, 0), (-1e-9, 0.1)])
@pytest.mark.parametrize(("n", "count"), [(1, 1), (1, 4), (7, 8), (40, 3), (24, 25)])
def test_elementary_values_are_correctly_rounded(rng, n, count, lower, upper):
    coefficients = rng.standard_normal(count) * (rng.random(count) < 0.7)
    a, b = Fraction(lower), Fraction(upper)
    expected = [
        sum(
            Fraction(c) * sum(math.comb(j, i) * math.comb(n - j, d - i) * b**i * a ** (d - i) for i in range(d + 1))
            for d, c in enumerate(coefficients)
        )
        for j in range(0, n + 1, 1 + n // 8)
    ]
    values = envelopes.elementary_values(coefficients, n, lower, upper)
    assert values[:: 1 + n // 8].tolist() == list(map(float, expected))


def test_elementary_values_that_cancel():
    # Σ e_d = ∏ (1 + xᵢ), whose terms reach 1e59 here.
    assert envelopes.elementary_values(np.ones(201), 200, -1, 1).tolist() == [0] * 200 + [2.0**200]


@pytest.mark.parametrize("sign", [1, -1])
def test_elementary(rng, sign):
    coefficients, x, sites = rng.standard_normal(7), points(rng, 6, -1, 2), all_vertices(6, -1, 2)
    heights = np.array([np.poly(-site) @ coefficients for site in sites])
    envelope = envelopes.elementary(coefficients, x, -1, 2, concave=sign < 0)
    assert_supports(envelope, x, sites, heights, sign)
    np.testing.assert_allclose(envelope.value, [sign * hull_value(sites, sign * heights, row) for row in x], atol=1e-7)


def mccormick_program(x, lower, upper, sign):
    """One variable for each partial product w, and (w' − bound)(z − bound) of known sign for each pair of bounds."""
    n, rows, sides, ends = len(x), [], [], (lower, upper)
    for k in range(1, n):
        for (i, end), (j, bound) in itertools.product(enumerate(ends), enumerate((lower, upper))):
            side = 1 if i == j else -1
            rows.append(side * (bound * np.eye(n)[k - 1] - np.eye(n)[k]))
            sides.append(side * end * (bound - x[k]))
        ends = np.sort(np.outer(ends, (lower, upper)), axis=None)[[0, -1]]
    return sign * linprog(sign * np.eye(n)[-1], rows, sides, bounds=[(x[0], x[0])] + [(None, None)] * (n - 1)).fun


@pytest.mark.parametrize(("lower", "upper"), [*CUBES, (-3, 1), (2, 2)])
def test_mccormick(rng, lower, upper):
    x = np.r_[rng.uniform(lower, upper, (4, 6)), points(rng, 6, lower, upper)[3:8]]
    scale = max(-lower, upper) ** 6
    for bound, sign in zip(envelopes.mccormick(x, lower, upper), (1, -1), strict=True):
        np.testing.assert_allclose(bound, [mccormick_program(row, lower, upper, sign) for row in x], atol=1e-8 * scale)
        assert np.all(sign * (envelopes.product(x, lower, upper, concave=sign < 0).value - bound) >= -1e-14 * scale)


@pytest.mark.parametrize(("lower", "upper"), CUBES)
@pytest.mark.parametrize("n", [1, 2])
def test_mccormick_is_the_envelope_of_two_factors(rng, n, lower, upper):
    x = points(rng, n, lower, upper)
    for bound, concave in zip(envelopes.mccormick(x, lower, upper), (False, True), strict=True):
        assert_close(bound, envelopes.product(x, lower, upper, concave=concave).value, 16)
