"""The k-support family on one short row, in arithmetic that cannot overflow or underflow.

It shares no code with `reference`, and reaches the proximal maps another way, so that each can vouch for the other.
"""

import bisect
import functools

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.prec = 160


def numbers(x):
    return [mp.mpf(float(v)) if isinstance(v, np.generic) else mp.mpf(v) for v in x]


def rounded(values, dtype=float):
    """Infinite where a value does not fit."""
    with np.errstate(over="ignore"):
        return np.array(values, dtype=object).astype(float).astype(dtype)


def _sorted(x):
    return sorted(map(abs, numbers(x)), reverse=True)


def _p_norm(u, p):
    return max(u) if p == np.inf else mp.fsum(v**p for v in u) ** (1 / mp.mpf(p))


def tail_means(x, k):
    a = _sorted(x)
    return [mp.fsum(a[i:]) / (k - i) for i in range(k)]


def delta(x, k):
    return min(tail_means(x, k))


def majorant(x, k):
    means = tail_means(x, k)
    head = means.index(min(means))
    return _sorted(x)[:head] + [means[head]] * (k - head)


def norm(x, k, p):
    return _p_norm(majorant(x, k), p)


def dual_norm(x, k, p):
    return _p_norm(_sorted(x)[:k], np.inf if p == 1 else 1 if p == np.inf else p / (mp.mpf(p) - 1))


def _crossing(function, knots, target):
    """Where a non-decreasing function, linear between its knots, reaches `target`; the last knot if it never does."""
    knots = sorted(knots)
    i = bisect.bisect_left(knots, target, lo=1, key=function)
    if i == len(knots):
        return knots[-1]
    low, high = function(knots[i - 1]), function(knots[i])
    return knots[i - 1] + (knots[i] - knots[i - 1]) * (target - low) / (high - low)


def _clip(v, high):
    return max(min(v, high), mp.zero)


def _shrink(a, k, step):
    """prox_squared for gauge 2, from norm(z)^2 = min sum z^2/w over 0 <= w <= 1 with sum w <= k."""
    knots = [mp.zero] + [edge / v for v in a if v for edge in (step, step + 1)]
    slope = _crossing(lambda slope: mp.fsum(_clip(slope * v - step, 1) for v in a), knots, k)
    weights = [_clip(slope * v - step, 1) for v in a]
    return [v * w / (w + step) for v, w in zip(a, weights, strict=True)]


def _cap(a, k, radius):
    """project for gauge inf, with the multiplier -shift on sum z <= k radius."""
    knots = [mp.zero] + [min(edge - v, mp.zero) for v in a for edge in (0, radius)]
    shift = _crossing(lambda shift: mp.fsum(_clip(v + shift, radius) for v in a), knots, k * radius)
    return [_clip(v + shift, radius) for v in a]


def _split(x, k, p, far_enough):
    """Bisects on a parameter c in (0, 1) that takes z from 0 to x."""
    x = numbers(x)
    a, k = [abs(v) for v in x], 1 if p == 1 else k
    size, c = norm(a, k, p), mp.zero
    if not size:
        return x
    for bit in range(1, 66):
        trial = c + mp.ldexp(1, -bit)
        z = _shrink(a, k, 1 / trial - 1) if p == 2 else _cap(a, k, trial * size)
        if not far_enough(z, [v - w for v, w in zip(a, z, strict=True)]):
            c = trial
    return [mp.sign(v) * w for v, w in zip(x, z, strict=True)]


@functools.cache
def prox(x, k, step, p):
    return _split(x, k, p, lambda z, r: dual_norm(r, k, p) <= step)


@functools.cache
def prox_squared(x, k, step, p):
    return _split(x, k, p, lambda z, r: dual_norm(r, k, p) <= step * norm(z, k, p))


@functools.cache
def project(x, k, radius, p):
    return _split(x, k, p, lambda z, r: norm(z, k, p) >= radius)


def project_dual(x, k, radius, p):
    return [v - w for v, w in zip(numbers(x), prox(x, k, radius, p), strict=True)]
