"""Results of the paper, checked as it states them. docs/results.md says which is which."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from fastperm import hulls, ksupport, majorization, spectral

each_gauge = pytest.mark.parametrize("p", [1, 2, 3, np.inf])
each_k = pytest.mark.parametrize("k", [2, 3, 6])


@pytest.fixture
def rows(rng):
    """With tails from heavy to light, so that heads have many sizes."""
    return rng.standard_normal((40, 7)) * np.exp(np.linspace(3, 0, 40)[:, None] * rng.standard_normal((40, 7)))


def descending(x):
    return -np.sort(-np.abs(x))


def conjugate(p):
    return np.inf if p == 1 else 1 + 1 / (p - 1)


def test_the_base_may_be_the_whole_hull(rng):
    u = rng.standard_normal(5)
    hull = hulls.invariant(hulls.permutahedron(u), permute="x")
    for c in rng.standard_normal((4, 5)):
        assert hull.support(x=c) == pytest.approx(np.sort(c) @ np.sort(u), abs=1e-5)


@each_gauge
@each_k
def test_a_sparse_vector_has_its_gauge(k, p, rows, rng):
    x = rng.permuted(rows * (np.arange(7) < rng.integers(1, k + 1, (len(rows), 1))), axis=1)
    assert ksupport.norm(x, k, gauge=p) == pytest.approx(np.linalg.norm(x, p, axis=1), rel=1e-13)


@each_k
def test_the_tail_means_and_the_majorant(k, rows):
    for x in rows:
        a, s, u = descending(x), ksupport.tail_means(x, k), ksupport.majorant(x, k)
        head, delta = ksupport.level(x, k)
        assert np.diff(s) == pytest.approx((s - a[:k])[:-1] / np.arange(k - 1, 0, -1), abs=1e-13 * a[0])
        assert np.array_equal(np.diff(s) < 0, np.arange(k - 1) < head)
        assert (delta, u[0]) == pytest.approx((s[head], max(a[0], s[0])))
        assert majorization.is_majorized(a, np.pad(u, (0, 7 - k)))


@each_gauge
@each_k
def test_the_sparsity_theorem(k, p, rows):
    for x in rows[::8]:
        x = x / np.abs(x).max()
        u, sums = cp.Variable(k, nonneg=True), descending(x).cumsum()
        covers = [cp.cumsum(u) >= sums[:k], cp.sum(u) >= sums[-1]]
        least = cp.Problem(cp.Minimize(cp.norm(u, p)), [cp.diff(u) <= 0, *covers]).solve("CLARABEL")
        ours = np.linalg.norm(ksupport.majorant(x, k), p), ksupport.norm(x, k, gauge=p)
        assert ours == pytest.approx((least, least), rel=1e-6)


@each_gauge
@each_k
def test_the_hyperplane_separates(k, p, rows):
    chi = ksupport.subgradient(rows, k, gauge=p)
    on_each_support = np.linalg.norm(chi[:, list(itertools.combinations(range(7), k))], conjugate(p), axis=2)
    assert on_each_support.max(axis=1) == pytest.approx(1, rel=1e-13)
    assert (chi * rows).sum(axis=1) == pytest.approx(ksupport.norm(rows, k, gauge=p), rel=1e-13)


@each_k
def test_the_closed_forms(k, rows):
    for x in rows:
        a = np.r_[np.inf, descending(x)]  # counted from 1
        (r,) = (r for r in range(k) if a[k - r - 1] > a[k - r :].sum() / (r + 1) >= a[k - r])
        assert ksupport.level(x, k).head == k - 1 - r
        assert ksupport.norm(x, k) ** 2 == pytest.approx((a[1 : k - r] ** 2).sum() + a[k - r :].sum() ** 2 / (r + 1))
        assert ksupport.norm(x, k, gauge=np.inf) == pytest.approx(max(a[1], a[1:].sum() / k))


@each_gauge
def test_the_norm_of_a_matrix_is_that_of_the_hull(p, rng):
    x = rng.standard_normal((4, 5))
    x /= spectral.norm(x, 2, gauge=p)
    # x is a mixture of matrices of rank 2 and gauge 1, and none of those goes further than x along chi.
    left, sigma, right = np.linalg.svd(x, full_matrices=False)
    weights, atoms = ksupport.atoms(sigma, 2)
    parts = left * atoms.toarray()[:, None] @ right
    assert np.tensordot(weights, parts, 1) == pytest.approx(x)
    assert np.linalg.matrix_rank(parts, 1e-12).max() == 2
    assert np.linalg.norm(np.linalg.svdvals(parts), p, axis=1) == pytest.approx(1)
    chi = spectral.subgradient(x, 2, gauge=p)
    assert (np.sum(chi * x), np.linalg.norm(np.linalg.svdvals(chi)[:2], conjugate(p))) == pytest.approx((1, 1))


@pytest.mark.parametrize("kind", ["rectangular", "psd"])
def test_a_rank_constraint_with_any_convex_base(kind, rng):
    # The two non-zero values lie in a disc, which is the level set of no monotone function.
    u, centre = cp.Variable(4), np.array([3, 1])
    base = hulls.ConicSet.from_cvxpy({"x": u}, [cp.norm(u[:2] - centre) <= 0.5, u[2:] == 0])
    hull = hulls.spectral(base, (4, 4), kind)
    for c in rng.standard_normal((3, 4, 4)):
        leading = (np.linalg.eigvalsh(c + c.T)[::-1] / 2 if kind == "psd" else np.linalg.svdvals(c))[:2]
        assert hull.support(x=c) == pytest.approx(centre @ leading + np.linalg.norm(leading) / 2, abs=1e-4)
    assert not hull.contains(x=np.diag([3, 1, 1, 1]))  # which (23) lets in


def transported(W, p, q, r):
    """The value of (32)."""
    n = len(W)
    sums = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n)), np.ones(n * n)])
    return -linprog(-W.ravel(), sums, [q] * n + [p] * n + [r], bounds=(0, 1)).fun


@pytest.mark.parametrize(
    ("name", "p", "q", "r"),
    [("diagonal", 1, 1, 1), ("diagonal", 1, 1, 2), ("submatrix", 1, 2, 2), ("submatrix", 2, 3, 6)],
)
def test_the_transportation_inequalities_are_tight(name, p, q, r, rng):
    w = descending(rng.random(4))
    value = transported(np.outer(*[rng.permutation(w)] * 2), p, q, r)
    picked = np.diag(np.arange(4) < r) if name == "diagonal" else np.outer(np.arange(4) < p, np.arange(4) < q)
    assert value == pytest.approx(w @ picked @ w)

    u, U = cp.Variable(4), cp.Variable((4, 4))
    base = hulls.ConicSet.from_cvxpy({"x": u, "X": U}, [u == w, np.outer(w, w) == U])
    relaxed = hulls.rank_one(base, inequalities=name)
    assert relaxed.support(X=1.0 * picked[::-1, ::-1]) == pytest.approx(value, abs=1e-4)


def test_a_binary_z_gives_the_leading_eigenvector(rng):
    cov, z = np.cov(rng.standard_normal((5, 8))), np.array([1, 0, 1, 1, 0])
    X = cp.Variable((5, 5))
    inside = hulls.sparse_rank_one(5, 3, "T").constraints(X=X, z=cp.Constant(z))
    cp.Problem(cp.Maximize(cp.trace(cov @ X)), inside).solve("SCS", eps=1e-7)
    x = np.linalg.eigh(cov * np.outer(z, z))[1][:, -1]
    assert X.value == pytest.approx(np.outer(x, x), abs=1e-3)


def test_what_the_constraints_on_t_imply(rng):
    relaxed, subsets = hulls.sparse_rank_one(6, 3, "T-lean"), np.array(list(itertools.product([0, 1], repeat=6)))
    for c in rng.standard_normal((6, 6, 6)):
        point = relaxed.maximize(X=c * (1 - np.eye(6)), z=rng.standard_normal(6) / 8).point
        Y, z = np.abs(point["X"]), point["z"] + 1e-5
        assert np.all(Y * (2 - np.eye(6)) <= z[:, None])
        assert np.all(((subsets @ Y) * subsets).sum(axis=1) <= subsets @ z)
        assert np.all((Y**2).sum(axis=1) <= np.minimum(z, 1) * Y.diagonal() + 1e-5)
