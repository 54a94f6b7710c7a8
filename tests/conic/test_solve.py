"""Each adapter on problems with known answers, and on every way to end without one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import run_python

from fastperm import conic, hulls
from fastperm.conic import Model, Status

each_solver = pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
each_cone_solver = pytest.mark.parametrize("solver", ["clarabel", "scs"])


@each_cone_solver
def test_every_cone_at_once(solver, rng, capfd):
    model, c = Model(), rng.standard_normal(3)
    matrices = [m + m.T for m in (rng.standard_normal((4, 4)), rng.standard_normal((3, 3)))]
    X, Y = model.variable(4, 4, symmetric=True), model.variable(3, 3, symmetric=True)
    v, p = model.variable(3), model.variable(3)
    model.power(p[0], p[1], p[2], 0.3)
    model.psd(X)
    model.second_order(2, v)
    model.psd(Y)
    model.require(X.trace() == 1, Y.trace() == 1, p[:2] <= [2, 5])
    program = model.build(X=X, Y=Y, v=v, p=p).maximizing(X=matrices[0], Y=matrices[1], v=c, p=np.array([0, 0, 1]))

    result = conic.solve(program, solver=solver, tol=1e-8)
    expected = sum(np.linalg.eigvalsh(m)[-1] for m in matrices) + 2 * np.linalg.norm(c) + 2**0.3 * 5**0.7
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.value == pytest.approx(expected, rel=1e-6)
    assert program.b @ result.y == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(program.A.T @ result.y, program.c, atol=1e-6)
    assert capfd.readouterr() == ("", "")


@each_solver
@pytest.mark.parametrize(("size", "price"), [(1, 1), (1e-30, 1e-30), (1e30, 1e-30), (1e-12, 1e12)])
def test_duals_at_any_scale(solver, size, price):
    model = Model()
    x = model.variable(2, unit=size)
    model.require(x.sum() == 3 * size, x <= 2 * size)
    result = conic.solve(model.build(x=x).maximizing(x=price * np.array([5, 2])), solver=solver)
    assert result.value / (size * price) == pytest.approx(12, rel=1e-5)
    np.testing.assert_allclose(result.x / size, [2, 1], atol=1e-5)
    np.testing.assert_allclose(result.y / price, [2, 3, 0], atol=1e-4)


@each_solver
def test_infeasible_and_unbounded(solver):
    model = Model()
    x = model.variable()
    model.require(x >= 1)
    result = conic.solve(model.build(x=x).maximizing(x=1.0), solver=solver)
    assert (result.status, result.value) == (Status.UNBOUNDED, np.inf)
    model.require(x <= 0)
    result = conic.solve(model.build(x=x).maximizing(x=1.0), solver=solver)
    assert (result.status, result.value) == (Status.INFEASIBLE, -np.inf)


@each_solver
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iters": 2}, "iteration_limit"), ({"time_limit": 1e-9}, "time_limit")]
)
def test_a_limit_gives_no_number(solver, limit, status, rng, capfd):
    program = hulls.permutahedron(rng.random(30)).data.maximizing(x=rng.random(30))
    result = conic.solve(program, solver=solver, **limit)
    assert result.status == status
    assert np.isnan(result.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("solver", "n"), [("clarabel", 200), ("scs", 70)])
def test_ctrl_c(solver, n):
    done = run_python(f"""
        import os, signal, threading
        import numpy as np, clarabel, scs
        from fastperm import conic, hulls

        rng = np.random.default_rng(0)
        program = hulls.permutahedron(rng.random({n}), form="dual").data.maximizing(x=rng.random({n}))
        threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
        result = conic.solve(program, solver={solver!r}, tol=1e-16, time_limit=30)
        assert result.status == "interrupted" and np.isnan(result.value)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    """)
    assert done.stdout == ""


def test_bad_programs():
    hull = hulls.permutahedron([1, 2])
    for message, call in {
        r"x must have shape \(2,\)": lambda: hull.data.maximizing(x=[1.0]),
        "has the variables x": lambda: hull.data.maximizing(y=1),
        r"x\[1\] = nan": lambda: hull.data.maximizing(x=[1, np.nan]),
        "must be finite": lambda: conic.solve(replace(hull.data, c=hull.data.c * np.nan)),
        "must be a ConeProgram": lambda: conic.solve(hull),
        "tol must be below 1": lambda: hull.contains(x=[9, 9], tol=2),
    }.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_the_choice_of_solver():
    small, large = hulls.rank_ball((3, 3), 1, kind="psd").data, hulls.rank_ball((700, 700), 1, kind="psd").data
    assert conic.solve(hulls.permutahedron([1, 2]).data).solver == "highs"
    assert conic.solve(small).solver == "clarabel"
    assert conic.solve(hulls.rank_ball((60, 60), 1, kind="psd").data, max_iters=1).solver == "scs"
    with pytest.raises(ValueError, match="only linear"):
        conic.solve(small, solver="highs")
    with pytest.raises(MemoryError, match=r"order up to 700.*solver='scs'"):
        conic.solve(large, solver="clarabel")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("solver", "mosek"),
        ("tol", 0),
        ("tol", np.nan),
        ("tol", 2),
        ("time_limit", -1),
        ("max_iters", 0),
        ("verbose", "no"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name}.*{value}"):
        conic.solve(hulls.permutahedron([1, 2]).data, **{name: value})
