"""Building and solving the relaxations, on the paper's random matrices with k = n / 6."""

from functools import partial

import numpy as np
import pytest

from fastperm import datasets, spca

from .memory import peak_bytes
from .peer import Peer, assert_close
from .peers.relaxations import t_relaxation
from .tables import Table

COST = Table(
    "Relaxations: cost in eigendecompositions of order 1000",
    "One matrix of each size. The first column is building alone, and the others are all of `relax`.",
    cost=True,
    mean=False,
)
CVXPY = Table(
    "The T-relaxation: speed-up over CVXPY",
    "The paper's statement, built for SCS, and built and solved on each solver; `relax` makes its own choice.",
    mean=False,
)
MEMORY = Table("The T-relaxation: peak memory in MB", "On SCS.", cost=True, mean=False)


def problem(n):
    return datasets.random_covariance(n, 0), (n + 3) // 6


def eigendecomposition():
    return Peer(COST, partial(np.linalg.eigh, datasets.random_covariance(1000, 0)), check=None)


CASES = [("T", 20), ("T", 50), ("T", 100), ("T-lean", 50), ("B", 50), ("diagonal", 50), ("two-step", 20)]


@pytest.mark.parametrize(("name", "n"), CASES)
def test_building(race, name, n):
    race(f"{name}, n={n}", "build", partial(spca.formulate, *problem(n), name), eigendecomposition())


@pytest.mark.parametrize(
    ("name", "n", "solver", "form"),
    [
        (name, n, solver, form)
        for name, n in CASES
        for solver in ["scs", "clarabel"][: 1 + (n <= 20)]
        for form in ["dual", "network"][: 1 + (name not in ("B", "T-lean") and n < 100)]
    ],
)
def test_solving(race, name, n, solver, form):
    def run():
        assert spca.relax(*problem(n), name, solver=solver, form=form).status == "optimal"

    race(f"{name}, n={n}", f"{solver}, {form}", run, eigendecomposition())


@pytest.mark.parametrize("n", [20, 50, 100])
def test_building_against_cvxpy(race, n):
    peer = Peer(CVXPY, lambda: t_relaxation(*problem(n)).get_problem_data("SCS"), check=None)
    race(f"n={n}", "build", partial(spca.formulate, *problem(n), "T"), peer)


@pytest.mark.parametrize(("solver", "options"), [("CLARABEL", {}), ("SCS", {"eps": 1e-6})])
@pytest.mark.parametrize("n", [20, 50])
def test_solving_against_cvxpy(race, n, solver, options):
    cov, k = problem(n)

    def theirs():
        return t_relaxation(cov, k).solve(solver, **options) * np.abs(cov).max()

    peer = Peer(CVXPY, theirs, partial(assert_close, tolerance=1e-4))
    race(f"n={n}", solver.lower(), lambda: spca.relax(cov, k, "T").bound, peer)


def some_iterations(n):
    return partial(spca.relax, *problem(n), "T", max_iters=200)


@pytest.mark.parametrize("n", [100, 200])
def test_memory(record, n):
    record(MEMORY, f"n={n}", "relax", peak_bytes(some_iterations, n) / 1e6)
