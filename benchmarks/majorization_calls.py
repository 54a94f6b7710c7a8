"""Seeded inputs for `fastperm.majorization`, and its calls on them."""

from functools import partial

import numpy as np

from fastperm import majorization

from .peer import assert_close

WEIGHTED = ("ordered_norm", "prox_ordered")


def batch(name, rows, n):
    """Normal rows, and a normal u, or its magnitudes as weights."""
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal((rows, n)), rng.standard_normal(n)
    return x, np.sort(np.abs(u))[::-1].copy() if name in WEIGHTED else u


def inside(n):
    """An average of three permutations of u, and u."""
    rng = np.random.default_rng(0)
    u = rng.standard_normal(n)
    return np.array([0.5, 0.3, 0.2]) @ rng.permuted(np.tile(u, (3, 1)), axis=1), u


def balanced(n):
    """Uniform entries, scaled to be doubly stochastic."""
    matrix = np.random.default_rng(0).random((n, n))
    while np.abs(matrix.sum(axis=0) - 1).max() > 1e-14:
        matrix /= matrix.sum(axis=0)
        matrix /= matrix.sum(axis=1)[:, None]
    return matrix


def call(name, *size):
    """The function `name` on its input of that size, ready to run."""
    if name == "birkhoff":
        return partial(majorization.birkhoff, balanced(*size))
    if name == "bottleneck":
        return partial(majorization.birkhoff, balanced(*size), method="bottleneck", remainder=1e-4)
    if len(size) == 1:
        return partial(getattr(majorization, name), *inside(*size))
    return partial(getattr(majorization, name), *batch(name, *size), workers=1)


def check_of(name):
    """How the result of a batched function is compared with its peer's."""
    return np.testing.assert_array_equal if name == "is_majorized" else partial(assert_close, tolerance=1e-8)
