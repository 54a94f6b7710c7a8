"""Good supports, without proof: truncated power iteration, and then exchanges of one variable.

`gradient` is always Σx, which is half the gradient of the variance xᵀΣx.
"""

import time
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import Floats
from fastperm.spca._simple_bounds import seconds_for_spectrum

Indices: TypeAlias = NDArray[np.intp]

_LARGEST_DENSE = 400  # a block whose eigendecomposition takes well under a second
_MOST_ENTRIES = 1 << 22  # of the rows that the starts use together
LEAST_GAIN = 1e-13  # less than this is rounding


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
    vector = np.random.default_rng(0).standard_normal(n)
    basis = np.empty((50, n))
    images = np.empty((50, n))  # the block times each vector of the basis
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
            # The residual of that Ritz vector, orthogonalized twice, extends the basis.
            vector = ritz[:, -1] @ images[:size] - values[-1] * best
            for _ in range(2):
                vector -= (basis[:size] @ vector) @ basis[:size]
            if np.linalg.norm(vector) <= 1e-13 * np.abs(values).max() or time.monotonic() > deadline + 0.2:
                return np.asarray(best / np.linalg.norm(best))
        vector = best
        restarts += 1


def largest(scores: NDArray[np.floating], k: int) -> Indices:
    """Return the indices of the k largest along the last axis."""
    return np.argpartition(-scores, k - 1, axis=-1)[..., :k]


def polished(matrix: Floats, k: int, support: Indices, deadline: float = np.inf) -> Found:
    """Fill a support up to k variables, and improve it until no power step or exchange does."""
    best = on_support(matrix, support, deadline)
    while len(best.support) < k or time.monotonic() < deadline:
        rows = matrix[best.support]
        gradient = best.vector @ rows
        if len(best.support) < k:
            gradient[best.support] = np.inf
            best = on_support(matrix, largest(np.abs(gradient), k), deadline)
            continue
        stepped = np.sort(largest(np.abs(gradient), k))
        found = best if np.array_equal(stepped, best.support) else on_support(matrix, stepped, deadline)
        if found.variance <= best.variance + LEAST_GAIN and 1 < k < len(matrix):
            found = on_support(matrix, _exchanged(best, rows, gradient, matrix.diagonal()), deadline)
        if found.variance <= best.variance + LEAST_GAIN:
            break
        best = found
    return best


def _exchanged(best: Found, rows: Floats, gradient: Floats, diagonal: Floats) -> Indices:
    """Return the support after the most promising exchange.

    Dropping entry i leaves a vector y. The best mixture of y and a new variable j is a 2 × 2 eigenproblem.
    """
    # Each of the smallest entries of the vector gives one row of the arrays below, and each variable j one column.
    weakest = np.argsort(np.abs(best.vector))[: min(len(rows) - 1, 8)]
    x = best.vector[weakest, None]
    dropped = best.support[weakest, None]
    squared_length = 1 - x * x  # of y
    variance_of_y = (best.variance - 2 * x * gradient[dropped] + x * x * diagonal[dropped]) / squared_length
    squared_covariance = (gradient - x * rows[weakest]) ** 2 / squared_length
    eigenvalues = (variance_of_y + diagonal) / 2 + np.sqrt((variance_of_y - diagonal) ** 2 / 4 + squared_covariance)
    eigenvalues[:, best.support] = -np.inf
    i, j = np.unravel_index(eigenvalues.argmax(), eigenvalues.shape)
    return np.append(np.delete(best.support, weakest[i]), j)


def from_many_starts(matrix: Floats, k: int, starts: int, polishes: int, deadline: float = np.inf) -> Found:
    """Run truncated power iteration from up to `starts` variables, and polish the best `polishes` of the supports."""
    n = len(matrix)
    starts = max(min(starts, n, _MOST_ENTRIES // (n * k)), 1)
    supports, variances = _truncated_power(matrix, k, _seeds(matrix, k, starts), deadline)
    best_first = np.argsort(-variances, kind="stable")
    distinct = dict.fromkeys(tuple(sorted(supports[i])) for i in best_first)
    results = []
    for support in list(distinct)[:polishes]:
        results.append(polished(matrix, k, np.array(support), deadline))
        if time.monotonic() > deadline:
            break
    return max(results, key=lambda found: found.variance)


def _seeds(matrix: Floats, k: int, count: int) -> Indices:
    """Choose variables to start from, ranked by their variance and the size of their covariances."""
    n = len(matrix)
    diagonal = matrix.diagonal()
    off_diagonal_squares = np.maximum(np.einsum("ij,ij->i", matrix, matrix) - diagonal**2, 0)
    promise = diagonal + np.sqrt(off_diagonal_squares * k / n)
    # Half are the best, and half are spread over the other ranks, since the best rows tend to be one cluster.
    leading = (count + 1) // 2
    spread = np.linspace(leading, n - 1, count // 2).astype(int)
    ranks = np.concatenate([np.arange(leading), spread])
    return np.argsort(-promise, kind="stable").take(ranks)


def _truncated_power(matrix: Floats, k: int, seeds: Indices, deadline: float) -> tuple[Indices, Floats]:
    """Take up to five steps from all the seeds at once. Return a support in each row, and the variances."""
    shift = max(-matrix.diagonal().min(), 0) + 1e-3  # keeps the steps from heading for a negative eigenvalue, or for 0
    supports = seeds[:, None]
    vectors = np.ones((len(seeds), 1))
    each = np.arange(len(seeds))[:, None]
    for step in range(6):
        gradient = (vectors[:, None] @ matrix[supports])[:, 0]
        variances = (gradient[each, supports] * vectors).sum(axis=1)
        if step == 5 or (step and time.monotonic() > deadline):
            break
        gradient[each, supports] += shift * vectors
        supports = largest(np.abs(gradient), k)
        vectors = gradient[each, supports]
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    return supports, variances
