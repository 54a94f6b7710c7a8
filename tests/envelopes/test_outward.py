"""Each cut holds on the whole cube in exact arithmetic, and gives up no more than rounding for it."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

from fastperm import envelopes

from .reference import TABLES, points

CUBES = [(0.1, 1360.8), (-1.7, 900.1), (-900.1, 0.3), (-2.3, -0.01), (-0.7, 0.9), (0, 0.7), (-0.7, 0), (0, 1), (-2, 3)]
CUBES += [(1.3, 1.3 + 1e-6), (0.3, 0.3)]
each_cube = pytest.mark.parametrize(("lower", "upper"), CUBES)
each_side = pytest.mark.parametrize("concave", [False, True], ids=["convex", "concave"])


def exact(number):
    return Fraction(float(number))


def assert_holds(envelope, values, lower, upper, concave):
    """Of the vertices with j coordinates at upper, a cut is highest where those have its largest slopes."""
    sign, lower, upper = -1 if concave else 1, Fraction(lower), Fraction(upper)
    values = [sign * value for value in values]
    for slope, intercept in zip(envelope.slope, envelope.intercept, strict=True):
        slopes = sorted((sign * exact(each) for each in slope), reverse=True)
        start = sign * exact(intercept) + lower * sum(slopes)
        heights = accumulate((each * (upper - lower) for each in slopes), initial=start)
        assert all(height <= value for height, value in zip(heights, values, strict=True))


def assert_tight(envelope, x, lower, upper):
    """The far bound does not enter, however large the values are there."""
    value, slope, intercept = (part.astype(np.longdouble) for part in envelope)
    sizes = np.abs(x) + min(abs(lower), abs(upper))
    terms = (np.abs(slope) * sizes).sum(axis=1) + np.abs(intercept) + np.abs(value)
    assert np.all(np.abs((slope * x).sum(axis=1) + intercept - value) <= 16 * np.finfo(x.dtype).eps * terms)


def products(n, lower, upper):
    return [Fraction(upper) ** j * Fraction(lower) ** (n - j) for j in range(n + 1)]


def polynomial(coefficients, n, lower, upper):
    a, b = Fraction(lower), Fraction(upper)

    def elementary(d, j):
        return sum(math.comb(j, i) * math.comb(n - j, d - i) * b**i * a ** (d - i) for i in range(d + 1))

    return [sum(Fraction(c) * elementary(d, j) for d, c in enumerate(coefficients)) for j in range(n + 1)]


def raised(number, power):
    if power % 1 == 0:
        return number ** int(power)
    with localcontext(prec=60):
        return Fraction((Decimal(number.numerator) / number.denominator) ** Decimal(power))


@each_side
@each_cube
def test_vertex(rng, lower, upper, concave, dtype):
    for n in (1, 2, 7):
        for table in TABLES.values():
            values, x = table(rng, np.arange(n + 1)) * rng.random(), points(rng, n, lower, upper).astype(dtype)
            envelope = envelopes.vertex(values, x, lower, upper, concave=concave)
            assert_holds(envelope, map(exact, values), lower, upper, concave)
            assert_tight(envelope, x, lower, upper)


@each_side
@each_cube
def test_product(rng, lower, upper, concave, dtype, instruction_set):
    for n in (1, 2, 4, 9):
        x = points(rng, n, lower, upper).astype(dtype)
        envelope = envelopes.product(x, lower, upper, concave=concave)
        assert_holds(envelope, products(n, lower, upper), lower, upper, concave)
        assert_tight(envelope, x, lower, upper)


@each_side
@each_cube
def test_elementary(rng, lower, upper, concave, dtype):
    for coefficients in ([0.1], [0.3, -0.7], [0, 0, 1], [0, 0, -0.1], rng.standard_normal(5)):
        x = points(rng, 6, lower, upper).astype(dtype)
        envelope = envelopes.elementary(coefficients, x, lower, upper, concave=concave)
        assert_holds(envelope, polynomial(coefficients, 6, lower, upper), lower, upper, concave)
        assert_tight(envelope, x, lower, upper)


POSITIVE = [(0.1, 36.8), (2, 3), (1.3, 1.3 + 1e-6), (0.3, 0.3)]


@pytest.mark.parametrize(("power", "concave"), [(1e-3, False), (0.3, False), (0.5, False), (1.1, True), (3, True)])
def test_powers_that_the_vertices_generate(rng, power, concave, dtype):
    for lower, upper in POSITIVE + [(1e-70, 1e11), (1e-30, 3e-30)] * (dtype == np.float64):
        for n in (1, 5):
            x = points(rng, n, lower, upper).astype(dtype)
            envelope = envelopes.product(x, lower, upper, power=power, concave=concave)
            assert_holds(envelope, [raised(v, power) for v in products(n, lower, upper)], lower, upper, concave)


@pytest.mark.parametrize("power", [1 + 1e-9, 1.1, 2, 4.7])
def test_tangents_hold_along_the_edges(rng, power, dtype):
    """For each sum, the function is least on the sorted edges. On one of them, it is c zᵖ."""
    for lower, upper in POSITIVE + [(1e-70, 1e11), (1e-30, 3e-30)] * (dtype == np.float64):
        for n in (1, 4):
            x = points(rng, n, lower, upper).astype(dtype)
            _, slopes, intercepts = envelopes.product(x, lower, upper, power=power)
            a, b = Fraction(lower), Fraction(upper)
            for j, others in enumerate(products(n - 1, lower, upper)):
                c = raised(others, power)
                for slope, intercept in zip(map(exact, slopes[:, 0]), map(exact, intercepts), strict=True):
                    # The gap is least where the derivative of c zᵖ is the slope.
                    ratio = max(slope, 0) / (c * Fraction(power))
                    with localcontext(prec=60):
                        logarithm = (Decimal(ratio.numerator) / ratio.denominator).ln() / (Decimal(power) - 1)
                        z = min(max(Fraction(min(max(logarithm, Decimal(-800)), Decimal(800)).exp()), a), b)
                    assert slope * (j * b + z + (n - 1 - j) * a) + intercept <= c * raised(z, power)


@each_side
@pytest.mark.parametrize(
    ("height", "width"),
    [(1e-322, 1), (1e-308, 1), (1e-300, 1e20), (1e-300, 1e-310), (1, 1e307), (1, 1e-300), (1e305, 1), (1e306, 1e300)],
)
def test_extreme_values_and_cubes(rng, height, width, concave):
    for lower, upper in np.array([(0, 0.7), (-0.7, 0.9), (-1.1, -0.01)]) * width:
        for table in ("normal", "convex", "concave", "rounded line"):
            values, x = TABLES[table](rng, np.arange(6)) * height, points(rng, 5, lower, upper)
            envelope = envelopes.vertex(values, x, lower, upper, concave=concave)
            assert_holds(envelope, map(exact, values), lower, upper, concave)


@each_side
@pytest.mark.parametrize(
    ("n", "lower", "upper"),
    [(40, 1e-20, 1e7), (40, -1e-20, 1e7), (5, 1e-64, 3e-63), (5, -1e-90, 3e-90), (5, 0, 1e-64), (5, -3e60, 1e61)],
)
def test_polynomials_that_underflow_or_are_huge(rng, n, lower, upper, concave):
    x, values = points(rng, n, lower, upper), products(n, lower, upper)
    assert_holds(envelopes.product(x, lower, upper, concave=concave), values, lower, upper, concave)
    assert_holds(
        envelopes.elementary(np.eye(n + 1)[n], x, lower, upper, concave=concave), values, lower, upper, concave
    )


@each_side
def test_slopes_that_underflow_in_float32(rng, concave):
    for table in ("normal", "convex", "concave"):
        values, x = TABLES[table](rng, np.arange(6)) * 1e-45, points(rng, 5, -3, 40).astype(np.float32)
        assert_holds(envelopes.vertex(values, x, -3, 40, concave=concave), map(exact, values), -3, 40, concave)


@pytest.mark.parametrize("table", ["normal", "convex", "concave", "rounded line"])
def test_the_margin_does_not_grow_with_n(rng, table):
    values, x = TABLES[table](rng, np.arange(601)) / 7, points(rng, 600, 0.1, 1.7)[:4]
    envelope = envelopes.vertex(values, x, 0.1, 1.7)
    assert_holds(envelope, map(exact, values), 0.1, 1.7, False)
    assert_tight(envelope, x, 0.1, 1.7)


@each_side
@pytest.mark.parametrize(("lower", "upper"), [(0, 1), (2, 4), (1, 10), (-10, 1), (-2, 3), (-3, -1)])
def test_the_facets_of_mccormick_stay_exact(lower, upper, concave, dtype):
    x = (lower + (upper - lower) * np.array([[0.1, 0.3], [0.9, 0.7]])).astype(dtype)
    _, slope, intercept = envelopes.product(x, lower, upper, concave=concave)
    expected = [[upper, lower], [lower, upper]] if concave else [[lower, lower], [upper, upper]]
    assert slope.tolist() == expected
    assert intercept.tolist() == [-a * b for a, b in expected]


def test_a_product_that_may_vanish_is_at_least_zero():
    _, slope, intercept = envelopes.product([0.1, 0.2, 0.3], 0, 0.7)
    assert (slope.tolist(), intercept) == ([0, 0, 0], 0)
