"""`vertex` and `certificate`, for any values."""

import numpy as np
import pytest
from helpers import assert_close

from fastperm import envelopes

from .reference import TABLES, all_vertices, assert_supports, exact_value, hull_value, points, unit_points


def assert_attains(certificate, values, x, lower, upper, value):
    weights, vertices = certificate
    n = len(x)
    assert weights.min() > 0
    assert len(np.unique(vertices, axis=0)) == len(weights) <= 2 * n
    assert np.isin(vertices, (lower, upper)).all()
    assert_close(weights.sum(), 1.0)
    assert_close(weights @ vertices, x, n * max(-lower, upper))
    assert_close(weights @ values[(vertices == upper).sum(axis=1)], value, n * np.abs(values).max())


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("sign", [1, -1])
def test_against_all_vertices(rng, table, sign):
    n, lower, upper = 6, -1, 2
    values, x = TABLES[table](rng, np.arange(n + 1)), points(rng, n, lower, upper)
    sites = all_vertices(n, lower, upper)
    heights = values[(sites == upper).sum(axis=1)]
    envelope = envelopes.vertex(values, x, lower, upper, concave=sign < 0)
    expected = [sign * hull_value(sites, sign * heights, row) for row in x]
    np.testing.assert_allclose(envelope.value, expected, atol=1e-8)
    for tight in assert_supports(envelope, x, sites, heights, sign):
        assert np.linalg.matrix_rank(np.c_[sites, np.ones(len(sites))][tight]) == n + 1


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 9, 16, 17, 33, 256, 257])
def test_cut_and_certificate_prove_each_other(rng, n):
    """A valid cut bounds the envelope from below and a mixture bounds it from above, so no reference is needed."""
    lower, upper = -0.3, 1.1
    for table in TABLES.values():
        values, x = table(rng, np.arange(n + 1)), points(rng, n, lower, upper)
        envelope = envelopes.vertex(values, x, lower, upper)
        assert_valid(envelope, values, x, lower, upper)
        for i in rng.choice(len(x), 3 if n < 100 else 1, replace=False):
            assert_attains(
                envelopes.certificate(values, x[i], lower, upper), values, x[i], lower, upper, envelope.value[i]
            )


def assert_valid(envelope, values, x, lower, upper):
    """Of all vertices with j coordinates at upper, a cut is largest at the one that has them on its largest slopes."""
    value, slope, intercept = envelope
    rises = np.sort(slope.astype(np.longdouble))[:, ::-1].cumsum(axis=1) * (upper - lower)
    highest = (intercept + lower * slope.sum(axis=1))[:, None] + np.pad(rises, ((0, 0), (1, 0)))
    terms = np.abs(slope).sum(axis=1) * max(-lower, upper) + np.abs(intercept)
    assert np.all(highest - values <= 1e-14 * terms[:, None])
    assert np.all(np.abs((slope * x).sum(axis=1) + intercept - value) <= 1e-14 * terms)


@pytest.mark.parametrize("table", ["normal", "parity", "rounded line", "line with bumps"])
def test_a_thousand_coordinates(rng, table):
    n = 1000
    values, x = TABLES[table](rng, np.arange(n + 1)), unit_points(rng, n)
    envelope = envelopes.vertex(values, x, 0, 1)
    assert_valid(envelope, values, x, 0, 1)
    assert_attains(envelopes.certificate(values, x[0], 0, 1), values, x[0], 0, 1, envelope.value[0])


WIDE = {
    "any size": lambda rng, j: rng.standard_normal(j.size) * 10 ** rng.uniform(-40, 40, j.size),
    "positive": lambda rng, j: 10 ** rng.uniform(-40, 40, j.size),
    "growing": lambda rng, j: 1e6**j * rng.uniform(1e-7, 1, j.size),
    "alternating": lambda rng, j: (-1e5) ** j,
    "convex": lambda rng, j: 1e9**j,
    "concave": lambda rng, j: -(1e9**j),
}


@pytest.mark.parametrize("table", WIDE)
def test_small_values_are_not_swamped(rng, table):
    n = 8
    values = WIDE[table](rng, np.arange(n + 1))
    near_vertices = np.where(rng.random((3, n)) < 0.5, 1e-25 * rng.random(n), 1 - 1e-13 * rng.random(n))
    x = np.r_[unit_points(rng, n), near_vertices, 1e-30 ** rng.random((2, n))]
    expected, sensitivity = np.transpose([exact_value(values, row, 0, 1) for row in x])
    assert_close(envelopes.vertex(values, x, 0, 1).value, expected, np.abs(expected) + sensitivity)


def test_rounding_that_would_cycle(rng):
    """A line of large values runs out among small ones, whose differences are of the size of its rounding."""
    for n in rng.integers(20, 200, 60):
        j, end = np.arange(n + 1), rng.integers(n)
        line = (j - end) * 1e15 * rng.random() * (1 + 1e-15 * rng.random(n + 1)) + 1e30 * rng.integers(2, size=n + 1)
        values, x = np.where(j < end, line, rng.random(n + 1) / 10), unit_points(rng, n)
        assert_valid(envelopes.vertex(values, x, 0, 1), values, x, 0, 1)


@pytest.mark.parametrize("table", ["normal", "convex", "concave"])
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1010])
def test_units_do_not_matter(rng, table, scale):
    values, x = TABLES[table](rng, np.arange(8)), unit_points(rng, 7)
    expected = envelopes.vertex(values, x, 0, 1).value
    assert_close(envelopes.vertex(values * scale, x, 0, 1).value / scale, expected, np.abs(values).max())
    assert_close(envelopes.vertex(values, x * scale, 0, scale).value, expected, np.abs(values).max())


@pytest.mark.parametrize("table", TABLES)
def test_exact_at_vertices(rng, table):
    values, x = TABLES[table](rng, np.arange(8)), all_vertices(7, -0.3, 0.9)
    for concave in (False, True):
        assert np.array_equal(envelopes.vertex(values, x, -0.3, 0.9, concave=concave).value, values[(x > 0).sum(1)])


def test_a_cube_that_is_one_point():
    for concave, expected in ((False, 1), (True, 5)):
        value, slope, intercept = envelopes.vertex([3, 1, 5], [2, 2], 2, 2, concave=concave)
        assert (value, slope.tolist(), intercept) == (expected, [0, 0], expected)
    weights, vertices = envelopes.certificate([4, 4, 4], [2, 2], 2, 2)
    assert (weights.tolist(), vertices.tolist()) == ([1], [[2, 2]])


def test_a_vertex_is_its_own_certificate(rng):
    weights, vertices = envelopes.certificate(rng.standard_normal(6), [3, -1, -1, 3, 3], -1, 3)
    assert (weights.tolist(), vertices.tolist()) == ([1], [[3, -1, -1, 3, 3]])
