"""Sets whose magnitudes lie far apart, or far from 0. The default solver answers, and none answers wrongly."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest

from fastperm import hulls
from fastperm.conic import ConicSet, SolverError

from .answers import Answers
from .brute_force import orbit, polytope, solvers_of

x = cp.Variable(2)


def of(*constraints):
    return ConicSet.from_cvxpy({"x": x}, constraints)


def far_cube():
    return of(x >= 1e7, x <= 1e7 + 1)


# A set, then points inside, points outside, and directions with their support.
CASES = {
    "long box": (lambda: of(x >= 0, x <= [1, 1e7]), [[1, 1e7], [0, 0]], [[5, 1e7], [0.5, -0.01]], [([1, 0], 1)]),
    "half plane": (lambda: of(x[0] <= 0), [[0, 2e6]], [[1, 2e6], [1e-3, 1e12]], [([1, 0], 0), ([1, 1], np.inf)]),
    "empty": (lambda: of(x[0] >= 1, x[0] <= 0), [], [[0, 1e12]], [([0, 1], -np.inf)]),
    "loose bounds": (lambda: of(x >= 0, x <= 1e6, x[0] <= 2 * x[1]), [[2, 1]], [[3, 1]], [([1, -3], 0)]),
    "squares": (lambda: of(cp.sum_squares(x) <= 1e8), [[1e4, 0]], [[2e4, 0], [0, 10001]], [([3, 4], 5e4)]),
    "small squares": (lambda: of(cp.sum_squares(x) <= 1e-12), [[1e-6, 0]], [[1.1e-6, 0]], [([3, 4], 5e-6)]),
    "parabola": (lambda: of(x[0] ** 2 <= x[1]), [[1e4, 1e8]], [[2e4, 1e8]], [([2, -1], 1)]),
    "large disc": (lambda: of(x[1] >= 1, cp.norm(x) <= 1e11), [[0, 1]], [[0, 0.9]], [([1, 0], 1e11), ([0, -1], -1)]),
    "far disc": (lambda: of(cp.norm(x - 1e8) <= 1), [[1e8 + 1, 1e8]], [[1e8 + 1, 1e8 + 1]], [([1, -1], 2**0.5)]),
    "steep": (lambda: of(x[0] <= 1e9 * x[1], x[1] <= 1, x >= 0), [[1e9, 1]], [[1e4, 0]], [([1, 0], 1e9)]),
    "chained": (lambda: of(x[0] == 1e10 * x[1], x[1] == 1), [[1e10, 1]], [[0, 1]], [([1, 0], 1e10)]),
    "huge bound": (lambda: of(x >= 1, x <= 1e21), [[1e21, 1e21]], [[0, 1]], [([1, 0], 1e21), ([-1, 0], -1)]),
    "fixed term": (lambda: of(cp.abs(x[0]) <= 1, x[1] == 1e9, cp.sum(x) <= 1e9 + 0.5), [], [], [([1, 0], 0.5)]),
    "far cube": (far_cube, [[1e7, 1e7 + 1]], [[1e7, 1e7 + 1.01]], [([1, -1], 1)]),
    "far cubes": (
        lambda: hulls.union([far_cube(), of(x >= 1e7 + 2, x <= 1e7 + 3)]),
        [[1e7 + 1.5, 1e7 + 1.5]],
        [[1e7, 1e7 + 2]],
        [([1, -1], 1)],
    ),
    "far orbit": (
        lambda: hulls.invariant(of(x == [1e7 + 1, 1e7]), permute="x"),
        [[1e7, 1e7 + 1]],
        [[1e7 - 1, 1e7 + 2]],
        [([-1, 1], 1)],
    ),
    "mirror": (
        lambda: hulls.reflection(of(x[0] >= -1, x[0] <= 0.5, x[1] == 1e9), [1, 0]),
        [[1, 1e9]],
        [[1.1, 1e9]],
        [([1, 0], 1)],
    ),
    "with 0": (lambda: hulls.union([of(x == 0), of(cp.norm(x) <= 1e-9)]), [[0, 0]], [[2e-9, 0]], [([1, 0], 1e-9)]),
    "far permutahedron": (
        lambda: hulls.permutahedron(1e7 + np.arange(3)),
        [1e7 + np.array([1, 2, 0])],
        [1e7 + np.array([9, -5, 4])],
        [],
    ),
    "farther permutahedron": (lambda: hulls.permutahedron(1e9 + np.arange(5)), [], [], [([1, -1, 0, 0, 0], 4)]),
}


@pytest.mark.parametrize("name", CASES)
def test_sets(name):
    build, inside, outside, directions = CASES[name]
    hull = build()
    for solver in ["auto", *solvers_of(hull)]:
        with Answers(hull, solver) as answers:
            for point in inside:
                answers.contains(True, x=point)
            for point in outside:
                answers.contains(False, x=point)
            for c, expected in directions:
                answers.support(expected, x=c)


@pytest.mark.parametrize(("n", "lower", "upper"), [(10, 1, 10), (15, 1, 10), (10, 0.1, 1), (30, 2, 4), (40, 2, 4)])
def test_a_product_of_wide_range(n, lower, upper):
    hull, least, corner = hulls.elementary_graph([n], n, lower, upper), float(lower) ** n, np.full(n, lower)
    for solver in ["auto", "clarabel", "highs", *["scs"] * (n == 10)]:  # SCS takes long to give up
        with Answers(hull, solver, rel=1e-5) as answers:
            answers.support(-least, z=[-1])
            answers.support(float(upper) ** n, z=[1])
            for factor in (1, 0.99, -5000):
                answers.contains(factor == 1, x=corner, z=[factor * least])


def test_a_monomial_of_wide_range():
    hull = hulls.monomial(2, 1, 1, 1, (1, 1e4), (1, 1e8))
    for solver in ["auto", *solvers_of(hull)]:
        with Answers(hull, solver) as answers:
            for y, expected in ((1, False), (16.9, False), (17, True), (81, True)):
                answers.contains(expected, x=[9, 9], y=[y])


def test_a_cube_far_from_0():
    graph = hulls.vertex_graph(1e9 + np.array([0, 0, 1]), 1e7, 1e7 + 1)
    assert graph.support(x=[1, -1]) == pytest.approx(1)
    assert [graph.contains(x=[1e7 + 0.5] * 2, z=1e9 + z) for z in (0.5, 0.6)] == [True, False]


@pytest.mark.parametrize("solver", ["auto", "clarabel", "scs"])
def test_what_floating_point_cannot_decide(solver):
    assert of(x >= 1, x <= 1e21).contains(x=[1, 1e21], solver=solver)
    # Here the right answer is welcome, and giving up is allowed.
    with suppress(SolverError):
        assert not of(x[1] >= cp.exp(x[0]), x[0] >= 30).is_empty(solver=solver)
    with suppress(SolverError):
        assert of(x[1] <= cp.log(x[0])).support(x=[0, 1], solver=solver) == np.inf


@pytest.mark.parametrize("form", ["dual", "network"])
@pytest.mark.parametrize("n", [3, 5])
def test_a_cut_of_a_polytope_is_a_facet(n, form, rng):
    u = rng.standard_normal(n)
    hull, points = (
        hulls.invariant(polytope(x=[-np.sort(-np.abs(u))]), permute="x", sign="x", form=form),
        orbit(u, sign=True),
    )
    # The nearest point in the maximum norm is on a facet if the point is just outside the middle of one.
    for size in range(1, n + 1):
        facet = np.where(np.arange(n) < size, rng.choice([-1, 1], n), 0)
        on_facet = points[np.isclose(points @ facet, (points @ facet).max())]
        outside = rng.dirichlet(np.ones(len(on_facet))) @ on_facet + 1e-4 * facet
        normal, offset = hull.separate(x=outside, solver="highs")
        slack = offset - points @ normal["x"]
        assert slack.min() >= -1e-9
        assert np.linalg.matrix_rank(np.c_[points, np.ones(len(points))][slack <= 1e-9]) == n
