"""Sparse vectors, matrices of low rank, and other sets given by a spectrum."""

import itertools

import numpy as np
import pytest

from fastperm import hulls, ksupport
from fastperm.gauges import Ordered

from .brute_force import each_form, polytope, solvers_of

each_gauge = pytest.mark.parametrize("gauge", [1, 1.5, 2, 3, np.inf, "ordered", "Ky Fan"])


def built(gauge, k):
    weights = {"ordered": np.linspace(3, 1, k), "Ky Fan": np.arange(k) < 2}
    return Ordered(weights[gauge]) if gauge in weights else gauge


def best_on_a_support(c, k, gauge):
    """The largest c·x over the k-sparse x of gauge 1, by trying every support."""
    parts = -np.sort(-np.abs(list(itertools.combinations(c, k))))
    if isinstance(gauge, Ordered):
        return (parts.cumsum(axis=1) / gauge.weights.cumsum()).max()
    return np.linalg.norm(parts, np.inf if gauge == 1 else 1 if gauge == np.inf else gauge / (gauge - 1), axis=1).max()


def assert_boundary(hull, x):
    assert hull.contains(x=x)
    normal, offset = hull.separate(x=1.001 * x)
    assert np.sum(normal["x"] * x) <= offset + 1e-6 < 1.001 * np.sum(normal["x"] * x)


@each_form
@each_gauge
@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 1), (5, 2), (7, 4), (4, 4)])
def test_sparse_ball(n, k, gauge, form, rng):
    gauge, radius = built(gauge, k), 10.0 ** rng.integers(-9, 10)
    hull = hulls.sparse_ball(n, k, gauge=gauge, radius=radius, form=form)
    for solver in solvers_of(hull):
        c = rng.standard_normal(n)
        assert hull.support(x=c, solver=solver) / radius == pytest.approx(best_on_a_support(c, k, gauge), rel=2e-5)
    assert_boundary(hull, radius * c / ksupport.norm(c, k, gauge=gauge))


@each_gauge
@pytest.mark.parametrize(
    ("kind", "shape", "k"),
    [
        ("rectangular", (4, 5), 3),
        ("rectangular", (3, 2), 2),
        ("rectangular", (1, 3), 1),
        ("psd", (5, 5), 3),
        ("symmetric", (4, 4), 3),
    ],
)
def test_rank_ball(kind, shape, k, gauge, rng):
    gauge = built(gauge, k)
    hull = hulls.rank_ball(shape, k, gauge=gauge, radius=2, kind=kind)
    for solver in solvers_of(hull):
        c = rng.standard_normal(shape)
        acting = c if kind == "rectangular" else (c + c.T) / 2
        spectrum = np.linalg.eigvalsh(acting).clip(0) if kind == "psd" else np.linalg.svd(acting, compute_uv=False)
        assert hull.support(x=c, solver=solver) == pytest.approx(2 * best_on_a_support(spectrum, k, gauge), rel=2e-5)
    x = acting @ acting if kind == "psd" else acting
    assert_boundary(hull, 2 * x / ksupport.norm(np.linalg.svd(x, compute_uv=False), k, gauge=gauge))


def test_limits_of_k_and_radius():
    assert hulls.sparse_ball(2, 9).support(x=[3, 4]) == pytest.approx(5)
    assert hulls.sparse_ball(2, 3, gauge=Ordered([1, 0, 0])).support(x=[3, 4]) == pytest.approx(7)
    assert hulls.sparse_ball(3, 2, gauge=3, radius=0).support(x=[1, 2, 3]) == pytest.approx(0, abs=1e-7)
    assert not hulls.rank_ball((2, 2), 2, kind="psd").contains(x=np.diag([0.5, -0.01]))


def test_size_grows_with_nk():
    assert hulls.sparse_ball(2000, 10, form="dual").data.A.nnz < 6 * 2000 * 10
    assert hulls.permutahedron(np.arange(2000), form="network").data.A.nnz < 2.1 * 2000 * np.log2(2000) ** 2


@pytest.mark.parametrize(("kind", "shape"), [("rectangular", (5, 4)), ("symmetric", (4, 4)), ("psd", (4, 4))])
def test_matrices_with_given_spectra(kind, shape, rng):
    spectra, z = -np.sort(-rng.random((3, 4))) - 0.5 * (kind == "symmetric"), rng.standard_normal(3)
    hull = hulls.spectral(polytope(x=spectra, z=z), shape, kind)
    for solver in solvers_of(hull):
        c, price = rng.standard_normal(shape), rng.standard_normal()
        spectrum = np.linalg.svd(c)[1] if kind == "rectangular" else np.linalg.eigvalsh(c + c.T)[::-1] / 2
        expected = (spectra @ spectrum + price * z).max()  # von Neumann's trace inequality
        assert hull.support(x=c, z=price, solver=solver) == pytest.approx(expected, abs=1e-4)
    left, right = (np.linalg.qr(rng.standard_normal((size, 4)))[0] for size in shape)
    member = left * spectra[0] @ (right if kind == "rectangular" else left).T
    assert hull.contains(x=member, z=z[0])
    assert not hull.contains(x=member * 9, z=z[0])
