"""The convex envelope by a linear program, and by its closed forms in NumPy."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def weights(t):
    return -np.diff(np.sort(t)[..., ::-1], prepend=1, append=0)


def by_linear_programs(values, t):
    """One program per point t of the unit cube: the largest mean of a concave sequence below the values."""
    n = t.shape[-1]
    concavity = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 1, n + 1))
    concavity = concavity.toarray() if n < 50 else concavity  # whichever SciPy takes faster
    bounds = np.c_[np.full(n + 1, -np.inf), values]
    return np.array([-linprog(-p, concavity, np.zeros(n - 1), bounds=bounds).fun for p in weights(t)])


def in_unit_cube(x, lower, upper):
    if x.min() < lower or x.max() > upper:
        raise ValueError("x is outside the cube")
    return (x - lower) / (upper - lower)


def convex_values(values, x, lower, upper):
    """The value, slope and intercept, if the vertex values are convex in their index."""
    n, total = x.shape[-1], in_unit_cube(x, lower, upper).sum(axis=-1)
    j = np.minimum(total.astype(int), n - 1)
    step = np.diff(values)[j]
    slope = step / (upper - lower)
    intercept = values[j] - step * j - slope * (n * lower)
    return values[j] + step * (total - j), np.repeat(slope[:, None], n, axis=1), intercept


def concave_values(values, x, lower, upper):
    """The same, if they are concave."""
    t, slope, slopes = in_unit_cube(x, lower, upper), np.empty_like(x), np.diff(values) / (upper - lower)
    np.put_along_axis(slope, np.argsort(-t), slopes, axis=-1)
    intercept = np.full(len(x), values[0] - lower * slopes.sum())
    return intercept + np.einsum("ij,ij->i", slope, x), slope, intercept
