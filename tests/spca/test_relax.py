"""The relaxations: the paper's table, their statements, their order, and their bounds."""

import itertools

import numpy as np
import pytest
from helpers import read_only, run_python

from fastperm import conic, datasets, spca
from fastperm.conic import _solvers
from fastperm.conic._result import Iterate

from .matrices import KINDS, assert_sound, optimum
from .statements import statement

# For k = 3, …, 10, as published. The two variants of T, and diagonal-light, are not in that table.
PITPROPS = {
    "D": [2.5218, 3.0172, 3.4581, 3.8137, 4.0316, 4.1448, 4.2063, 4.2186],
    "B": [2.4987, 2.9917, 3.4303, 3.7886, 3.9967, 4.0839, 4.1398, 4.1778],
    "rowsum": [2.5033, 2.9766, 3.4103, 3.7710, 3.9962, 4.0770, 4.1399, 4.1807],
    "diagonal": [2.4949, 2.9671, 3.4072, 3.7710, 3.9962, 4.0721, 4.1386, 4.1766],
    "two-step": [2.4753, 2.9477, 3.4062, 3.7710, 3.9962, 4.0721, 4.1386, 4.1766],
    "submatrix": [2.4753, 2.9477, 3.4062, 3.7710, 3.9962, 4.0721, 4.1386, 4.1766],
    "T": [2.4753, 2.9375, 3.4062, 3.7710, 3.9962, 4.0686, 4.1386, 4.1733],
}
OPTIMA = [2.4753, 2.9375, 3.4062, 3.7710, 3.9962, 4.0686, 4.1386, 4.1726]
NAMES = [*PITPROPS, "diagonal-light", "T-lean"]
COV = read_only(datasets.pitprops()[0])

each_solver = pytest.mark.parametrize("solver", ["clarabel", "scs"])
each_relaxation = pytest.mark.parametrize("name", NAMES)


@pytest.mark.parametrize("name", PITPROPS)
def test_the_pitprops_table(name):
    for k, published, best in zip(range(3, 11), PITPROPS[name], OPTIMA, strict=True):
        result = spca.relax(COV, k, name, solver="scs" if name in ("two-step", "submatrix") else "auto")
        assert result.status == "optimal"
        assert (result.value, result.bound) == pytest.approx((published, published), abs=2e-4)
        assert (optimum(COV, k), result.solution.variance) == pytest.approx((best, best), abs=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    "names", [*([name] for name in NAMES), ["T", "two-step"], ["B", "rowsum"], ["T-lean", "D"]], ids=str
)
def test_against_the_statement(names, rng):
    # With signs all over the matrix, the relaxations are furthest from exact and from each other.
    for n, k in [(7, 3), (8, 5)]:
        cov = KINDS["indefinite"](rng, n) * (1 - 0.7 * np.eye(n))
        expected = statement(cov, k, names).solve("CLARABEL")
        for solver, form in itertools.product(["clarabel", "scs"], ["dual", "network"]):
            result = spca.relax(cov, k, names, solver=solver, form=form)
            assert result.value == pytest.approx(expected, abs=1e-4)
            assert result.bound == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_strength(seed):
    cov = KINDS["indefinite"](np.random.default_rng(seed), 9) * (1 - np.eye(9))
    value = {name: spca.relax(cov, 4, name).value for name in NAMES} | {"optimum": optimum(cov, 4)}
    for chain in (
        ["D", "B", "T-lean", "T", "optimum"],
        ["D", "diagonal-light", "diagonal", "two-step", "submatrix", "optimum"],
        ["D", "rowsum", "two-step"],
        ["diagonal-light", "T"],
    ):
        assert np.diff([value[name] for name in chain]).max() <= 1e-5, chain


@each_solver
@pytest.mark.parametrize("kind", KINDS)
def test_awkward_matrices(kind, solver, rng):
    cov = KINDS[kind](rng, 7) * 10.0 ** rng.choice([-300, -8, 0, 8, 300])
    cov = read_only(cov * (1 + 1e-15 * rng.standard_normal(cov.shape)))
    symmetric = cov / 2 + cov.T / 2
    for k in (1, 2, 4, 6, 7, 9):
        result, best = spca.relax(cov, k, rng.choice(NAMES), solver=solver, max_iters=2000), optimum(symmetric, k)
        assert_sound(result.solution, symmetric, k, best)
        assert result.bound == result.solution.bound <= np.linalg.eigvalsh(symmetric)[-1] + 1e-12 * np.abs(cov).max()
        if k in (1, 7, 9):
            assert (result.status, result.solution.status) == ("optimal", "optimal")


@each_solver
@each_relaxation
def test_a_stopped_solver_gives_a_true_bound(name, solver, capfd):
    best = optimum(COV, 4)
    for stop in (
        {"max_iters": 1},
        {"max_iters": 3},
        {"max_iters": 30},
        {"tol": 0.1},
        {"tol": 1e-3},
        {"time_limit": 1e-6},
    ):
        result = spca.relax(COV, 4, name, solver=solver, form="network", **stop)
        assert_sound(result.solution, COV, 4, best)
        assert result.status != "optimal" or "tol" in stop or stop == {"max_iters": 30}
    assert capfd.readouterr() == ("", "")


def test_a_solver_that_says_solved_below_the_optimum():
    results = {k: spca.relax(COV, k, solver="scs", tol=1e-3) for k in range(3, 11)}
    assert any(r.status == "optimal" and r.value < optimum(COV, k) - 1e-5 for k, r in results.items())
    assert all(optimum(COV, k) <= r.bound < optimum(COV, k) + 0.1 for k, r in results.items())


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded", "failed"])
@pytest.mark.parametrize("filler", [np.nan, np.inf, -1e300, -1.0])
def test_a_solver_that_returns_nonsense(status, filler, monkeypatch):
    def broken(program, _):
        return Iterate(conic.Status(status), np.full(len(program.c), filler), np.full(len(program.b), filler), 1)

    monkeypatch.setitem(_solvers.SOLVERS, "scs", broken)
    result = spca.relax(COV, 5, solver="scs")
    assert_sound(result.solution, COV, 5, optimum(COV, 5))
    assert result.bound <= np.linalg.eigvalsh(COV)[-1]


@each_solver
def test_ctrl_c(solver):
    done = run_python(f"""
        import os, signal, threading
        import clarabel, scs, numpy as np
        from fastperm import datasets, spca

        cov, relax = datasets.random_covariance(45, 0), spca.relax
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        result = relax(cov, 8, ["T", "diagonal"], solver={solver!r}, tol=1e-16, time_limit=40)
        assert result.status == "interrupted", result.status
        assert result.solution.variance <= result.bound < np.linalg.eigvalsh(cov)[-1] * 1.000001
    """)
    assert done.stdout == ""


def test_the_raw_data_serves_another_solver():
    program = spca.formulate(1e8 * COV, 5, "B")
    result = conic.solve(program)
    X = result.x[program.variables["X"]]
    assert (result.value, np.sum(1e8 * COV * X)) == pytest.approx((3.43026e8,) * 2, rel=1e-5)
    assert conic.safe_bound(program, result.y) == pytest.approx(3.43026e8, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cov": [[1, np.nan], [0, 1]]}, r"cov\[0, 1\] = nan"),
        ({"cov": np.ones((2, 3))}, r"square.*\(2, 3\)"),
        ({"cov": np.ones((0, 0))}, "at least one row"),
        ({"cov": [[1, 2], [3, 1]]}, r"symmetric, got cov\[0, 1\] = 2"),
        ({"cov": 1j * COV}, "cov must be real"),
        ({"k": 0}, "k must be at least 1"),
        ({"k": 2.5}, "k must be an integer"),
        ({"relaxation": "t"}, "relaxation must be one of.*'T-lean'.*got 't'"),
        ({"relaxation": []}, "at least one"),
        ({"solver": "highs"}, "solver must be one of"),
        ({"form": "primal", "k": 1}, "form must be one of"),
        ({"tol": -1, "k": 1}, "tol must be positive"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spca.relax(**{"cov": COV, "k": 3} | arguments)


def test_too_large_for_memory():
    with pytest.raises(MemoryError, match="use solver='scs'"):
        spca.relax(np.eye(1000), 5, solver="clarabel")
    with pytest.raises(MemoryError, match="variables would take"):
        spca.relax(np.eye(500), 400, "submatrix")


def test_the_datasets(rng):
    correlation, names = datasets.pitprops()
    assert correlation[names.index("ringbut"), names.index("whorls")] == 0.679
    assert np.linalg.eigvalsh(correlation)[::-1][:3] == pytest.approx([4.219, 2.378, 1.878], abs=1e-3)

    drawn = [datasets.random_covariance(20, rng) for _ in range(1000)]
    assert np.array_equal(datasets.random_covariance(20, 7), datasets.random_covariance(20, 7))
    assert all(np.array_equal(matrix, matrix.T) for matrix in drawn)
    assert np.mean(np.linalg.matrix_rank(drawn)) == pytest.approx(10.5, abs=1)
    assert np.mean(np.diagonal(drawn, axis1=1, axis2=2)) == pytest.approx(10.5 / 2, abs=0.5)


def test_ctrl_c_while_building(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(spca._relax, "program_of", interrupt)
    result = spca.relax(datasets.pitprops()[0], 5)
    assert result.status == "interrupted"
    assert result.solution.variance <= 3.4062 <= result.bound <= 4.2187


def test_the_solvers_memory_counts(monkeypatch):
    monkeypatch.setattr("fastperm._memory.capacity", lambda: 200e6)
    with pytest.raises(MemoryError, match=r"order 400.*spca\.solve"):
        spca.relax(np.eye(400), 20)
