"""Permutations, signs, reflections and unions."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from fastperm import hulls
from fastperm.hulls import ConicSet, _network

from .brute_force import assert_hull_of, each_form, orbit, polytope


@pytest.mark.parametrize("n", [*range(1, 14), 31, 33, 100])
def test_the_network_sorts(n, rng):
    # A network that sorts all rows of zeros and ones sorts everything.
    rows = np.array(list(itertools.product([0, 1], repeat=n))) if n < 14 else rng.random((300, n))
    for k in {1, min(3, n), n // 2 + 1, n}:
        wires, layers = rows.copy(), list(_network.layers_backwards(n, k))[::-1]
        for i, j in layers:
            assert len({*i, *j}) == 2 * len(i)
            wires[:, i], wires[:, j] = np.maximum(wires[:, i], wires[:, j]), np.minimum(wires[:, i], wires[:, j])
        assert np.array_equal(wires[:, :k], -np.sort(-rows)[:, :k])
        assert sum(len(i) for i, _ in layers) <= _network.most_comparators(n)


@each_form
@pytest.mark.parametrize(
    "u", [[7], [1, -2], [0, 0, 0], [3, 1, 3, -2, 1], [1e-20, 3e-20, 2e-20], [4e20, -1e20, 0, 9e20]]
)
def test_permutahedron(u, form, rng):
    assert_hull_of(hulls.permutahedron(u, form=form), rng, x=orbit(u))


@pytest.mark.parametrize("form", ["dual", "network", "auto"])
@pytest.mark.parametrize("n", [6, 7, 9, 17, 40])
def test_longer_permutahedra(n, form, rng):
    u, c = rng.standard_normal((2, n))
    assert hulls.permutahedron(u, form=form).support(x=c) == pytest.approx(np.sort(u) @ np.sort(c), rel=1e-6)


@each_form
@pytest.mark.parametrize(("permute", "sign"), [(True, False), (False, True), (True, True)])
def test_one_block_and_a_variable_that_stays(permute, sign, form, rng):
    x, z = rng.random((3, 4)) - 0.5 * (not sign), rng.standard_normal(3)
    x = -np.sort(-x) if permute else x
    hull = hulls.invariant(polytope(x=x, z=z), permute=["x"] * permute, sign=["x"] * sign, form=form)
    points = orbit(x, permute, sign)
    assert_hull_of(hull, rng, x=points, z=np.repeat(z, len(points) // 3))


@each_form
def test_three_blocks(form, rng):
    a, b, c = (-np.sort(-rng.random((2, n))) for n in (3, 2, 2))
    hull = hulls.invariant(polytope(a=a, b=b, c=c), permute=("a", "b"), sign=("b", "c"), form=form)
    orbits = (itertools.product(orbit(a[i]), orbit(b[i], sign=True), orbit(c[i], False, True)) for i in range(2))
    a, b, c = map(np.array, zip(*itertools.chain(*orbits), strict=True))
    assert_hull_of(hull, rng, a=a, b=b, c=c)


def test_a_base_that_is_not_sorted(rng):
    x = cp.Variable(4)
    hull = hulls.invariant(ConicSet.from_cvxpy({"x": x}, [cp.abs(x) <= 1, x[2:] == 0]), permute="x", sign="x")
    assert_hull_of(hull, rng, x=orbit([1, 1, 0, 0], sign=True))


@pytest.mark.parametrize("shift", [3, -3, 0], ids=["in front", "behind", "across"])
def test_reflection(shift, rng):
    normal = np.array([2, -1, 2]) / 3
    x, z = rng.uniform(-1, 1, (6, 3)) + shift * normal, rng.random(6)
    hull = hulls.reflection(polytope(x=x, z=z), 1e200 * normal)
    assert_hull_of(hull, rng, x=np.vstack([x, x - 2 * np.outer(x @ normal, normal)]), z=np.tile(z, 2))


def test_few_reflections_make_a_polygon_of_many_sides(rng):
    hull, angles = polytope(x=[[np.cos(np.pi / 64), np.sin(np.pi / 64)]]), np.pi * (2 * np.arange(64) + 1) / 64
    for angle in np.pi / 2.0 ** np.arange(5, -1, -1):
        hull = hulls.reflection(hull, [np.sin(angle), -np.cos(angle)])
    assert hull.data.A.shape[1] < 30
    assert_hull_of(hull, rng, x=np.c_[np.cos(angles), np.sin(angles)])


def test_union_of_polytopes(rng):
    parts = rng.standard_normal((3, 4, 3)) + 3 * rng.standard_normal((3, 1, 3))
    assert_hull_of(hulls.union(polytope(x=part) for part in parts), rng, x=parts.reshape(-1, 3))


def test_union_of_nonlinear_and_empty_sets(rng):
    x = cp.Variable(2)
    constraints = [cp.norm(x - [3, 0]) <= 1], [cp.norm(x, 3) <= 2], [x[0] >= 1, x[0] <= 0]
    sets = [ConicSet.from_cvxpy({"x": x}, each) for each in constraints]
    for c in rng.standard_normal((5, 2)):
        expected = max(3 * c[0] + np.linalg.norm(c), 2 * np.linalg.norm(c, 1.5))
        assert hulls.union(sets).support(x=c) == pytest.approx(expected, rel=1e-6)
    assert hulls.union([sets[2], sets[2]]).is_empty()
