"""The relaxations of X = xxᵀ hold every true point, and leave out what they should."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from fastperm import conic, datasets, hulls
from fastperm.hulls import ConicSet
from fastperm.hulls._lifting import INEQUALITIES
from fastperm.hulls._sparse_rank_one import RELAXATIONS

from .brute_force import each_form, orbit


@each_form
@pytest.mark.parametrize("name", RELAXATIONS)
def test_sparse_vectors_are_inside(name, form, rng):
    unit, shorter = (hulls.sparse_rank_one(6, 4, name, unit=each, form=form) for each in (True, False))
    for x in ([1, 0, 0, 0, 0, 0], [1, -1, 1, 1, 0, 0], np.r_[rng.standard_normal(4), 0, 0]):
        X = np.outer(*[rng.permutation(x)] * 2) / np.dot(x, x)
        assert unit.contains(X=X)
        assert shorter.contains(X=rng.random() * X)
        assert not unit.contains(X=0.99 * X)
    assert not shorter.contains(X=np.ones((6, 6)) / 6)
    assert shorter.support(X=-np.eye(6)) == pytest.approx(0, abs=1e-6)


@each_form
@pytest.mark.parametrize("name", RELAXATIONS)
def test_the_regions_hold_every_sparse_vector(name, form, rng):
    # This is what a safe bound rests on: fixing X = xxᵀ, the other variables can stay within their regions.
    data = hulls.sparse_rank_one(6, 4, name, form=form).data
    model = conic.Model()
    X = model.include(data)["X"]
    for region in data.regions:
        part = conic.Affine.of_columns(region.columns)
        if hasattr(region, "total"):
            model.require(part >= 0, part <= region.upper[..., None], part.sum(-1) <= region.total)
        else:
            model.require(part.trace() >= region.least, part.trace() <= region.most)
    enclosed = ConicSet(model.build(X=X))
    for x in ([1, 0, 0, 0, 0, 0], [1, -1, 1, 1, 0, 0], [2, 1, 1, 1, 0, 0], np.r_[rng.standard_normal(4), 0, 0]):
        assert enclosed.contains(X=np.outer(*[rng.permutation(x)] * 2) / np.dot(x, x))


def base_of(points):
    weights = cp.Variable(len(points), nonneg=True)
    X = sum(weight * np.outer(u, u) for weight, u in zip(weights, points, strict=True))
    return ConicSet.from_cvxpy({"x": weights @ points, "X": X}, [cp.sum(weights) == 1])


@each_form
@pytest.mark.parametrize("signed", [False, True])
def test_a_finite_invariant_set(signed, form, rng):
    points = -np.sort(-rng.random((2, 4)))
    x = orbit(points, sign=signed)
    directions = [(rng.standard_normal(4), rng.standard_normal((4, 4))) for _ in range(3)]
    values = {"true": [(x @ c + np.einsum("pi,ij,pj->p", x, C, x)).max() for c, C in directions]}
    for names in [(), *((name,) for name in INEQUALITIES), INEQUALITIES]:
        relaxed = hulls.rank_one(base_of(points), inequalities=names, signed=signed, form=form)
        values[names] = [relaxed.support(x=c, X=C) for c, C in directions]
        member = x[rng.integers(len(x))]
        assert relaxed.contains(x=member, X=np.outer(member, member))
    # These sets have no interior, so a finer tol is out of reach. The default one promises 1e-5 of Σ|cᵢxᵢ|.
    terms = [(np.abs(x) @ np.abs(c) + np.einsum("pi,ij,pj->p", *map(np.abs, (x, C, x)))).max() for c, C in directions]
    for name in INEQUALITIES:
        rises = np.diff([values[()], values[name,], values[INEQUALITIES], values["true"]], axis=0)
        assert (rises / terms).max() <= 1e-5


def test_points_of_any_sign(rng):
    points = np.array([[2.0, 0.5, -1]])
    relaxed = hulls.rank_one(base_of(points))
    for x in itertools.permutations(points[0]):
        assert relaxed.contains(x=x, X=np.outer(x, x))
    assert relaxed.support(X=np.ones((3, 3))) == pytest.approx(1.5**2, abs=1e-5)
    with pytest.raises(ValueError, match="need x ≥ 0, but base lets an entry be -1"):
        hulls.rank_one(base_of(points), inequalities="diagonal")


@pytest.mark.parametrize(
    "names",
    [["rowsum"], ["diagonal"], ["two-step", "rowsum", "diagonal"], ["submatrix", "rowsum", "diagonal"]],
    ids=str,
)
def test_the_general_lifting_gives_the_sparse_sets(names):
    u, U = cp.Variable(7), cp.Variable((7, 7), symmetric=True)
    base = ConicSet.from_cvxpy({"x": u, "X": U}, [cp.trace(U) == 1, u[3:] == 0, U[3:] == 0])
    general, cov = hulls.rank_one(base, inequalities=names, signed=True), datasets.pitprops()[0][3:10, 3:10]
    assert general.support(X=cov, tol=1e-5) == pytest.approx(
        hulls.sparse_rank_one(7, 3, names).support(X=cov), abs=1e-4
    )


def test_bad_arguments():
    with pytest.raises(ValueError, match="square matrix X"):
        hulls.rank_one(hulls.permutahedron([1, 2]))
    with pytest.raises(ValueError, match=r"inequalities must be one of.*'T'"):
        hulls.rank_one(base_of(np.ones((1, 2))), inequalities=["T"])
