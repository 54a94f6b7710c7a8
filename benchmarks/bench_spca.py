"""Sparse PCA with proof: its price beside ordinary PCA, and its variance beside scikit-learn's."""

from functools import cache, partial

import numpy as np
import pytest
from sklearn import datasets as bundled
from sklearn.decomposition import SparsePCA

from fastperm import datasets, spca

from .memory import peak_bytes
from .peer import Peer, assert_close
from .tables import Table

FACTORS = Table(
    "Sparse PCA on factor data: cost in eigendecompositions of the same matrix",
    "A proof for the covariance of 100 samples, of ten factors with heavy-tailed loadings plus noise.",
    cost=True,
    mean=False,
)
RANDOM = Table(
    "Sparse PCA on the paper's random matrices: cost in eigendecompositions of order 1000",
    "A proof; the mean over seeds 0 to 3.",
    cost=True,
    mean=False,
)
GAP = Table(
    "Sparse PCA where no proof is in reach: the gap at the time limit, in percent",
    "One worker. The paper's random matrices have k = n / 6, and the factor data is that of the first table.",
    cost=True,
    mean=False,
)
WORKERS = Table("Sparse PCA: speed-up of two workers over one", "A proof on a hard one of the paper's matrices.")
MEMORY = Table("Sparse PCA: peak memory in copies of the matrix", "Factor data, k = 20.", cost=True, mean=False)
LOST = Table(
    "scikit-learn's SparsePCA: variance below the optimum, in percent",
    "Its first component, against the proven best with as many non-zeros. Refitted is the best on its own support.",
    cost=True,
    mean=False,
)
SCIKIT = Table(
    "Sparse PCA: speed-up over scikit-learn's SparsePCA",
    "The covariance and a proof, against one fit at a penalty that is already known.",
)


def factor_covariance(n):
    rng = np.random.default_rng(n)
    return np.cov(rng.standard_t(5, (n, 10)) @ rng.standard_normal((10, 100)) + 2 * rng.standard_normal((n, 100)))


def prove(cov, k, workers=1):
    solution = spca.solve(cov, k, workers=workers, time_limit=None)
    assert solution.status == "optimal"
    return solution.variance


@pytest.mark.parametrize("k", [5, 10, 20])
@pytest.mark.parametrize("n", [500, 1000, 2000, 4000])
def test_factor_data(race, n, k):
    cov = factor_covariance(n)
    race(f"n={n}", f"k={k}", partial(prove, cov, k), Peer(FACTORS, partial(np.linalg.eigh, cov), check=None))


@pytest.mark.parametrize("k", [5, 10, 17])
@pytest.mark.parametrize("n", [50, 75, 100])
def test_random_matrices(race, n, k):
    matrices = [datasets.random_covariance(n, seed) for seed in range(4)]
    unit = Peer(RANDOM, partial(np.linalg.eigh, datasets.random_covariance(1000, 0)), None, 1 / len(matrices))
    race(f"n={n}", f"k={k}", lambda: [prove(cov, k) for cov in matrices], unit)


@pytest.mark.parametrize("seconds", [2, 10])
@pytest.mark.parametrize(
    ("kind", "n", "k"), [("random", 150, 25), ("random", 200, 33), ("random", 600, 100), ("factor", 2000, 100)]
)
def test_gap_at_the_time_limit(record, kind, n, k, seconds):
    cov = datasets.random_covariance(n, 0) if kind == "random" else factor_covariance(n)
    solution = spca.solve(cov, k, workers=1, time_limit=seconds)
    record(GAP, f"{kind}, n={n}, k={k}", f"{seconds} s", 100 * solution.gap)


@pytest.mark.parametrize(("n", "k", "seed"), [(100, 17, 0), (100, 17, 4), (200, 12, 0)])
def test_two_workers(race, n, k, seed):
    cov = datasets.random_covariance(n, seed)
    one = Peer(WORKERS, partial(prove, cov, k), partial(assert_close, tolerance=2e-6))
    race(f"n={n}, k={k}, seed {seed}", "solve", partial(prove, cov, k, 2), one)


def with_two_workers(n):
    return partial(prove, factor_covariance(n), 20, 2)


@pytest.mark.parametrize("n", [2000, 4000])
def test_memory(record, n):
    record(MEMORY, f"n={n}", "solve", peak_bytes(with_two_workers, n) / (8 * n * n))


@cache
def table(name):
    data = getattr(bundled, f"load_{name}")().data
    data = data - data.mean(axis=0)
    return data if name == "digits" else data / data.std(axis=0)  # only the pixels share a unit


def first_component(data, alpha):
    return SparsePCA(1, alpha=alpha, random_state=0).fit(data).components_[0]


@pytest.mark.parametrize("wanted", [5, 10])
@pytest.mark.parametrize("name", ["digits", "breast_cancer", "wine"])
def test_against_scikit_learn(race, record, name, wanted):
    # Bisect for the least penalty that leaves no more non-zeros than wanted. It may jump over that number.
    data = table(name)
    low, high = 0, np.linalg.norm(data, axis=0).max()
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if np.count_nonzero(first_component(data, middle)) > wanted else (low, middle)
    alpha = high if first_component(data, high).any() else low
    theirs, cov = first_component(data, alpha), np.cov(data.T)
    support = np.flatnonzero(theirs)
    row, best = f"{name}, k={len(support)}", prove(cov, len(support))
    record(LOST, row, "as fitted", 100 * max(1 - theirs @ cov @ theirs / best, 0))
    record(LOST, row, "refitted", 100 * max(1 - np.linalg.eigvalsh(cov[np.ix_(support, support)])[-1] / best, 0))
    peer = Peer(SCIKIT, partial(first_component, data, alpha), check=None)
    race(row, "solve", lambda: prove(np.cov(data.T), len(support)), peer)
