"""Majorization and the norms inside CVXPY, against the native kernels."""

import cvxpy as cp
import numpy as np
import pytest

from fastperm import cvx, ksupport, majorization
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
