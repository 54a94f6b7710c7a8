"""The definitions themselves: brute force over subsets and permutations, and a conic solver."""

import itertools

import numpy as np
import pytest
from helpers import assert_close, assert_same

from fastperm import majorization

from . import exact

both_sets = pytest.mark.parametrize("signed", [False, True])


def vertices(u, signed):
    points = np.array(list(itertools.permutations(u)))
    signs = np.array(list(itertools.product([1, -1] if signed else [1], repeat=len(u))))
    return (points[:, None] * signs).reshape(-1, len(u))


@both_sets
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_every_inequality_at_every_point_of_a_grid(n, signed, rng):
    x = np.array(list(itertools.product(range(-3, 4), repeat=n)))
    normals = [row for row in itertools.product([-1, 0, 1] if signed else [0, 1], repeat=n) if any(row)]
    normals = np.array(normals if signed else [*normals, [-1] * n])
    for u in rng.integers(-3, 4, (6, n)):
        corners = vertices(u, signed)
        excess = x @ normals.T - (corners @ normals.T).max(axis=0)
        normal, offset = majorization.separate(x, u, signed=signed)
        assert_same(offset, (corners @ normal.T).max(axis=0))
        assert_same((normal * x).sum(axis=1) - offset, excess.max(axis=1))
        for tol, room in [(None, 0), (0, 0), (0.5, 0), (1, 1)]:
            assert_same(majorization.is_majorized(x, u, signed=signed, tol=tol), excess.max(axis=1) <= room)
            weakly = (excess if signed else excess[:, :-1]).max(axis=1) <= room
            assert_same(majorization.is_majorized(x, u, weak=True, signed=signed, tol=tol), weakly)


@both_sets
def test_no_vertex_improves_on_the_projection(signed, rng):
    for n in range(1, 6):
        x, u = 2 * rng.standard_normal((30, n)), rng.standard_normal(n)
        z = majorization.project(x, u, signed=signed)
        assert max(exact.violation(row, u, signed=signed) for row in z) <= 1e-14
        assert (((x - z) @ vertices(u, signed).T).max(axis=1) <= ((x - z) * z).sum(axis=1) + 1e-13).all()


def test_norm_is_the_largest_product_with_a_vertex(rng):
    x, weights = rng.standard_normal((20, 5)), -np.sort(-rng.random(5))
    assert_close(majorization.ordered_norm(x, weights), (x @ vertices(weights, True).T).max(axis=1))


@both_sets
@pytest.mark.parametrize("n", [3, 12])
def test_projection_against_a_conic_solver(n, signed, rng):
    cp = pytest.importorskip("cvxpy")
    x, u = rng.standard_normal(n).round(1) * 2, rng.standard_normal(n).round(1)
    z, mixing = cp.Variable(n), cp.Variable((n, n), nonneg=True)
    inside = cp.abs(z) <= mixing @ np.abs(u) if signed else z == mixing @ u
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - x)), [inside, mixing.sum(0) == 1, mixing.sum(1) == 1])
    problem.solve("CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    for result in (majorization.project(x, u, signed=signed), exact.project(x, u, signed)):
        np.testing.assert_allclose(result, z.value, atol=1e-4)


@pytest.mark.parametrize("step", [0.1, 1.5])
def test_prox_against_a_conic_solver(step, rng):
    cp = pytest.importorskip("cvxpy")
    x, weights = 2 * rng.standard_normal(12), -np.sort(-rng.random(12))
    z = cp.Variable(12)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - x) / 2 + step * cp.dotsort(cp.abs(z), weights)))
    problem.solve("CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    for result in (majorization.prox_ordered(x, weights, step), exact.prox_ordered(x, weights, step)):
        np.testing.assert_allclose(result, z.value, atol=1e-4)
