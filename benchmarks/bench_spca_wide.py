"""Sparse PCA of a wide table: time and peak memory against the number of variables, beside scikit-learn's."""

from functools import partial

import numpy as np
import pytest
from sklearn import decomposition

from fastperm import estimators

from .memory import peak_bytes
from .tables import Table
from .timing import Timed

SAMPLES = 100
K = 20
SIZES = [1000, 3000, 10_000, 30_000, 100_000]
# The planted columns have products of about 9.5 with the component's unit scores, and the others stay below 5.
ALPHA = 5

DATA = f"One component of {K} planted variables, in {SAMPLES} standardized samples."
SPEED_UP = Table(
    "Sparse PCA of a wide table: speed-up over scikit-learn",
    f"{DATA} A proof, against one fit at a penalty that is already known, which proves nothing. The mini-batch peer "
    "makes one pass, in batches of 100.",
    mean=False,
)
FOUND = Table(
    "Sparse PCA of a wide table: variance that scikit-learn finds, in percent of the optimum",
    "The same fits. About 5% means that a fit missed the planted variables.",
    mean=False,
)
SECONDS = Table("Sparse PCA of a wide table: seconds for a proof", DATA, cost=True, mean=False)
MEMORY = Table("Sparse PCA of a wide table: peak memory in copies of the table", DATA, cost=True, mean=False)

MODELS = {
    "fastperm": partial(estimators.SparsePCA, 1, n_nonzero=K, time_limit=None, workers=1),
    "SparsePCA": partial(decomposition.SparsePCA, 1, alpha=ALPHA, random_state=0),
    "MiniBatchSparsePCA": partial(
        decomposition.MiniBatchSparsePCA, 1, alpha=ALPHA, batch_size=100, max_iter=1, random_state=0
    ),
}


def planted(n):
    rng = np.random.default_rng(n)
    data = rng.standard_normal((SAMPLES, n))
    data[:, :: n // K] += 3 * rng.standard_normal((SAMPLES, 1))
    return (data - data.mean(axis=0)) / data.std(axis=0, ddof=1)


def variance_of(data, loadings):
    """Of the K largest loadings, since a penalty may leave a few more."""
    support = np.argsort(np.abs(loadings))[-K:]
    return (data[:, support] @ loadings[support]).var(ddof=1) / (loadings[support] @ loadings[support])


@pytest.mark.parametrize("n", SIZES)
def test_time(record, benchmark, n):
    # `race` would run each proof three times, and the largest is long enough to average the noise by itself.
    data = planted(n)
    ours, *peers = fits = [Timed(partial(make().fit, data)) for make in MODELS.values()]
    for _ in range(2 if n < 10_000 else 0):
        for fit in fits:
            fit()
    proven = benchmark.pedantic(ours)
    assert proven.status_ == ["optimal"]
    record(SECONDS, f"n={n}", "fit", min(ours.times))
    for name, peer in zip([*MODELS][1:], peers, strict=True):
        variance = variance_of(data, peer().components_[0])
        assert variance <= proven.bound_[0]
        record(FOUND, f"n={n}", name, 100 * variance / proven.explained_variance_[0])
        record(SPEED_UP, f"n={n}", name, min(peer.times) / min(ours.times))


def fit_of(name, n):
    return partial(MODELS[name]().fit, planted(n))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("n", [10_000, 100_000])
def test_memory(record, n, name):
    record(MEMORY, f"n={n}", name, peak_bytes(fit_of, name, n) / (8 * SAMPLES * n))
