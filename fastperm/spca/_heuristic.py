"""Good supports, without proof: truncated power iteration, and then exchanges of one variable."""

import time
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import Floats
from fastperm.spca._simple_bounds import seconds_for_spectrum

Indices: TypeAlias = NDArray[np.intp]

_LARGEST_DENSE = 400  # a block whose eigendecomposition takes well under a second
_MOST_ENTRIES = 1 << 22  # of the rows that the starts use together
_PROGRESS = 1e-13  # less than this is rounding


class Found(NamedTuple):
    """A unit vector on `support`, and its variance."""

    variance: float
    support: Indices
    vector: Floats


def on_support(matrix: Floats, support: Indices, deadline: float = np.inf) -> Found:
    """Return the best vector on these variables. On very many, it stops improving at the deadline."""
    support = np.sort(support)
    block = matrix[np.ix_(support, support)]
    vector = np.linalg.eigh(block)[1][:, -1] if len(block) <= _LARGEST_DENSE else _by_lanczos(block, deadline)
    # Such entries are rounding, as on a constant variable, and would pass for a part of the support.
    vector[np.abs(vector) < 1e-14] = 0
    return Found(float(vector @ block @ vector), support, vector)


def _by_lanczos(block: Floats, deadline: float) -> Floats:
    """Lanczos with restarts. Unlike ARPACK, it has a vector to give whenever it is stopped."""
    n = len(block)
    vector, basis, images = np.random.default_rng(0).standard_normal(n), np.empty((50, n)), np.empty((50, n))
    restarts = 0
    while True:
        # Close eigenvalues slow it down, and a dense solver not at all.
        if restarts == 8 and time.monotonic() + 2 * seconds_for_spectrum(n) < deadline:
            return np.linalg.eigh(block)[1][:, -1]
        for size in range(1, len(basis) + 1):
            basis[size - 1] = vector / np.linalg.norm(vector)
            images[size - 1] = block @ basis[size - 1]
            values, ritz = np.linalg.eigh(basis[:size] @ images[:size].T)
            best = ritz[:, -1] @ basis[:size]
            vector = ritz[:, -1] @ images[:size] - values[-1] * best
            for _ in range(2):
                vector -= (basis[:size] @ vector) @ basis[:size]
            if np.linalg.norm(vector) <= 1e-13 * np.abs(values).max() or time.monotonic() > deadline + 0.2:
                return np.asarray(best / np.linalg.norm(best))
        vector, restarts = best, restarts + 1


def largest(scores: Floats, k: int) -> Indices:
    """Return the places of the k largest along the last axis."""
    return np.argpartition(-scores, k - 1, axis=-1)[..., :k]


def polished(matrix: Floats, k: int, support: Indices, deadline: float = np.inf) -> Found:
    """Fill a support up to k variables, and improve it until no step or exchange does."""
    best = on_support(matrix, support, deadline)
    while len(best.support) < k or time.monotonic() < deadline:
        rows = matrix[best.support]
        pull = best.vector @ rows
        if len(best.support) < k:
            pull[best.support] = np.inf
            best = on_support(matrix, largest(np.abs(pull), k), deadline)
            continue
        stepped = np.sort(largest(np.abs(pull), k))
        found = best if np.array_equal(stepped, best.support) else on_support(matrix, stepped, deadline)
        if found.variance <= best.variance + _PROGRESS and 1 < k < len(matrix):
            found = on_support(matrix, _exchanged(best, rows, pull, matrix.diagonal()), deadline)
        if found.variance <= best.variance + _PROGRESS:
            break
        best = found
    return best


def _exchanged(best: Found, rows: Floats, pull: Floats, diagonal: Floats) -> Indices:
    """Return the support after the most promising exchange.

    Dropping entry i leaves a vector y. The best mixture of y and a new variable j is a 2 × 2 eigenproblem.
    """
    weakest = np.argsort(np.abs(best.vector))[: min(len(rows) - 1, 8)]
    x, dropped = best.vector[weakest, None], best.support[weakest, None]
    rest = 1 - x * x
    alone = (best.variance - 2 * x * pull[dropped] + x * x * diagonal[dropped]) / rest
    gains = (alone + diagonal) / 2 + np.sqrt((alone - diagonal) ** 2 / 4 + (pull - x * rows[weakest]) ** 2 / rest)
    gains[:, best.support] = -np.inf
    i, j = np.unravel_index(gains.argmax(), gains.shape)
    return np.append(np.delete(best.support, weakest[i]), j)


def from_many_starts(matrix: Floats, k: int, starts: int, polishes: int, deadline: float = np.inf) -> Found:
    """Start at the variables of the most promising rows, step all starts at once, and polish the best few."""
    n, diagonal = len(matrix), matrix.diagonal()
    starts = max(min(starts, n, _MOST_ENTRIES // (n * k)), 1)
    promise = diagonal + np.sqrt(np.maximum(np.einsum("ij,ij->i", matrix, matrix) - diagonal**2, 0) * k / n)
    # Half are spread over the ranks, since the best rows tend to be one cluster.
    ranks = np.r_[: (starts + 1) // 2, np.linspace((starts + 1) // 2, n - 1, starts // 2).astype(int)]
    seeds = np.argsort(-promise, kind="stable")[ranks]

    shift = max(-diagonal.min(), 0) + 1e-3  # keeps the steps from heading for a negative eigenvalue, or for 0
    supports, vectors, each = seeds[:, None], np.ones((starts, 1)), np.arange(starts)[:, None]
    for step in range(6):
        pull = (vectors[:, None] @ matrix[supports])[:, 0]
        variances = (pull[each, supports] * vectors).sum(axis=1)
        if step == 5 or (step and time.monotonic() > deadline):
            break
        pull[each, supports] += shift * vectors
        supports = largest(np.abs(pull), k)
        vectors = pull[each, supports]
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)

    distinct = dict.fromkeys(tuple(sorted(supports[i])) for i in np.argsort(-variances, kind="stable"))
    best = None
    for support in list(distinct)[:polishes]:
        found = polished(matrix, k, np.array(support), deadline)
        best = found if best is None or found.variance > best.variance else best
        if time.monotonic() > deadline:
            break
    assert best is not None
    return best
