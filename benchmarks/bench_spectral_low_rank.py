"""Large dense matrices with a result of low rank, and a whole matrix completion."""

from functools import partial

import numpy as np
import pytest
from scipy.sparse.linalg import svds

from fastperm import ksupport, majorization, spectral

from .peer import Peer, assert_close
from .tables import Table

LOW_RANK = Table(
    "Spectral: speed-up for a result of low rank",
    "Over NumPy's `svd` or `eigh` and the product of the non-zero terms; for `dual_norm`, over the values alone. "
    "The matrix has order 1,500, and is one of rank 10 plus noise.",
    mean=False,
)
THRESHOLDING = Table(
    "Spectral: speed-up of singular value thresholding",
    "The same matrix and peer, for `prox` with k = 1. The step is a multiple of the noise's largest singular value.",
    mean=False,
)
HIGH_RANK = Table(
    "Spectral: cost of giving up",
    "`prox` with k = 1 on noise, where the result has high rank, over NumPy's `svd` and the product.",
    cost=True,
    mean=False,
)
COMPLETION = {
    name: Table(
        f"Matrix completion: speed-up over {name}",
        "30 steps of accelerated proximal gradient on the nuclear norm, for rank 10 with 30% of the entries.",
        mean=False,
    )
    for name in ("NumPy's SVD", "PyProximal", "svds with ARPACK", "svds with PROPACK")
}

ORDER, RANK = 1500, 10


def signal_and_noise(n, hermitian=False):
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, n, RANK))
    noise = rng.standard_normal((n, n))
    if hermitian:
        signal = left @ left.T
        return (signal + signal.T) / 2, (noise + noise.T) / np.sqrt(2)
    return left @ right.T, noise


def compose(left, values, right):
    terms = np.flatnonzero(values)
    return (left[:, terms] * values[terms]) @ right[terms]


def by_svd(x, kernel):
    left, values, right = np.linalg.svd(x, full_matrices=False)
    return compose(left, kernel(values), right)


def by_eigh(x, kernel):
    values, vectors = np.linalg.eigh(x)
    return compose(vectors, kernel(values), vectors.T)


@pytest.mark.parametrize("hermitian", [False, True], ids=["general", "hermitian"])
@pytest.mark.parametrize("name", ["prox_squared", "project", "project_dual", "lmo", "dual_norm"])
def test_low_rank(race, name, hermitian):
    x = np.add(*signal_and_noise(ORDER, hermitian))
    parameter = {"prox_squared": [0.5], "project": [2 * ORDER], "project_dual": [2 * ORDER]}.get(name, [])

    def kernel(values):
        return getattr(ksupport, name)(values, RANK, *parameter, workers=1)

    def theirs():
        if name == "dual_norm":
            return kernel(np.linalg.eigvalsh(x) if hermitian else np.linalg.svdvals(x))
        return by_eigh(x, kernel) if hermitian else by_svd(x, kernel)

    ours = partial(getattr(spectral, name), x, RANK, *parameter, hermitian=hermitian, workers=1)
    race(name, "Hermitian" if hermitian else "general", ours, Peer(LOW_RANK, theirs))


def test_fantope(race):
    x = np.add(*signal_and_noise(ORDER, hermitian=True))
    u = np.arange(ORDER) < RANK
    theirs = partial(by_eigh, x, partial(majorization.project, u=u, workers=1))
    race("project_eigenvalues", "Hermitian", partial(spectral.project_eigenvalues, x, u), Peer(LOW_RANK, theirs))


def threshold_by_svd(x, step):
    return by_svd(x, lambda values: np.maximum(values - step, 0))


def threshold(x, step):
    return spectral.prox(x, 1, step, workers=1)


@pytest.mark.parametrize("multiple", [8, 3, 1.2, 1])
def test_thresholding(race, multiple):
    x = np.add(*signal_and_noise(ORDER))
    step = multiple * 2 * np.sqrt(ORDER)
    peer = Peer(THRESHOLDING, partial(threshold_by_svd, x, step))
    race(f"step {multiple}", "prox", partial(threshold, x, step), peer)


@pytest.mark.parametrize("n", [256, 400, 800])
def test_high_rank(race, n):
    x = signal_and_noise(n)[1]
    step = np.sqrt(n)
    race(f"{n} × {n}", "prox", partial(threshold, x, step), Peer(HIGH_RANK, partial(threshold_by_svd, x, step)))


def complete(x, seen, make_threshold):
    """The weight falls to just above the noise's largest singular value, so the gap at the threshold is small."""
    apply_threshold = make_threshold()
    n = len(x)
    last_weight = 1.05 * 2 * np.sqrt(seen.mean() * n)
    z = ahead = np.zeros_like(x)
    for i in range(30):
        weight = max(0.8**i * seen.mean() * n, last_weight)
        previous, z = z, apply_threshold(np.where(seen, x, ahead), weight)
        ahead = z + i / (i + 3) * (z - previous)
    return z


def threshold_by_svds(solver):
    """Ask for one value more than the last rank, and 5 more until one is below the step. Nothing is proved."""
    rank = 0

    def apply(x, step):
        nonlocal rank
        start = np.random.default_rng(0).standard_normal(len(x))
        for count in range(rank + 1, len(x), 5):
            left, values, right = svds(x, count, v0=start, solver=solver, maxiter=len(x))
            if values.min() <= step:
                break
        rank = np.count_nonzero(values > step)
        return compose(left, np.maximum(values - step, 0), right)

    return apply


def threshold_by_pyproximal(shape):
    nuclear = pytest.importorskip("pyproximal").Nuclear(shape)
    return lambda x, step: nuclear.prox(x.ravel(), step).reshape(shape)


def test_completion(race):
    n = 800
    x = np.add(*signal_and_noise(n))
    solve = partial(complete, x, np.random.default_rng(1).random((n, n)) < 0.3)
    makers = {
        "NumPy's SVD": lambda: threshold_by_svd,
        "PyProximal": partial(threshold_by_pyproximal, x.shape),
        "svds with ARPACK": partial(threshold_by_svds, "arpack"),
        "svds with PROPACK": partial(threshold_by_svds, "propack"),
    }
    check = partial(assert_close, tolerance=1e-7)
    peers = [Peer(COMPLETION[name], partial(solve, make), check) for name, make in makers.items()]
    race(f"{n} × {n}", "prox", partial(solve, lambda: threshold), *peers)
