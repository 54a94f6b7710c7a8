"""Sets on which a small residual means a large error. All have the default units, so only the rows can tell."""

from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hulls.answers import Answers
from hulls.brute_force import solvers_of
from scipy.optimize import linprog
from scipy.sparse import csc_array

from fastperm import conic, hulls, ksupport
from fastperm.conic import ConicSet, Model, SolverError


def big_coefficients(model, z, a, b):
    model.require(z >= 1e7 * a, a >= 1e7 * b, b >= 1e-12, b <= 1)


def chain(model, z, *_):
    v = model.variable(16)
    model.require(v[0] >= 1e-13, v[1:] >= 10 * v[:-1], z == v[-1])


def cancellation(model, z, a, b):
    between = model.variable()
    model.require(z == 1e9 * (a - b), a >= between + 1e-8, between >= b, b >= 0.5, a <= 1)


def wedge(model, z, a, _):
    model.require(z >= a, a >= (1 + 1e-9) * z, z <= 1, z >= -1)


def far_wedge(model, z, a, _):
    model.require(a - z >= 1, (1 + 1e-7) * z >= a)


def long_wedge(model, z, a, _):
    model.require(z - a >= -1, a >= (1 + 1e-7) * z)


def tenth_root(model, z, a, _):
    model.power(a, 1, z, 0.1)
    model.require(a <= 1e-20)


def root_of_zero(model, z, a, _):
    model.rotated(a, 1, z[None])
    model.require(a <= 0)


def reciprocal(model, z, a, _):
    model.rotated(z, a, np.ones(1))
    model.require(a <= 1e-8)


def badly_scaled_matrix(model, z, a, b):
    model.psd(a * np.diag([1, 0]) + b * np.diag([0, 1]) + z * (1 - np.eye(2)))
    model.require(a <= 1e-12, b <= 1e12)


def tangent(model, z, a, _):
    model.second_order(1, a[None], z[None])
    model.require(a >= 1)


# A point inside, points outside, and a direction with its support.
CASES = {
    big_coefficients: (100.01, [0, 99], -1, -100),
    chain: (100.01, [0, 99], -1, -100),
    cancellation: (10.1, [0, 9], -1, -10),
    wedge: (-0.5, [1, 0.1], 1, 0),
    far_wedge: (2e7, [1], -1, -1e7),
    long_wedge: (0.5e7, [2e7], 1, 1e7),
    tenth_root: (0.009, [0.1, 0.02], 1, 0.01),
    root_of_zero: (0, [0.01, 1e-4], 1, 0),
    reciprocal: (1.1e8, [0.5e8, 0], -1, -1e8),
    badly_scaled_matrix: (0.9, [1.1, 50], 1, 1),
    tangent: (0, [0.01, 1e-4], 1, 0),
}


@pytest.mark.parametrize("write", CASES)
def test_no_solver_makes_a_false_claim(write):
    model = Model()
    z = model.variable()
    write(model, z, model.variable(), model.variable())
    hull, (inside, outside, direction, support) = ConicSet(model.build(z=z)), CASES[write]
    for solver in ["auto", *solvers_of(hull)]:
        answers = Answers(hull, solver, rel=1e-4, least_share=0.25)
        answers.contains(True, z=inside)
        for point in outside:
            answers.contains(False, z=point)
        answers.support(support, z=direction)
        # With units that are so far off, a solver may give up. The default one must not do so always.
        if solver == "auto":
            answers.check_share()
            with suppress(SolverError):
                assert not hull.is_empty()


@pytest.mark.parametrize("solver", ["auto", "highs", "clarabel", "scs"])
def test_solve_beyond_the_range_of_a_solver(solver):
    for rows, optimum in (
        (lambda x: (1e-9 * x[0] + x[1] <= 1, x[1] >= 0, x[0] <= 1e12), 1e9),
        (lambda x: (x == 1e21,), 1e21),
        (lambda x: (x[0] <= 1e21, x[1] == 0), 1e21),
    ):
        model = Model()
        x = model.variable(2)
        model.require(*rows(x))
        result = conic.solve(model.build(x=x).maximizing(x=[1, 0]), solver=solver)
        assert result.status not in ("infeasible", "unbounded")
        if solver == "auto" or result.status == "optimal":
            assert result.value == pytest.approx(optimum, rel=1e-5)
        else:
            assert np.isnan(result.value)


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
def test_the_certificates_of_solve(solver, rng):
    model, G = Model(), rng.standard_normal((4, 6))
    x = model.variable(6)
    model.require(G @ x <= 1)
    program = model.build(x=x).maximizing(x=rng.standard_normal(6))
    result = conic.solve(program, solver=solver)
    assert result.status == "unbounded"
    assert (G @ result.x).max() <= 1e-6 * (program.c @ result.x)

    model.require(G.sum(0) @ x >= 5)
    program = model.build(x=x)
    result = conic.solve(program, solver=solver)
    assert result.status == "infeasible"
    np.testing.assert_allclose(result.y / result.y[0], np.ones(5), rtol=1e-6)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("gauge", [2, 3, np.inf])
def test_a_cut_removes_no_point_of_the_set(gauge, solver, rng):
    ball = hulls.sparse_ball(6, 3, gauge=gauge)
    for _ in range(8):
        x = rng.standard_normal(6)
        x *= rng.choice([1.0001, 1.5, 1e3]) / ksupport.norm(x, 3, gauge=gauge)
        normal, offset = ball.separate(x=x, solver=solver)
        support = ksupport.dual_norm(normal["x"], 3, gauge=gauge)
        assert support <= offset <= support * (1 + 1e-5)
        assert offset < normal["x"] @ x


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_cut_of_an_unbounded_set(solver, rng):
    """A cylinder along a slanted line, whose support is infinite for all but exactly the right normals."""
    model, basis = Model(), np.linalg.qr(rng.standard_normal((3, 3)))[0]
    x = model.variable(3)
    model.second_order(1, basis[:2] @ x)
    point = np.array([2, 1, 5]) @ basis
    normal, offset = ConicSet(model.build(x=x)).separate(x=point, solver=solver)
    across, along = np.split(basis @ normal["x"], [2])
    assert np.linalg.norm(across) + 5 * abs(along[0]) <= offset * (1 + 1e-14) < normal["x"] @ point


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
def test_sets_of_one_row_and_of_none(solver):
    model = Model()
    x = model.variable(2)
    model.require(x.sum() <= 1)
    data = model.build(x=x)
    half = ConicSet(data)
    assert half.support(x=[1, 1], solver=solver) == pytest.approx(1, abs=1e-6)
    assert half.support(x=[1, 0], solver=solver) == np.inf
    assert not half.is_empty(solver=solver)
    normal, offset = half.separate(x=[2, 2], solver=solver)
    np.testing.assert_allclose(normal["x"] / offset, [1, 1], rtol=1e-5)

    no_rows = replace(data, A=csc_array((0, 2)), b=np.zeros(0), cones=conic.Cones())
    free = Model()
    for plane in (ConicSet(no_rows), ConicSet(free.build(x=free.variable(2)))):
        assert plane.support(x=[0, 0], solver=solver) == 0
        assert plane.support(x=[1, 0], solver=solver) == np.inf
        assert plane.contains(x=[1e6, -3], solver=solver)
        assert not plane.is_empty(solver=solver)


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
def test_a_program_without_columns(solver):
    model = Model()
    assert conic.solve(model.build(), solver=solver).value == 0
    model.require(conic.Affine.of(-1) >= 0)
    assert conic.solve(model.build(), solver=solver).status == "infeasible"


def test_columns_far_from_the_default_unit(rng):
    """Scaling the columns of a linear program changes no optimum. Half of these have no bounds, and may have none."""
    for trial in range(40):
        bounds = np.r_[np.eye(3), -np.eye(3)][: 6 * (trial % 2)]
        A, b = np.r_[rng.integers(-3, 4, (4, 3)), bounds], np.r_[rng.integers(0, 5, 4), np.full(len(bounds), 5)]
        c, scales = rng.integers(-2, 3, 3), 10.0 ** rng.choice([-5, 0, 5], 3)
        reference = linprog(-c, A, b, bounds=(None, None), options={"presolve": False})
        model = Model()
        x = model.variable(3)
        model.require(A / scales @ x <= b)
        result = conic.solve(model.build(x=x).maximizing(x=c / scales))
        expected = -reference.fun if reference.status == 0 else np.inf
        if len(bounds) or not np.isnan(result.value):
            assert result.value == pytest.approx(expected, abs=1e-3), trial


@pytest.mark.parametrize(("upper", "expected"), [(1e11, 101), (np.inf, np.inf)])
def test_a_small_cost_on_a_long_column(upper, expected):
    model = Model()
    x, copy = model.variable(2), model.variable()
    model.require(x[0] <= 1, x[1] == copy, copy >= 0, *[copy <= upper] if upper < np.inf else [])
    assert conic.solve(model.build(x=x).maximizing(x=[1, 1e-9])).value == pytest.approx(expected)


def test_nonlinear_sets_that_are_unbounded_or_only_touch():
    x = cp.Variable(2)
    hyperbola, parabola, logarithm, point = (
        ConicSet.from_cvxpy({"x": x}, constraints)
        for constraints in (
            [x[1] >= cp.inv_pos(x[0])],
            [x[1] >= x[0] ** 2],
            [x[1] <= cp.log(x[0])],
            [cp.norm(x - [1, 0]) <= 1, cp.norm(x + np.array([1, 0])) <= 1],
        )
    )
    (a, b), offset = (cut := hyperbola.separate(x=[-1, 1e5])).normal["x"], cut.offset
    assert max(a, b) <= 0
    assert -2 * np.sqrt(a * b) <= offset < -a + 1e5 * b
    (a, b), offset = (cut := parabola.separate(x=[1.1e5, 1e10])).normal["x"], cut.offset
    assert a * a / (-4 * b) <= offset < 1.1e5 * a + 1e10 * b
    with suppress(SolverError):
        assert logarithm.support(x=[0, 1], tol=1e-3) == np.inf
    assert point.contains(x=[0, 0])
    assert not point.contains(x=[0, 0.01])
