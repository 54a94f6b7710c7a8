"""Sets that faces of a cube generate."""

import itertools
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

from fastperm import hulls
from fastperm.hulls import ConicSet

from .brute_force import assert_hull_of, each_form, orbit, vertices

CUBES = [(2, 4), (-2, 3), (-3, -1), (1, 1)]


def grid(n, lower, upper, steps):
    return np.array(list(itertools.product(np.linspace(lower, upper, steps), repeat=n)))


def on_edges(n, lower, upper, steps=2001):
    ends = np.repeat(vertices(n - 1, lower, upper), steps, axis=0)
    return orbit(np.c_[ends, np.tile(np.linspace(lower, upper, steps), 2 ** (n - 1))])


@each_form
@pytest.mark.parametrize(("lower", "upper"), CUBES)
def test_vertex_graph(lower, upper, form, rng):
    values, x = rng.standard_normal((3, 6)) * [[1], [1e9], [1e-9]], vertices(5, 0, 1)
    hull = hulls.vertex_graph(values, lower, upper, form=form)
    assert_hull_of(hull, rng, x=lower + (upper - lower) * x, z=values.T[x.sum(axis=1).astype(int)])


@pytest.mark.parametrize(("lower", "upper"), CUBES)
def test_elementary_graph(lower, upper, rng):
    x = np.vstack([vertices(6, lower, upper), rng.uniform(lower, upper, (64, 6))])
    z = np.array([np.poly(-point)[[2, 6, 3]] for point in x])
    assert_hull_of(hulls.elementary_graph([2, 6, 3], 6, lower, upper), rng, x=x, z=z)


@each_form
def test_cube_faces_for_a_power_of_the_product(form, rng):
    def face(uppers):
        x, z = cp.Variable(3), cp.Variable()
        return ConicSet.from_cvxpy({"x": x, "z": z}, [4**uppers * x[uppers] ** 2 <= z, z <= 64])

    x = np.vstack([on_edges(3, 1, 2), grid(3, 1, 2, 9)])
    z = x.prod(axis=1) ** 2
    hull = hulls.cube_faces(face, 3, 1, 2, 1, form=form)
    assert_hull_of(hull, rng, 1e-5, x=np.vstack([x, x]), z=np.r_[z, np.full(len(z), 64)])


@pytest.mark.parametrize("dimension", [0, 1, 3])
def test_cube_faces_of_which_some_are_empty(dimension, rng):
    x = cp.Variable(3)
    hull = hulls.cube_faces(lambda _: ConicSet.from_cvxpy({"x": x}, [cp.sum(x) <= 1.5]), 3, 0, 1, dimension)
    assert_hull_of(hull, rng, x=orbit([[0, 0, 0], [1, 0, 0], [1, 0.5 * (dimension > 0), 0]]))


FUNCTIONS = {
    "product": (lambda x: x.prod(axis=-1), ["convex", "concave"]),
    "squared product": (lambda x: x.prod(axis=-1) ** 2, ["convex"]),
    "valley": (lambda x: (x.sum(axis=-1) - 5.3) ** 2, ["convex"]),
    "root of the sum": (lambda x: np.sqrt(x.sum(axis=-1)), ["concave"]),
    "waves": (lambda x: -((x - 1.8) ** 2).sum(axis=-1), ["concave"]),
}


@pytest.mark.parametrize(("name", "edges"), [(name, edges) for name in FUNCTIONS for edges in FUNCTIONS[name][1]])
@pytest.mark.parametrize("quantile", [0.1, 0.6, 1])
def test_schur_level_set(name, edges, quantile, rng):
    f, x = FUNCTIONS[name][0], np.vstack([on_edges(3, 1, 3), grid(3, 1, 3, 21)])
    level = np.quantile(f(x), quantile)
    assert_hull_of(hulls.schur_level_set(f, level, 3, 1, 3, edges=edges), rng, 2e-3, x=x[f(x) <= level])


@pytest.mark.parametrize("edges", ["convex", "concave"])
def test_level_sets_that_are_a_point_or_empty(edges):
    point, empty = (hulls.schur_level_set(FUNCTIONS["product"][0], level, 4, 1, 3, edges=edges) for level in (1, 0.99))
    assert point.support(x=np.ones(4)) == pytest.approx(4)
    assert empty.is_empty()


@pytest.mark.parametrize("edges", ["convex", "concave"])
def test_a_level_that_only_rounding_misses(edges):
    for f, level in ((FUNCTIONS["product"][0], 0.001), (lambda x: x.sum(axis=-1) - 0.3, 0)):
        assert hulls.schur_level_set(f, level, 3, 0.1, 1, edges=edges).support(x=np.ones(3)) == pytest.approx(0.3)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_level_set_of_a_logarithm():
    hull = hulls.schur_level_set(lambda x: np.log(x).sum(axis=-1), np.log(0.25), 3, 0, 1, edges="concave")
    assert hull.support(x=np.ones(3)) == pytest.approx(2.25)


def test_a_monomial_takes_memory_in_proportion_to_its_non_zeros():
    tracemalloc.start()
    try:
        nonzeros = hulls.monomial(200, 200, 1, 199, (1, 2), (1, 2)).data.A.nnz
        assert tracemalloc.get_traced_memory()[1] < 150 * nonzeros
    finally:
        tracemalloc.stop()


def monomial_points(n, m, alpha, beta, x_bounds, y_bounds, sense, steps):
    """Grid points of the set, and points of its surface with all but one entry on the grid."""
    x, y = grid(n, *x_bounds, steps), grid(m, *y_bounds, steps)
    points = np.c_[np.repeat(x, len(y), axis=0), np.tile(y, (len(x), 1))]
    exponents, bounds = np.r_[[beta] * n, [alpha] * m], np.array([x_bounds] * n + [y_bounds] * m)
    right, left = points[:, :n].prod(axis=1) ** beta, points[:, n:].prod(axis=1) ** alpha
    found = [points[{">=": left >= right, "<=": left <= right, "==": left == right}[sense]]]
    for i in range(n + m):
        moved = points.copy()
        with np.errstate(all="ignore"):
            moved[:, i] *= (left / right if i < n else right / left) ** (1 / exponents[i])
        found.append(moved[(bounds[i, 0] <= moved[:, i]) & (moved[:, i] <= bounds[i, 1])])
    return np.split(np.vstack(found), [n], axis=1)


@pytest.mark.parametrize("sense", [">=", "<=", "=="])
@pytest.mark.parametrize(
    "arguments",
    [
        (2, 2, 1, 2, (1, 2), (1, 2)),
        (2, 2, 1, 1.5, (1, 2), (1, 2)),
        (2, 2, 1, 0.5, (1, 3), (1, 2)),
        (2, 1, 2, 1, (1, 4), (0.5, 3)),
        (1, 3, 0.7, 1.6, (0.5, 5), (1, 2)),
        (1, 3, 1, 2, (1, 5), (1, 3)),
        (3, 1, 1, 3, (0.5, 1.5), (0.2, 2)),
        (2, 2, 1, 1, (0, 2), (0, 1)),
        (2, 2, 1.5, 0.8, (0, 3), (1, 1.5)),
        (1, 2, 1, 1.2, (1e-6, 4e-6), (0, 1e-3)),
        (2, 2, 1, 1, (2, 2), (1, 3)),
    ],
    ids=str,
)
def test_monomial(arguments, sense, rng):
    x, y = monomial_points(*arguments, sense, 21)
    hull = hulls.monomial(*arguments, sense=sense, form=rng.choice(["dual", "network"]))
    assert_hull_of(hull, rng, 0.01, x=x, y=y)


@pytest.mark.parametrize("beta", [0.5, 3])
def test_monomials_at_the_ends(beta):
    assert hulls.monomial(2, 2, 1, beta, (5, 6), (1, 2)).is_empty()
    assert hulls.monomial(2, 2, 1, beta, (0, 0), (1, 2)).support(x=[1, 1], y=[-1, -1]) == pytest.approx(-2)
    assert hulls.monomial(2, 2, 1, beta, (0, 1), (0, 0)).support(x=[1, 1], y=[1, 1]) == pytest.approx(1)
    assert hulls.monomial(2, 2, 1, beta, (1, 2), (0, 0)).is_empty()


def test_a_monomial_whose_products_overflow():
    # With y at its upper bound, ∏ x ≤ 1e200 · 5e4: twenty entries at 1e10, one at 5e4, and the rest at 1.
    hull = hulls.monomial(40, 1, 2, 2, (1, 1e10), (1, 5e204))
    assert hull.support(x=np.ones(40)) == pytest.approx(20e10 + 5e4 + 19, rel=1e-7)
