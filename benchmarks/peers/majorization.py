"""Majorization with NumPy and SciPy, and the paper's ways to recover a mixture."""

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression, linprog
from scipy.sparse.csgraph import maximum_bipartite_matching


def is_majorized(x, u):
    excess = (np.sort(x)[:, ::-1] - np.sort(u)[::-1]).cumsum(axis=1)
    slack = 1e-14 * np.abs(u).sum()
    return (excess.max(axis=1) <= slack) & (excess[:, -1] >= -slack)


def separate(x, u):
    downwards, limits = np.sort(x)[:, ::-1], np.sort(u)[::-1].cumsum()
    excess = downwards.cumsum(axis=1) - limits
    rows, last = np.arange(len(x)), excess.argmax(axis=1)
    short = -excess[:, -1] > excess[rows, last]
    normal = np.where(short[:, None], -1.0, x >= downwards[rows, last, None])
    return normal, np.where(short, -limits[-1], limits[last])


def ordered_norm(x, weights):
    magnitudes = np.abs(x)
    magnitudes.sort()
    return np.einsum("ij,j->i", magnitudes, weights[::-1].copy())


def _regression(x, ascending):
    """The rising sequence nearest to sorted x minus `ascending`, back in the order of x."""
    order = x.argsort()
    fitted = [isotonic_regression(row).x for row in np.take_along_axis(x, order, 1) - ascending]
    result = np.empty_like(x)
    np.put_along_axis(result, order, fitted, 1)
    return result


def project(x, u):
    return x - _regression(x, np.sort(u))


def prox_ordered(x, weights):
    return np.copysign(_regression(np.abs(x), weights[::-1]).clip(0), x)


def doubly_stochastic(x, u):
    """A linear program in the n² entries of S."""
    n = len(x)
    entry, (row, column) = np.arange(n * n), np.divmod(np.arange(n * n), n)
    indices = np.concatenate([row, n + row, 2 * n + column]), np.tile(entry, 3)
    equations = sparse.csr_array((np.concatenate([u[column], np.ones(2 * n * n)]), indices))
    return linprog(np.zeros(n * n), A_eq=equations, b_eq=np.concatenate([x, np.ones(2 * n)])).x.reshape(n, n)


def birkhoff(matrix):
    """A new matching for each term."""
    rest, weights, permutations = sparse.csr_array(matrix, copy=True), [], []
    while -1 not in (match := maximum_bipartite_matching(rest, perm_type="column")):
        taken = rest.indices == np.repeat(match, np.diff(rest.indptr))
        weights.append(rest.data[taken].min())
        permutations.append(match)
        rest.data[taken] -= weights[-1]
        rest.eliminate_zeros()
    return np.array(weights), np.array(permutations)
