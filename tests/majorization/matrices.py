"""Matrices with equal line sums."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, circulant

TYPED = np.array([[0.1, 0.2, 0.7], [0.3, 0.4, 0.3], [0.6, 0.4, 0]])


def mixed(rng, n, weights):
    matrix = np.zeros((n, n), weights.dtype)
    for weight in weights:
        matrix[np.arange(n), rng.permutation(n)] += weight
    return matrix


def banded(n, weights):
    """A sparse circulant matrix with `weights` on its leading diagonals."""
    rows = np.repeat(np.arange(n), len(weights))
    return sparse.csr_array((np.tile(weights, n), (rows, (rows + np.tile(np.arange(len(weights)), n)) % n)), (n, n))


def _tridiagonal(rng, n):
    beside = rng.integers(50, size=n - 1)
    matrix = np.diag(beside, 1) + np.diag(beside, -1)
    return matrix + np.diag(100 - matrix.sum(axis=1))


# Each takes a generator and a size, and gives an integer matrix.
MATRICES = {
    "permutation": lambda rng, n: mixed(rng, n, np.array([7])),
    "few terms": lambda rng, n: mixed(rng, n, rng.integers(1, 1000, 4)),
    "dense": lambda rng, n: mixed(rng, n, rng.integers(1, 10**9, 8 * n)),
    "ties": lambda rng, n: mixed(rng, n, np.ones(2 * n, int)),
    "geometric": lambda rng, n: mixed(rng, n, 3 ** np.arange(38)),
    "constant": lambda rng, n: np.ones((n, n), int),
    "circulant": lambda rng, n: circulant(rng.integers(1, 10**6, n)),
    "banded": lambda rng, n: banded(n, [5, 1, 3]).toarray(),
    "tridiagonal": _tridiagonal,
    "blocks": lambda rng, n: block_diag(*(mixed(rng, size, np.arange(1, 9)) for size in (n // 2, n - n // 2))),
}
