"""The soft functions in NumPy and SciPy."""

import numpy as np
from scipy.optimize import isotonic_regression


def _project_sorted(x, u):
    """Both are in descending order."""
    return x - np.array([isotonic_regression(row, increasing=False).x for row in x - u])


def soft_rank(x, strength):
    order = np.argsort(-x)
    ranks = np.empty_like(x)
    sorted_ranks = _project_sorted(np.take_along_axis(x, order, 1) / strength, np.arange(x.shape[1], 0.0, -1))
    np.put_along_axis(ranks, order, sorted_ranks, 1)
    return ranks


def soft_sort(x, strength):
    return _project_sorted(np.arange(x.shape[1], 0.0, -1) / strength, np.sort(x)[:, ::-1])[:, ::-1]


def soft_top_k(x, k):
    order = np.argsort(-x)
    weights = np.empty_like(x)
    np.put_along_axis(weights, order, _project_sorted(np.take_along_axis(x, order, 1), np.arange(x.shape[1]) < k), 1)
    return weights


def sparsemax(x):
    """The threshold is the largest of (sum of the j largest entries − 1) / j."""
    thresholds = (np.cumsum(np.sort(x)[:, ::-1], axis=1) - 1) / np.arange(1, x.shape[1] + 1)
    return np.maximum(x - thresholds.max(axis=1, keepdims=True), 0)
