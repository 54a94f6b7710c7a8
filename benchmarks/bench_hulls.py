"""Building the hulls, and solving over them in each form."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from fastperm import hulls

from .memory import peak_bytes
from .peer import Peer, assert_close
from .tables import Table

SIZE = Table("Hulls: non-zeros per entry of x", "k = 10 for the sparse ball.", cost=True, mean=False)
GROWTH = Table(
    "Hulls: growth of building from n=1000 to n=10000",
    "The large over the small. Time and memory should follow the non-zeros.",
    cost=True,
    mean=False,
)
CVXPY = Table("Hulls: speed-up of building over CVXPY", "The dual form, up to the data that SCS takes.", mean=False)
FORMS = Table(
    "Hulls: speed-up of the network form over the dual form",
    "One support function. Each row says which form is the automatic one.",
    mean=False,
)


def builder(name, form, n):
    if name == "permutahedron":
        return partial(hulls.permutahedron, np.arange(n), form=form)
    return partial(hulls.sparse_ball, n, 10, form=form)


@pytest.mark.parametrize(
    ("name", "form"), [("sparse_ball", "dual"), ("sparse_ball", "network"), ("permutahedron", "network")]
)
def test_growth(race, record, name, form):
    row, sizes = f"{name}, {form}", (1000, 10_000)
    small, large = (builder(name, form, n) for n in sizes)
    entries = [build().data.A.nnz for build in (small, large)]
    for n, count in zip(sizes, entries, strict=True):
        record(SIZE, row, f"n={n}", count / n)
    record(GROWTH, row, "non-zeros", entries[1] / entries[0])
    race(row, "time", large, Peer(GROWTH, small, check=None))
    record(GROWTH, row, "memory", peak_bytes(builder, name, form, 10_000) / peak_bytes(builder, name, form, 1000))


@pytest.mark.parametrize("n", [100, 10_000])
def test_against_cvxpy(race, n):
    def theirs():
        x, u = cp.Variable(n), cp.Variable(10, nonneg=True)
        y, sums = cp.abs(x), cp.cumsum(u)
        constraints = [cp.norm(u) <= 1, u[:-1] >= u[1:], cp.sum(y) <= sums[9]]
        constraints += [cp.sum_largest(y, j) <= sums[j - 1] for j in range(1, 10)]
        return cp.Problem(cp.Minimize(0), constraints).get_problem_data(cp.SCS)

    race(f"n={n}, k=10", "sparse_ball", builder("sparse_ball", "dual", n), Peer(CVXPY, theirs, check=None))


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(("n", "k"), [(10, 10), (50, 50), (30, 4), (30, 15), (100, 4), (100, 15), (100, 40)])
def test_forms(race, n, k, solver):
    u, c = np.random.default_rng(0).standard_normal((2, n))
    build = partial(hulls.permutahedron, u) if k == n else partial(hulls.sparse_ball, n, k)
    dual, network = build(form="dual"), build(form="network")
    automatic = "dual" if build().data.A.shape == dual.data.A.shape else "network"
    row = f"permutahedron, n={n}" if k == n else f"sparse_ball, n={n}, k={k}"
    peer = Peer(FORMS, partial(dual.support, x=c, solver=solver), partial(assert_close, tolerance=1e-4))
    race(f"{row}: {automatic}", solver, partial(network.support, x=c, solver=solver), peer)
