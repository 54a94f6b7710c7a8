"""References for one row, in Python's integers. Nothing is rounded but the result."""

import math
import operator
from fractions import Fraction
from itertools import accumulate

import numpy as np


def _integers(x, u, step=1):
    """Returns x and step · u as multiples of 1 / unit, and the unit."""
    x, u = ([value.as_integer_ratio() for value in np.asarray(row, float).tolist()] for row in (x, u))
    times, over = float(step).as_integer_ratio()
    unit = max(max(below for _, below in x), over * max(below for _, below in u))
    return [a * (unit // b) for a, b in x], [a * times * (unit // (b * over)) for a, b in u], unit


def _rounded(above, below):
    try:
        return above / below
    except OverflowError:
        return math.inf if above > 0 else -math.inf


def rounded(fraction, dtype):
    """As a double, but infinite if it does not fit the dtype."""
    value = _rounded(*fraction.as_integer_ratio())
    with np.errstate(over="ignore"):
        return value if np.isfinite(dtype.type(value)) else math.copysign(math.inf, value)


def _split(x, u, signed, step=1):
    """Returns the projection of x, and what is left of x: the isotonic regression of sorted x − u."""
    signs = np.sign(x) if signed else 1
    x, u, unit = _integers(np.abs(x), np.abs(u), step) if signed else _integers(x, u)
    order = sorted(range(len(x)), key=x.__getitem__, reverse=True)
    blocks = []
    for i, bound in zip(order, sorted(u, reverse=True), strict=True):
        total, size = x[i] - bound, 1
        while blocks and blocks[-1][0] * size < total * blocks[-1][1]:
            before = blocks.pop()
            total, size = total + before[0], size + before[1]
        blocks.append((total, size))
    nearest, rest, indices = [0.0] * len(x), [0.0] * len(x), iter(order)
    for total, size in blocks:
        total = max(total, 0) if signed else total
        for _, i in zip(range(size), indices, strict=False):
            nearest[i], rest[i] = _rounded(x[i] * size - total, size * unit), _rounded(total, size * unit)
    return np.array(nearest) * signs, np.array(rest) * signs


def project(x, u, signed=False):
    return _split(x, u, signed)[0]


def prox_ordered(x, weights, step=1):
    return _split(x, weights, True, step)[1]


def ordered_norm(x, weights):
    x, weights, unit = _integers(np.abs(x), weights)
    return _rounded(sum(map(operator.mul, sorted(x, reverse=True), weights)), unit * unit)


def violation(x, u, *, weak=False, signed=False):
    """The most by which x breaks an inequality of the set, as a fraction. It is at most 0 inside."""
    x, u, unit = _integers(np.abs(x), np.abs(u)) if signed else _integers(x, u)
    excess = list(accumulate(map(operator.sub, sorted(x, reverse=True), sorted(u, reverse=True))))
    return Fraction(max(excess) if weak or signed else max(*excess, -excess[-1]), unit)


def dot(a, b):
    a, b, unit = _integers(a, b)
    return Fraction(sum(map(operator.mul, a, b)), unit * unit)
