"""Comparing a hull with a finite set that spans it."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from fastperm.hulls import ConicSet

each_form = pytest.mark.parametrize("form", ["dual", "network"])


def solvers_of(hull):
    return ["clarabel", "scs", *["highs"] * hull.data.cones.linear]


def orbit(points, permute=True, sign=False):
    points = np.atleast_2d(points)
    n = points.shape[1]
    if permute:
        points = points[:, list(itertools.permutations(range(n)))].reshape(-1, n)
    return (points[:, None] * vertices(n, -1, 1)).reshape(-1, n) if sign else points


def vertices(n, lower, upper):
    return np.array(list(itertools.product([lower, upper], repeat=n)), float)


def polytope(**points):
    weights = cp.Variable(len(next(iter(points.values()))), nonneg=True)
    return ConicSet.from_cvxpy(
        {name: weights @ np.array(rows) for name, rows in points.items()}, [cp.sum(weights) == 1]
    )


def assert_hull_of(hull, rng, slack=0.0, directions=4, **points):
    """Row i of each array belongs to point i. They span the hull, or if from a grid, come within `slack` of that."""
    sizes = {name: np.abs(rows).max(axis=0 if name == "z" else None) for name, rows in points.items()}
    sizes = {name: np.where(size, size, 1) for name, size in sizes.items()}

    def products(normal):
        return sum((rows * normal[name]).reshape(len(rows), -1).sum(axis=1) for name, rows in points.items())

    for solver, _ in itertools.product(solvers_of(hull), range(directions)):
        c = {name: rng.standard_normal(rows.shape[1:]) / sizes[name] for name, rows in points.items()}
        values = products(c)
        error = 1e-4 if solver == "scs" else 1e-5
        assert -error <= hull.support(**c, solver=solver) - values.max() <= error + slack, solver
    best, other = (
        {name: rows[i] for name, rows in points.items()} for i in (values.argmax(), rng.integers(len(values)))
    )
    assert hull.contains(**best)
    assert hull.contains(**{name: (best[name] + other[name]) / 2 for name in points})

    length = sum(np.sum((c[name] * sizes[name]) ** 2) for name in points)
    outside = {name: best[name] + (0.01 + slack) * c[name] * sizes[name] ** 2 / length for name in points}
    normal, offset = hull.separate(**outside)
    assert products(normal).max() <= offset + 1e-6 < sum(np.sum(normal[name] * outside[name]) for name in points)
