"""The calls that need no full sort, as well as NumPy can do them."""

import numpy as np


def project_top_k(x, k):
    """Newton's method on the threshold, for all rows at once, from halfway through its bracket."""
    kth = np.partition(x, -k, axis=1)[:, -k, None]
    left, right = kth - 1, kth
    t = kth - 0.5
    while True:
        z = np.clip(x - t, 0, 1)
        residual = z.sum(axis=1, keepdims=True) - k
        unsolved = np.abs(residual) > 1e-10 * k
        if not unsolved.any():
            return z
        left, right = np.where(residual > 0, t, left), np.where(residual > 0, right, t)
        newton = t + residual / np.count_nonzero((z > 0) & (z < 1), axis=1, keepdims=True)
        t = np.where(unsolved, np.where((left < newton) & (newton < right), newton, (left + right) / 2), t)


def is_in_simplex(x):
    return (x.min(axis=1) >= 0) & (np.abs(x.sum(axis=1) - 1) <= 1e-14)
