"""The calls of majorization that fill users' loops, and a whole SLOPE solve."""

from functools import partial

import numba
import numpy as np
import ot
import pytest
from scipy.special import ndtri
from skglm.penalties import SLOPE
from skglm.utils.jit_compilation import compiled_clone

from fastperm import majorization

from .peer import Peer, assert_close
from .peers import loops
from .peers import majorization as by_sorting
from .tables import Table

INPUT = (
    "`prox_ordered` has SLOPE's weights, and 1% of its result is not 0; `ordered_norm` takes that result. The others "
    "have normal rows, or their projections for `is_majorized`."
)
COPIES = Table("Majorization without a sort: time as a multiple of `np.copyto`", INPUT, cost=True)
PEERS = Table(
    "Majorization without a sort: speed-up over the fastest peer",
    "skglm for `prox_ordered`, POT for the simplex, and NumPy for the rest. "
    "Its test of the simplex is only a minimum and a sum.",
)
SOLVE = Table(
    "A whole SLOPE solve: speed-up over skglm's prox",
    "200 steps of FISTA, compiled by Numba, on 50 samples with 10 true features. Only the prox differs.",
)

SHAPES = [(10_000, 100), (1000, 1000), (30, 32_768), (1, 10**6)]


def label(shape):
    return f"n={shape[1]}" if shape[0] == 1 else f"{shape[0]} rows, n={shape[1]}"


def slope_weights(n):
    """The Benjamini–Hochberg sequence for a false discovery rate of 0.1."""
    return ndtri(1 - 0.05 * np.arange(1, n + 1) / n)


def calls(name, x, out):
    """Ours, and the peer's."""
    n = x.shape[1]
    weights = slope_weights(n)
    signal = x + 5 * (np.random.default_rng(1).random(x.shape) < 0.01)
    k = n // 100 if name == "top 1%" else 1
    u = 1.0 * (np.arange(n) < k)
    if name == "prox_ordered":
        prox = compiled_clone(SLOPE(weights)).prox_vec
        prox(x[0], 1.0)  # compiles it
        return partial(majorization.prox_ordered, signal, weights, out=out), lambda: [prox(row, 1.0) for row in signal]
    if name == "ordered_norm":
        sparse = majorization.prox_ordered(signal, weights)
        return partial(majorization.ordered_norm, sparse, weights), partial(by_sorting.ordered_norm, sparse, weights)
    if name == "is_majorized":
        points = majorization.project(x, u)
        return partial(majorization.is_majorized, points, u), partial(loops.is_in_simplex, points)
    ours = partial(majorization.project, x, u, out=out)
    return ours, (lambda: ot.utils.proj_simplex(x.T).T) if name == "simplex" else partial(loops.project_top_k, x, k)


@pytest.mark.parametrize("name", ["prox_ordered", "simplex", "top 1%", "ordered_norm", "is_majorized"])
@pytest.mark.parametrize("shape", SHAPES, ids=label)
def test_short_cut(race, shape, name):
    x = np.random.default_rng(0).standard_normal(shape)
    out = np.empty_like(x)
    ours, theirs = calls(name, x, out)

    def check(result, expected):
        assert_close(1.0 * result, np.array(expected, float), 1e-6)

    copy = Peer(COPIES, partial(np.copyto, x.copy(), x), check=None)
    race(label(shape), name, partial(ours, workers=1), copy, Peer(PEERS, theirs, check))


@numba.njit
def fista(X, y, prox, penalty):
    w, z = np.zeros(X.shape[1]), np.zeros(X.shape[1])
    t = 1.0
    for _ in range(200):
        new = prox(z - (X @ z - y) @ X, penalty)
        later = (1 + np.sqrt(1 + 4 * t * t)) / 2
        z = new + (t - 1) / later * (new - w)
        w, t = new, later
    return w


@numba.njit
def our_prox(x, weights):
    return majorization.prox_ordered(x, weights)


@numba.njit
def skglm_prox(x, penalty):
    return penalty.prox_vec(x, 1.0)


@pytest.mark.parametrize("n", [1000, 10_000, 100_000])
def test_a_whole_solve(race, n):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, n))
    X /= np.linalg.norm(X, 2)  # so that the step is 1
    y = X[:, :10].sum(axis=1)
    weights = slope_weights(n)
    weights *= 0.5 * np.abs(y @ X).max() / weights[0]
    theirs = partial(fista, X, y, skglm_prox, compiled_clone(SLOPE(weights)))
    theirs()  # compiles it
    peer = Peer(SOLVE, theirs, lambda a, b: assert_close(a[None], b[None]))
    race(f"n={n}", "FISTA", partial(fista, X, y, our_prox, weights), peer)
