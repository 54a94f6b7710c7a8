"""`schur_concave`."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from helpers import assert_close
from scipy.special import entr

from fastperm import envelopes, hulls

from .reference import hull_value, points

FUNCTIONS = {
    "squared product": (lambda v: v.prod(axis=-1) ** 2, "convex"),
    "exp of e2": (lambda v: np.exp((v.sum(axis=-1) ** 2 - (v**2).sum(axis=-1)) / 4), "convex"),
    "entropy": (lambda v: entr(v).sum(axis=-1), "concave"),
    "root of the sum": (lambda v: np.sqrt(v.sum(axis=-1)), "concave"),
    "least": (lambda v: v.min(axis=-1), "concave"),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_against_a_grid(rng, name):
    f, edges = FUNCTIONS[name]
    sites = np.array(list(itertools.product(np.linspace(0.5, 1.5, 9), repeat=3)))
    # At a grid point, the edge point with the same sum is one too.
    x = sites[[0, -1, *rng.choice(len(sites), 8)]]
    expected = [hull_value(sites, f(sites), row) for row in x]
    np.testing.assert_allclose(envelopes.schur_concave(f, x, 0.5, 1.5, edges=edges), expected, atol=1e-8)


@pytest.mark.parametrize(("lower", "upper"), [(0.9, 1.1), (0.01, 1), (1, 1 + 1e-13), (1.1, 1.1)])
@pytest.mark.parametrize("n", [1, 5, 14])
def test_agrees_with_product(rng, n, lower, upper):
    x = points(rng, n, lower, upper)
    for power, edges in ((2, "convex"), (1, "convex"), (1, "concave"), (0.5, "concave")):
        value = envelopes.schur_concave(lambda v, power=power: v.prod(axis=-1) ** power, x, lower, upper, edges=edges)
        np.testing.assert_allclose(value, envelopes.product(x, lower, upper, power=power).value, rtol=1e-12)


def test_f_gets_batches_of_bounded_size(rng):
    sizes = []

    def f(v):
        sizes.append(v.size)
        return np.sqrt(v.sum(axis=-1))

    x = np.sort(rng.random(1500))[::-1]
    assert_close(envelopes.schur_concave(f, x, 0, 1, edges="concave"), x @ np.diff(np.sqrt(np.arange(1501))), 1500)
    assert max(sizes) <= 2**20


@pytest.mark.parametrize(
    ("f", "edges", "error", "message"),
    [
        (FUNCTIONS["entropy"][0], "convex", ValueError, "f is not convex in each coordinate"),
        (FUNCTIONS["squared product"][0], "concave", ValueError, "f is not concave in each coordinate"),
        (lambda v: (v**2).sum(axis=-1), "convex", ValueError, "f is not Schur-concave"),
        (lambda v: v.sum(axis=-1), "linear", ValueError, "edges must be one of 'convex', 'concave', got 'linear'"),
        (np.prod, "convex", ValueError, r"one value per row, .* got shape \(\)"),
        (lambda v: v.sum(axis=0), "concave", ValueError, r"one value per row, .* got shape \(3,\)"),
        (lambda v: np.where(v.any(axis=-1), 1, np.nan), "concave", ValueError, r"got nan at \[0. 0. 0.\]"),
        (lambda v: 1j * v.sum(axis=-1), "convex", TypeError, "f must return real numbers"),
        (3, "convex", TypeError, "f must be a function"),
    ],
)
def test_refusals(f, edges, error, message):
    with pytest.raises(error, match=message):
        envelopes.schur_concave(f, [0.9, 0.1, 0.2], 0, 1, edges=edges)


def test_edges_of_both_shapes(rng):
    """Neither choice of `edges` fits this f, but the sorted edges still generate the hull of its epigraph."""

    def f(v):
        s = v.sum(axis=-1)
        return np.where(s <= 1, np.sqrt(s), 1 + (s - 1) ** 2)

    def edge(uppers):
        x, z = cp.Variable(3), cp.Variable()
        below = x[0] if uppers == 0 else 1 + cp.square(uppers + x[uppers] - 1)
        return hulls.ConicSet.from_cvxpy({"x": x, "z": z}, [below <= z, z <= 5])

    for edges in ("convex", "concave"):
        with pytest.raises(ValueError, match=f"f is not {edges} in each coordinate"):
            envelopes.schur_concave(f, [0.5, 0.5, 0.5], 0, 1, edges=edges)
    hull = hulls.cube_faces(edge, 3, 0, 1, 1)
    grid = np.array(list(itertools.product(np.linspace(0, 1, 41), repeat=3)))
    for direction in rng.uniform(-1, 4, (8, 3)):
        # Half a step from the best point, a curvature of 2 costs 1 / 80².
        assert hull.support(x=direction, z=-1) == pytest.approx((grid @ direction - f(grid)).max(), abs=2e-4)
