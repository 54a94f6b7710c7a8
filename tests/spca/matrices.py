"""Matrices of the kinds that break sparse PCA, and the optimum by brute force."""

import itertools

import numpy as np


def _gram(rows):
    return rows.T @ rows


def _zero_rows(rng, n):
    return _gram(rng.standard_normal((n, n)) * (np.arange(n) % 3 > 0))


def _nearly_equal(rng, n):
    return _gram(rng.standard_normal((n, 2))[:, rng.integers(2, size=n)] + 1e-5 * rng.standard_normal((n, n)))


KINDS = {
    "covariance": lambda rng, n: _gram(rng.standard_normal((2 * n, n))),
    "correlation": lambda rng, n: np.atleast_2d(np.corrcoef(rng.standard_normal((n, n + 2)))),
    "few samples": lambda rng, n: _gram(rng.standard_normal((3, n))),
    "rank one": lambda rng, n: _gram(rng.standard_normal((1, n))),
    "tiny negative eigenvalues": lambda rng, n: _gram(rng.standard_normal((2, n))) - 1e-13 * np.eye(n),
    "indefinite": lambda rng, n: (a := rng.standard_normal((n, n))) + a.T,
    "negative definite": lambda rng, n: -_gram(rng.standard_normal((n, n))) - np.eye(n),
    "hollow": lambda rng, n: (a := np.triu(rng.integers(-1, 2, (n, n)), 1)) + a.T + 0.0,
    "diagonal": lambda rng, n: np.diag(rng.standard_normal(n)),
    "zero": lambda rng, n: np.zeros((n, n)),
    "ones": lambda rng, n: np.ones((n, n)),
    "zero rows": _zero_rows,
    "equal columns": lambda rng, n: _gram(rng.standard_normal((n, 3))[:, rng.integers(3, size=n)]),
    "nearly equal columns": _nearly_equal,
    "ties": lambda rng, n: _gram(rng.integers(-1, 2, (3, n)) + 0.0),
    "mixed units": lambda rng, n: _gram(rng.standard_normal((n, n)) * 10.0 ** rng.integers(-4, 2, n)),
    "near the identity": lambda rng, n: np.eye(n) + 1e-4 * _gram(rng.standard_normal((n, n))),
}


def optimum(matrix, k):
    supports = np.array(list(itertools.combinations(range(len(matrix)), min(k, len(matrix)))))
    return np.linalg.eigvalsh(matrix[supports[:, :, None], supports[:, None, :]])[:, -1].max()


def assert_sound(solution, matrix, k, best):
    """The loadings are feasible and have the variance claimed, and the bound is true."""
    x, size = solution.loadings, max(abs(best), np.abs(matrix).max())
    rounding = 1e-14 * k * size
    assert np.array_equal(solution.support, np.flatnonzero(x))
    assert len(solution.support) <= k
    assert abs(x @ x - 1) < 1e-14 * k
    assert x[np.abs(x).argmax()] > 0
    assert abs(x @ matrix @ x - solution.variance) <= rounding
    assert max(best - 1e-15 * k * size, solution.variance) <= solution.bound < np.inf
    scale = max(abs(solution.variance), np.abs(matrix).max())
    assert abs(solution.gap * scale - (solution.bound - solution.variance)) <= rounding
