"""`ConicSet`, and its bridge to and from CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from helpers import run_python
from scipy.special import logsumexp

from fastperm import hulls
from fastperm.conic import ConicSet, SolverError


@pytest.mark.parametrize("solver", ["auto", "scs"])
@pytest.mark.parametrize("radius", [1e-9, 1, 1e9])
def test_a_disc_from_cvxpy(radius, solver):
    x = cp.Variable(2)
    disc = ConicSet.from_cvxpy({"x": x}, [cp.norm(x) <= radius])
    value, point = disc.maximize(x=[3, 4], solver=solver)
    assert value / radius == pytest.approx(5, rel=1e-5)
    np.testing.assert_allclose(point["x"] / radius, [0.6, 0.8], atol=1e-4)
    assert disc.contains(x=radius * np.array([0.6, 0.8]), solver=solver)
    for factor in (1.0001, 2, 1e4, 1e30):
        outside = factor * radius * np.array([0.6, -0.8])
        normal, offset = disc.separate(x=outside, solver=solver)
        assert offset == pytest.approx(radius * np.linalg.norm(normal["x"]), rel=1e-6)
        assert normal["x"] @ outside > offset


def test_every_cone_there_and_back(rng):
    X, v, p, s = cp.Variable((3, 3), PSD=True), cp.Variable((2, 3)), cp.Variable(3), cp.Variable(4, nonneg=True)
    constraints = [cp.trace(X) == 1, cp.norm(v[0]) <= 1, cp.norm(v[1, :2]) <= 2, v[1, 2] == 0, p[:2] <= [2, 5]]
    constraints += [cp.PowCone3D(p[0], p[1], p[2], 0.3), cp.sum(s) == 1, s <= np.inf]
    entropy = cp.Variable()
    whole = ConicSet.from_cvxpy(
        {"X": X, "v": v, "p": p[2], "s": s, "h": entropy}, [*constraints, entropy <= cp.sum(cp.entr(s))]
    )
    c = {"X": rng.standard_normal((3, 3)), "v": rng.standard_normal((2, 3)), "p": 1, "s": rng.random(4), "h": 1}
    expected = np.linalg.eigvalsh(c["X"] + c["X"].T)[-1] / 2 + 2**0.3 * 5**0.7 + logsumexp(c["s"])
    expected += np.linalg.norm(c["v"][0]) + 2 * np.linalg.norm(c["v"][1, :2])
    for solver in ("clarabel", "scs"):
        assert whole.support(**c, solver=solver) == pytest.approx(expected, rel=1e-5)

    again = {name: cp.Variable(shape) for name, shape in whole.shapes.items()}
    objective = cp.Maximize(sum(cp.sum(cp.multiply(c[name], again[name])) for name in c))
    assert cp.Problem(objective, whole.constraints(**again)).solve("CLARABEL") == pytest.approx(expected, rel=1e-6)


def test_constraints_keep_a_matrix_symmetric():
    M = cp.Variable((2, 2))
    constraints = hulls.rank_ball((2, 2), 1, kind="psd", radius=3).constraints(x=M / 2)
    assert cp.Problem(cp.Maximize(M[0, 1] - 3 * M[1, 0]), constraints).solve("CLARABEL") == pytest.approx(6, rel=1e-6)


def test_variables_left_out_and_constants():
    graph, z = hulls.vertex_graph([0, 0, 1], 0, 1), cp.Variable()
    assert graph.contains(z=1)
    assert not graph.contains(z=1.01)
    assert cp.Problem(cp.Minimize(z), graph.constraints(x=[0.75, 0.5], z=z)).solve() == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
def test_empty_and_unbounded_sets(solver):
    x = cp.Variable(2)
    half, empty = (ConicSet.from_cvxpy({"x": x}, more) for more in ([x[0] >= 1], [x[0] >= 1, x[0] <= 0]))
    assert half.maximize(x=[0, 1], solver=solver) == (np.inf, None)
    assert empty.maximize(x=[0, 1], solver=solver) == (-np.inf, None)
    assert (half.is_empty(solver=solver), empty.is_empty(solver=solver)) == (False, True)
    normal, offset = half.separate(x=[0, 7], solver=solver)
    np.testing.assert_allclose([*normal["x"], offset], [-1, 0, -1], atol=1e-5)
    assert empty.separate(x=[0, 7], solver=solver).offset == -1
    assert ConicSet.from_cvxpy({"x": x}, []).contains(x=[1e3, -5], solver=solver)


def test_a_solver_without_an_answer_raises(rng):
    with pytest.raises(SolverError, match="time_limit") as caught:
        hulls.sparse_ball(40, 5).support(x=rng.random(40), time_limit=1e-9)
    assert pickle.loads(pickle.dumps(caught.value)).status == "time_limit"


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({}, "has the variables x"),
        ({"y": 1}, r"has the variables x.*'y'"),
        ({"x": np.eye(3)}, r"x must have shape \(2, 2\), got \(3, 3\)"),
        ({"x": [[0, np.nan], [0, 0]]}, r"x\[0, 1\] = nan"),
        ({"x": 1j * np.eye(2)}, "x must be real"),
        ({"x": [[0.5, 0.1], [0.2, 0.5]]}, r"x must be symmetric, got x\[0, 1\] = 0.1 against 0.2"),
    ],
)
def test_bad_points(point, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hulls.rank_ball((2, 2), 1, kind="psd").contains(**point)


@pytest.mark.parametrize("attribute", ["symmetric", "PSD"])
def test_a_symmetric_variable_from_cvxpy(attribute):
    X = cp.Variable((2, 2), **{attribute: True})
    matrices = ConicSet.from_cvxpy({"x": X}, [cp.trace(X) == 1])
    assert matrices.contains(x=[[0.5, 0.1], [0.1, 0.5]])
    with pytest.raises(ValueError, match="x must be symmetric"):
        matrices.contains(x=[[0.5, 0.1], [0.2, 0.5]])


def test_bad_models():
    x = cp.Variable(2)
    for variables, constraints, message in [
        ({"x": x}, [cp.norm(x) >= 1], "DCP"),
        ({"x": x}, [x <= cp.Variable(2, integer=True)], "integer"),
        ({"x": x}, [cp.FiniteSet(x, [0, 1])], "FiniteSet"),
        ({"x": x}, [cp.transforms.indicator([cp.FiniteSet(x, [0, 1])]) <= 0], "FiniteSet"),
        ({"x": x}, [True], "CVXPY constraints"),
        ({"x": cp.abs(x)}, [], "affine"),
        ({"tol": x}, [], "other than"),
        (x, [], "map names"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            ConicSet.from_cvxpy(variables, constraints)


def test_cvxpy_is_needed_only_for_the_bridge():
    run_python("""
        import sys
        sys.modules["cvxpy"] = None
        from fastperm import cvx, hulls

        assert hulls.sparse_ball(3, 2).contains(x=[0.5, 0.5, 0])
        try:
            cvx.ksupport_norm([1, 2], 1)
        except ModuleNotFoundError as error:
            assert "pip install cvxpy" in str(error)
        else:
            raise SystemExit("no error")
    """)
