"""The soft functions of one finite row, from their definitions: in fractions, or with KL in long decimals."""

import decimal
from decimal import Decimal
from fractions import Fraction

import numpy as np


def _project(a, b, mean):
    """Return the projection of a onto the permutahedron of b. `mean` gives a block's value from those of its parts."""
    order = sorted(range(len(a)), key=a.__getitem__, reverse=True)
    blocks = []
    for i, bound in zip(order, sorted(b, reverse=True), strict=True):
        of_a, of_b, size = a[i], bound, 1
        while blocks and blocks[-1][0] - blocks[-1][1] < of_a - of_b:
            a_before, b_before, before = blocks.pop()
            of_a, of_b = mean(a_before, before, of_a, size), mean(b_before, before, of_b, size)
            size += before
        blocks.append((of_a, of_b, size))
    shifts = dict(zip(order, (of_a - of_b for of_a, of_b, size in blocks for _ in range(size)), strict=True))
    return [entry - shifts[i] for i, entry in enumerate(a)]


def _mean(first, m, second, n):
    return (first * m + second * n) / (m + n)


def _log_mean_exp(first, m, second, n):
    """Only the correction to `first`, the larger, is rounded: to 25 digits, however small it is."""
    distance = second - first
    if abs(distance) < Fraction(1, 10**25):
        return _mean(first, m, second, n)
    with decimal.localcontext(prec=55):
        ratio = (Decimal(distance.numerator) / distance.denominator).exp() if distance > -1000 else Decimal(0)
        return first + Fraction(((m + n * ratio) / (m + n)).ln())


def _fractions(row):
    return [Fraction(entry) for entry in np.asarray(row, float).tolist()]


def soft_rank(x, *, strength=1.0, regularization="l2", descending=False):
    point = [(-entry if descending else entry) / Fraction(strength) for entry in _fractions(x)]
    ranks = range(1, len(point) + 1)
    if regularization == "l2":
        return np.array(_project(point, _fractions(ranks), _mean), float)
    logs = _project(point, [Fraction(Decimal(rank).ln()) for rank in ranks], _log_mean_exp)
    return np.array([(Decimal(log.numerator) / log.denominator).exp() for log in logs], float)


def soft_sort(x, *, strength=1.0, regularization="l2", descending=False):
    sign = 1 if descending else -1
    point = [rank / Fraction(strength) for rank in range(len(x), 0, -1)]
    mean = _mean if regularization == "l2" else _log_mean_exp
    return sign * np.array(_project(point, [sign * entry for entry in _fractions(x)], mean), float)


def soft_top_k(x, k, *, strength=1.0):
    point = [entry / Fraction(strength) for entry in _fractions(x)]
    return np.array(_project(point, _fractions(np.arange(len(point)) < k), _mean), float)


def sparsemax(x):
    return soft_top_k(x, 1)
