"""Majorization and the norms inside CVXPY, against the native kernels."""

import cvxpy as cp
import numpy as np
import pytest

from fastperm import cvx, hulls, ksupport, majorization, spectral
from fastperm.gauges import Ordered

pytestmark = pytest.mark.filterwarnings("ignore:Power atom with exponent")

each_gauge = pytest.mark.parametrize("gauge", [1, 2, 3, np.pi, np.inf, Ordered([3, 1])], ids=str)


def nearest(z, point, constraints):
    cp.Problem(cp.Minimize(cp.sum_squares(z - point)), constraints).solve("CLARABEL")
    return z.value


@pytest.mark.parametrize("form", ["dual", "network", "auto"])
@pytest.mark.parametrize("n", [1, 2, 7])
def test_majorized(n, form, rng):
    (point, u), z = rng.standard_normal((2, n)) * [[3], [1]], cp.Variable(n)
    np.testing.assert_allclose(
        nearest(z, point, cvx.majorized(z, u, form=form)), majorization.project(point, u), atol=1e-3
    )
    signed = cvx.majorized(cp.abs(z), np.abs(u), weak=True, form=form)
    np.testing.assert_allclose(nearest(z, point, signed), majorization.project(point, u, signed=True), atol=1e-3)

    # A variable u is sorted, and the least that it can be is sorted x.
    least = cp.Problem(cp.Minimize(cp.sum(cp.cumsum(z))), cvx.majorized(point, z, weak=True, form=form))
    least.solve("CLARABEL")
    np.testing.assert_allclose(z.value, np.sort(point)[::-1], atol=1e-5)


@each_gauge
def test_ksupport_norm(gauge, rng):
    point, z = rng.standard_normal(6), cp.Variable(6)
    problem = cp.Problem(cp.Minimize(cvx.ksupport_norm(2 * z, 2, gauge=gauge)), [z == point])
    problem.solve("CLARABEL")
    for value in (problem.solution.opt_val, problem.value):
        assert value == pytest.approx(2 * ksupport.norm(point, 2, gauge=gauge), rel=1e-5)


@each_gauge
@pytest.mark.parametrize("shape", [(3, 4), (4, 2)])
def test_rank_norm(shape, gauge, rng):
    point, Z = rng.standard_normal(shape), cp.Variable(shape)
    problem = cp.Problem(cp.Minimize(cvx.rank_norm(Z, 2, gauge=gauge)), [point == Z])
    problem.solve("CLARABEL")
    expected = ksupport.norm(np.linalg.svd(point, compute_uv=False), 2, gauge=gauge)
    assert problem.solution.opt_val == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("n", "k"), [(1, 1), (3, 1), (3, 3), (3, 8)])
def test_the_ends_of_k(n, k, rng):
    point, z = rng.standard_normal(n), cp.Variable(n)
    for norm in (cvx.ksupport_norm(z, k), cvx.rank_norm(cp.reshape(cp.diag(z), (n, n), order="C"), k)):
        assert cp.Problem(cp.Minimize(norm), [z == point]).solve("CLARABEL") == pytest.approx(
            ksupport.norm(point, k), 1e-5
        )


@pytest.mark.parametrize("solver", [None, "SCS", "HIGHS", "CLARABEL"])
@pytest.mark.parametrize("scale", [1, 100, 1e4, 1e9])
def test_constraints_are_in_the_users_units(scale, solver):
    z, v = cp.Variable(3), np.array([3.0, 1, 2])
    for constraints in (cvx.majorized(z, scale * v), hulls.permutahedron(scale * v).constraints(x=z)):
        if scale < 1e9 or solver in ("SCS", "HIGHS"):
            assert cp.Problem(cp.Maximize(v @ z), constraints).solve(solver) == pytest.approx(14 * scale, rel=1e-4)
        if scale < 1e9:
            cp.Problem(cp.Minimize(cp.sum_squares(z - scale * np.array([3, 0, 3]))), constraints).solve(solver)
            np.testing.assert_allclose(z.value / scale, [2.5, 1, 2.5], rtol=1e-3)


@pytest.mark.parametrize(("solver", "gauge"), [(None, 1), (None, 2), ("SCS", 2), ("CLARABEL", np.inf)])
def test_norms_compose(solver, gauge):
    z, point = cp.Variable(3), cp.Parameter(3)
    norm, other = (cvx.ksupport_norm(z - point, k, gauge=gauge) for k in (2, 1))
    assert norm.value is None
    problem = cp.Problem(cp.Minimize(norm**2 + cp.pos(other - 1)), [z == 0])
    for point.value in ([3, 1, 2], [1, -1, 4]):
        problem.solve(solver)
        expected = ksupport.norm(point.value, 2, gauge=gauge) ** 2 + 5
        assert problem.solution.opt_val == pytest.approx(expected, rel=1e-3)


@each_gauge
def test_values_and_gradients_need_no_solver(gauge, rng):
    for function, module, shape in ((cvx.ksupport_norm, ksupport, 5), (cvx.rank_norm, spectral, (3, 4))):
        z = cp.Variable(shape, value=1e-8 * rng.standard_normal(shape))
        norm, expected = function(z, 2, gauge=gauge), module.norm(z.value, 2, gauge=gauge)
        assert norm.value == pytest.approx(expected, rel=1e-12, abs=0)
        assert norm.grad[z].T @ z.value.ravel(order="F") == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_default_solver_takes_a_rank_norm():
    Z = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(Z - np.eye(2)) + cvx.rank_norm(Z, 1) ** 2))
    assert problem.solve() == pytest.approx(4 / 3, rel=1e-3)


def test_bad_arguments():
    z = cp.Variable(3)
    for call, message in [
        (lambda: cvx.majorized(z, [1, 2]), "same length"),
        (lambda: cvx.majorized(cp.abs(z), [1, 2, 3]), "x must be a real, affine"),
        (lambda: cvx.majorized(z, [1, 2, np.inf]), r"u\[2\] = inf"),
        (lambda: cvx.ksupport_norm(z, 0), "k must be at least 1"),
        (lambda: cvx.ksupport_norm(cp.Variable((2, 2)), 1), "x must be a vector"),
        (lambda: cvx.rank_norm(z, 1), "M must be a matrix"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
