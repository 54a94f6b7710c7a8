"""The kernels inside other people's loops, and the search on a cluster."""

import subprocess
import sys
from functools import partial

import numba
import numpy as np
import pytest
from distributed import Client
from modopt.opt.algorithms import ForwardBackward
from modopt.opt.gradient import GradBasic
from modopt.opt.proximity import KSupportNorm

from fastperm import datasets, ksupport, operators, spca

from .peer import Peer, assert_close
from .tables import Table

SOLVE = Table(
    "A whole solve: speed-up over ModOpt with its own prox",
    "Least squares on 100 samples with the squared norm, k = n / 10, by FISTA at step 1. All three take the iterations "
    "that bring the duality gap to 1e-6 of the first objective.",
)
CALL = Table(
    "One call from Numba with `out=`: nanoseconds",
    "The kernel is included; k = n / 10.",
    cost=True,
    mean=False,
)
CLUSTER = Table(
    "Sparse PCA: speed-up of two Dask workers over one thread",
    "A proof on a hard one of the paper's matrices. The scheduler and the caller share the two cores with the workers.",
)
IMPORT = Table("Importing: cost in imports of scipy.sparse", "After NumPy, in a new process.", cost=True)
ALPHA = 0.1


@numba.njit
def fista(X, y, k, iterations):
    w, z, new, t = np.zeros(X.shape[1]), np.zeros(X.shape[1]), np.zeros(X.shape[1]), 1.0
    for _ in range(iterations):
        ksupport.prox_squared(z - (X @ z - y) @ X, k, ALPHA, out=new)
        later = (1 + np.sqrt(1 + 4 * t * t)) / 2
        z = new + (t - 1) / later * (new - w)
        w, new, t = new, w, later
    return w


def with_modopt(X, y, prox, iterations):
    gradient = GradBasic(y.copy(), X.__matmul__, X.T.__matmul__, verbose=False)
    solver = ForwardBackward(np.zeros(X.shape[1]), gradient, prox, cost=None, auto_iterate=False, progress=False)
    solver.iterate(max_iter=iterations)
    return solver.x_final


@pytest.mark.parametrize("way", ["ModOpt with ours", "Numba with ours"])
@pytest.mark.parametrize("n", [100, 1000, 10_000])
def test_a_whole_solve(race, n, way):
    rng, k = np.random.default_rng(0), n // 10
    X = rng.standard_normal((100, n))
    X /= np.linalg.norm(X, 2)  # ModOpt's prox is right only at step 1
    y = X[:, :k].sum(axis=1) + 0.1 * rng.standard_normal(100)

    def accurate(w):
        g = (y - X @ w) @ X
        gap = ALPHA / 2 * ksupport.norm(w, k) ** 2 + ksupport.dual_norm(g, k) ** 2 / (2 * ALPHA) - g @ w
        return gap <= 1e-6 * (y @ y) / 2

    def check(ours, theirs):
        assert accurate(ours)
        assert accurate(theirs)

    ours = partial(with_modopt, X, y, operators.KSupport(k, ALPHA, squared=True))
    iterations = next(i for i in (25 << j for j in range(7)) if accurate(fista(X, y, k, i)) and accurate(ours(i)))
    peer = Peer(SOLVE, partial(with_modopt, X, y, KSupportNorm(ALPHA, k), iterations), check)
    race(f"n={n}", way, partial(partial(fista, X, y, k) if way.startswith("Numba") else ours, iterations), peer)


@numba.njit
def norms(x, k, out, count):
    for _ in range(count):
        out[0] = ksupport.norm(x, k)


@numba.njit
def proxes(x, k, out, count):
    for _ in range(count):
        ksupport.prox_squared(x, k, 0.5, out=out)


@pytest.mark.parametrize(("name", "loop"), [("norm", norms), ("prox_squared", proxes)])
@pytest.mark.parametrize("n", [10, 100, 1000])
def test_one_call(benchmark, record, n, name, loop):
    x, count = np.random.default_rng(0).standard_normal(n), 10_000
    benchmark.pedantic(loop, (x, n // 10, np.empty(n), count), rounds=50, warmup_rounds=1)
    if not benchmark.disabled:
        record(CALL, f"n={n}", name, benchmark.stats["min"] / count * 1e9)


@pytest.mark.parametrize(("n", "k", "seed"), [(100, 17, 4), (200, 12, 0)])
def test_a_cluster(race, n, k, seed):
    def prove(**options):
        return spca.solve(datasets.random_covariance(n, seed), k, time_limit=None, **options).variance

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        prove(executor=client)  # the workers import the library
        one = Peer(CLUSTER, partial(prove, workers=1), partial(assert_close, tolerance=2e-6))
        race(f"n={n}, k={k}, seed {seed}", "solve", partial(prove, executor=client), one)


def test_importing(record):
    def seconds(module):
        code = f"import numpy, time; start = time.perf_counter(); import {module}; print(time.perf_counter() - start)"
        return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))

    record(IMPORT, "fastperm.ksupport", "import", seconds("fastperm.ksupport") / seconds("scipy.sparse"))
