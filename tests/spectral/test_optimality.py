"""Dense results against optimality conditions, a conic solver, and the functions of vectors."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import assert_same

from fastperm import gauges, ksupport, majorization, spectral

from .matrices import (
    MAPS,
    NORMS,
    adjoint,
    assert_near,
    call,
    dual_norm,
    each_field,
    each_function,
    each_symmetry,
    frame,
    inner,
    norm,
    normal,
    singular,
    with_values,
)

pytestmark = pytest.mark.usefixtures("each_route")

SPECTRA = [[5, -4, 3, 2, -1], [2, -2, 2, -2, 2], [3, -1, 0, 0, 0], [4, 0, 0, 0, 0], [9, 1e-3, -1e-6, 1e-9, 1e-12]]


@each_field
@pytest.mark.parametrize("gauge", [1, 2, np.inf])
@pytest.mark.parametrize("k", [1, 2, 3, 9])
@pytest.mark.parametrize("shape", [(5, 8), (7, 5), (5, 5)], ids=["wide", "tall", "hermitian"])
def test_conditions(rng, shape, k, gauge, field):
    hermitian = shape == (5, 5)
    x = np.array([with_values(rng, shape, values, field, hermitian) for values in SPECTRA])
    t, ones = rng.uniform(0.2, 0.9, len(x)), np.ones(len(x))

    def run(name):
        result = call(name, x, k, t, gauge=gauge, hermitian=hermitian)
        if hermitian and name not in NORMS:
            assert_same(result, adjoint(result))
        return result

    def primal(z):
        return norm(z, k, gauge)

    def dual(z):
        return dual_norm(z, k, gauge)

    assert_near(run("norm"), primal(x))
    assert_near(run("dual_norm"), dual(x))
    assert_near(dual(chi := run("subgradient")), ones)
    assert_near(inner(chi, x), primal(x))
    assert_near(primal(z := run("lmo")), t)
    assert_near(inner(z, x), -t * dual(x))
    assert (np.linalg.matrix_rank(z) <= k).all()

    for name in MAPS:
        z = run(name)
        z, rest = (x - z, z) if name == "project_dual" else (z, x - z)
        assert_near(inner(rest, z), dual(rest) * primal(z), scale=100)
        if name == "project":
            assert_near(primal(z), t)
        else:
            assert_near(dual(rest), t * primal(z) if name == "prox_squared" else t, scale=10)


@each_field
@each_symmetry
@each_function
def test_rotated_diagonal_is_the_function_of_vectors(rng, name, hermitian, field):
    values = np.array([1.5, -4, 0.25, 3, -2])
    left = frame(rng, 5, 5, field)
    right = adjoint(left if hermitian else frame(rng, 9, 5, field))
    mine = gauges.Ordered([3, 2, 1])
    others = [1.5, mine, gauges.Gauge(mine.value, mine.dual, mine.subgradient, mine.dual_subgradient)]
    for gauge in [2] if name in MAPS else [2, *others]:
        expected = call(name, values, 3, module=ksupport, gauge=gauge)
        actual = call(name, (left * values) @ right, 3, gauge=gauge, hermitian=hermitian)
        assert_near(actual, expected if name in NORMS else (left * expected) @ right)


def solve(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return problem.value


def test_prox_squared_against_a_solver(rng):
    # norm(z)² is the least tr(zᵀ W⁻¹ z) over 0 ≼ W ≼ I with trace k.
    x, z, w = normal(rng, (4, 3)), cp.Variable((4, 3)), cp.Variable((4, 4), PSD=True)
    best = solve(cp.sum_squares(z - x) + 0.6 * cp.matrix_frac(z, w), [w << np.eye(4), cp.trace(w) == 2])
    ours = spectral.prox_squared(x, 2, 0.6)
    assert_near(inner(ours - x, ours - x) + 0.6 * spectral.norm(ours, 2) ** 2, best, tolerance=1e-6)
    assert_near(ours, z.value, tolerance=1e-3)


def test_ball_of_the_spectral_gauge_against_a_solver(rng):
    x, z = normal(rng, (4, 5)), cp.Variable((4, 5))
    solve(cp.sum_squares(z - x), [cp.sigma_max(z) <= 0.8, cp.normNuc(z) <= 1.6])
    assert_near(spectral.project(x, 2, 0.8, gauge=np.inf), z.value, tolerance=1e-3)


def test_fantope_against_a_solver(rng):
    x, z = normal(rng, (5, 5), hermitian=True) / 4, cp.Variable((5, 5), PSD=True)
    solve(cp.sum_squares(z - x), [z << np.eye(5), cp.trace(z) == 2])
    assert_near(spectral.project_eigenvalues(x, [0, 1, 0, 1, 0]), z.value, tolerance=1e-3)


@each_field
@pytest.mark.parametrize("shape", [(6,), (3, 6), (4, 1, 6)])
def test_project_eigenvalues(rng, shape, field):
    x, u = normal(rng, (4, 3, 6, 6), field, hermitian=True), 3 * rng.standard_normal(shape)
    z = spectral.project_eigenvalues(x, u)
    assert_same(z, adjoint(z))
    assert majorization.is_majorized(np.linalg.eigvalsh(z), u, tol=1e-12).all()
    # x − z is normal to the set at z: no point of the set has a larger product with it.
    assert_near(inner(x - z, z), (np.linalg.eigvalsh(x - z) * np.sort(u)).sum(axis=-1), scale=100)


@each_field
@each_symmetry
@pytest.mark.parametrize("k", [1, 3, 7])
def test_factors(rng, k, hermitian, field):
    g, radii = normal(rng, (2, 5, 5) if hermitian else (2, 5, 6), field, hermitian), [2, 3]
    u, s, vh = spectral.lmo(g, k, radii, hermitian=hermitian, factors=True)
    z = spectral.lmo(g, k, radii, hermitian=hermitian)
    assert_near((u * s[:, None]) @ vh, z)
    assert_near(s, singular(z)[:, :k])
    for product in (adjoint(u) @ u, vh @ adjoint(vh)):
        assert_near(product, np.array([np.eye(min(k, 5))] * 2))
