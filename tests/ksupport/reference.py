"""The k-support family by sorting, in extended precision, on 2-D batches with k <= n.

A gauge is a number p, or an array of k ordered weights.
"""

import numpy as np
from helpers import WIDE


def running_sum(a):
    """A cumulative sum by doubling, whose error grows as log n."""
    a, shift = a.astype(WIDE), 1
    while shift < a.shape[1]:
        a[:, shift:] = a[:, shift:] + a[:, :-shift]
        shift *= 2
    return a


def descending(x):
    return np.sort(np.abs(x), axis=1)[:, ::-1]


def conjugate(p):
    return np.inf if p == 1 else 1 if p == np.inf else WIDE(p) / (WIDE(p) - 1)


def power(a, exponent):
    # The extended `pow` is a hundred times slower than the products and roots that the usual gauges need.
    if exponent == 0.5:
        return np.sqrt(a)
    if exponent in (1.5, 2, 3):
        return a * power(a, exponent - 1)
    return a if exponent == 1 else a**exponent


def gauge_value(u, gauge):
    if np.ndim(gauge):
        return (u * gauge).sum(axis=1)
    if gauge == np.inf:
        return u[:, 0]
    return u[:, 0] * power(u / np.where(u[:, :1] > 0, u[:, :1], 1), gauge).sum(axis=1) ** (1 / WIDE(gauge))


def gauge_dual(u, gauge):
    if np.ndim(gauge):
        return (running_sum(u) / running_sum(gauge[None])).max(axis=1)
    return gauge_value(u, conjugate(gauge))


def _top_and_means(x, k):
    a = descending(x)
    top = a[:, :k].astype(WIDE)
    tails = running_sum(top[:, ::-1])[:, ::-1] + a[:, k:].astype(WIDE).sum(axis=1, keepdims=True)
    return top, tails / np.arange(k, 0, -1)


def tail_means(x, k):
    return _top_and_means(x, k)[1]


def delta(x, k):
    return tail_means(x, k).min(axis=1)


def majorant(x, k):
    top, means = _top_and_means(x, k)
    return np.maximum(top, means.min(axis=1, keepdims=True))


def norm(x, k, gauge):
    return gauge_value(majorant(x, k), gauge)


def dual_norm(x, k, gauge):
    return gauge_dual(descending(x)[:, :k].astype(WIDE), gauge)


def _share(a, total):
    return a / np.where(total > 0, total, 1)[:, None]


def subgradient(x, k, p):
    """For 1 < p < inf, and with 0 where x is 0. There other values are right too."""
    return np.sign(x) * power(_share(np.maximum(np.abs(x), delta(x, k)[:, None]), norm(x, k, p)), p - 1)


def lmo_magnitudes(g, k, radius, p):
    """The k largest magnitudes of the minimizer for 1 < p < inf. Ties leave their places open."""
    return radius[:, None] * power(_share(descending(g)[:, :k].astype(WIDE), dual_norm(g, k, p)), conjugate(p) - 1)


# Every proximal map and projection splits the sorted magnitudes a into z + r by two thresholds s >= t:
#
#     gauge 2:    z = min((a - t)+, (1 - t/s) a)        gauge inf:    z = clip(a - t, 0, s - t)
#
# and r supports the ball at z when the mass that lifts the k largest to s is the mass that the others have above t:
#
#     sum_{i <= k} (s - a_i)+  =  m  =  sum_{i > k} (a_i - t)+        (or t = 0, once m exceeds their sum).
#
# As m grows, (s, t) follows a polyline, z goes from 0 to x, norm(z) rises and dual_norm(r) falls. So list the corners,
# find the segment on which the map's own equation changes sign, and bisect there.


def _polyline(a, k):
    """Returns s, t and the number of the k largest that are lifted to s, at every corner."""
    top, rest = a[:, k - 1 :: -1], np.pad(a[:, k:], [(0, 0), (0, 1)])
    values = np.hstack([top, rest])
    gaps = [np.abs(np.diff(side, prepend=side[:, :1])) * np.arange(side.shape[1]) for side in (top, rest)]
    masses = np.hstack([running_sum(gap) for gap in gaps])
    order = np.argsort(masses, axis=1, kind="stable")
    row = np.arange(len(a))[:, None]
    m = masses[row, order]
    lifted, lowered = np.cumsum(order < k, axis=1), np.maximum(np.cumsum(order >= k, axis=1), 1)
    i, j = lifted - 1, k + lowered - 1
    s = values[row, i] + (m - masses[row, i]) / lifted
    t = np.maximum(values[row, j] - (m - masses[row, j]) / lowered, 0)
    # Before any mass moves, t falls from a_k to a_(k+1).
    return np.hstack([s[:, :1], s]), np.hstack([s[:, :1], t]), np.hstack([lifted[:, :1], lifted])


def _split(x, k, p, far_enough):
    """The first z along the polyline at which far_enough(norm(z), dual_norm(x - z)) holds."""
    if p == 1:
        k, p = 1, np.inf  # both are the l1 norm
    a = descending(x).astype(WIDE)
    # This keeps s positive, and moves the result by far less than rounding.
    a[:, :k] = np.maximum(a[:, :k], np.where(a[:, :1] > 0, a[:, :1], 1) * 2.0**-100)
    s, t, lifted = _polyline(a, k)
    row = np.arange(len(a))[:, None]
    head = running_sum(np.pad(power(a[:, :k], 2 if p == 2 else 1), [(0, 0), (1, 0)]))[row, k - lifted]

    def reached(s, t, lifted, head):
        if p == 2:
            length = np.sqrt(head + lifted * s * s) / s
            return far_enough((s - t) * length, t * length)
        return far_enough(s - t, np.maximum(head - (k - lifted) * s, 0) + k * t)

    with np.errstate(invalid="ignore"):  # an infinite step times a zero norm
        passed = reached(s, t, lifted, head)
        passed[:, -1] = True
        end = np.maximum(passed.argmax(axis=1), 1)[:, None]
        ds, dt = s[row, end] - s[row, end - 1], t[row, end] - t[row, end - 1]
        s, t, lifted, head = (column[row, end - 1] for column in (s, t, lifted, head))
        along = np.zeros_like(s)
        for bit in range(1, 64):
            trial = along + 0.5**bit
            along = np.where(reached(s + trial * ds, t + trial * dt, lifted, head), along, trial)
    s, t, a = s + along * ds, t + along * dt, np.abs(x).astype(WIDE)
    return np.sign(x) * np.clip(a - t, 0, np.maximum(s - t, 0) * (a / s if p == 2 else 1))


def prox(x, k, step, p):
    return _split(x, k, p, lambda size, dual: dual <= step[:, None])


def prox_squared(x, k, step, p):
    return _split(x, k, p, lambda size, dual: dual <= step[:, None] * size)


def project(x, k, radius, p):
    return _split(x, k, p, lambda size, dual: size >= radius[:, None])


def project_dual(x, k, radius, p):
    return x - prox(x, k, radius, p)
