"""The k-support proximal maps and projections in NumPy. Steps and radii are positive."""

import numpy as np

from .ksupport_norms import norm
from .sorted_rows import SortedRows, find_roots


class _Shrinkage:
    """The points |z| = clip(|x| - t, 0, |x| / (1 + lam)), among which every map of gauge 2 finds its answer.

    Entries up to t vanish, the head above t (1 + 1 / lam) is scaled, and the middle is shifted. With `free` for k less
    the size of the head, and a middle of `count` entries that add up to `total`,

        t = lam total / (free + lam count),
        norm(z)^2 = (the head's sum of squares) / (1 + lam)^2 + free (t / lam)^2.
    """

    def __init__(self, x, k):
        self.x, self.k, self.sorted = x, k, SortedRows(x)
        self.kth = self.sorted.values[:, -k].copy()
        self.t = self.kth.copy()

    def fit(self, rows, lam):
        """Find t for `lam`, which has an entry for every row of the batch, starting from the last t."""

        def improve(rows, t):
            step = lam[rows]
            head, count, total = self.sorted.split(rows, t, t + t / step)
            slope = self.k - head + step * count
            flat_at_k = (count == 0) & (head == self.k)
            return step * total > slope * t, np.where(flat_at_k, t, step * total / slope)

        # The margin keeps a root at the lower bound strictly inside the bracket, where Newton's method can land on it.
        high = self.kth[rows]
        low = high * lam[rows] / (1 + lam[rows]) * (1 - 1e-9)
        self.t[rows] = find_roots(improve, rows, self.t[rows].clip(low, high), low, high)

    def solve(self, rows, newton):
        """Find lam for each of `rows`. `newton` gets 1 / norm(z) and its slope, as that is nearly linear in lam."""
        lam = np.ones(len(self.x))
        squares = np.zeros((len(self.x), self.k + 1))
        np.square(self.sorted.values[:, : -self.k - 1 : -1]).cumsum(axis=1, out=squares[:, 1:])

        def improve(rows, step):
            lam[rows] = step
            self.fit(rows, lam)
            t = self.t[rows]
            head, count, _ = self.sorted.split(rows, t, t + t / step)
            head = np.minimum(head, self.k)
            free = self.k - head
            scaled, shifted = squares[rows, head] / (1 + step) ** 2, free * (t / step) ** 2
            inverse = 1 / np.sqrt(scaled + shifted)
            decay = scaled / (1 + step) + shifted * count / np.maximum(free + step * count, 1)
            return newton(rows, step, inverse, decay * inverse * inverse * inverse)

        find_roots(improve, rows, lam[rows], 0.0, np.inf)
        return lam

    def point(self, lam):
        z = np.abs(self.x)
        cap = z * (1 / (1 + lam))[:, None]
        z -= self.t[:, None]
        return np.copysign(z.clip(0, cap, out=z), self.x, out=z)


def prox_squared(x, k, step):
    family, lam = _Shrinkage(x, k), np.full(len(x), step)
    family.fit(np.arange(len(x)), lam)
    return family.point(lam)


def prox(x, k, step):
    family, step = _Shrinkage(x, k), np.broadcast_to(step, len(x))
    top = family.sorted.values[:, -k:]
    vanishes = np.einsum("ij,ij->i", top, top) <= step**2

    def newton(rows, lam, inverse, slope):
        # Solves 1 / (lam norm(z)) = 1 / step in the variable 1 / lam.
        excess = inverse / lam - 1 / step[rows]
        return excess > 0, 1 / (1 / lam - excess / (inverse - lam * slope))

    z = family.point(family.solve(np.flatnonzero(~vanishes), newton))
    z[vanishes] = 0
    return z


def project(x, k, radius, gauge=2):
    radius = np.broadcast_to(radius, len(x))
    inside = norm(x, k, gauge) <= radius
    rows = np.flatnonzero(~inside)

    def newton(rows, lam, inverse, slope):
        shortfall = 1 / radius[rows] - inverse
        return shortfall > 0, lam + shortfall / slope

    if gauge == 2:
        family = _Shrinkage(x, k)
        z = family.point(family.solve(rows, newton))
    else:
        z = _project_capped(x, rows, radius, {1: 1, np.inf: k}[gauge])
    z[inside] = x[inside]
    return z


def project_dual(x, k, radius):
    z = prox(x, k, radius)
    return np.subtract(x, z, out=z)


def _project_capped(x, rows, cap, k):
    """Onto max |z| <= cap and sum |z| <= k cap, which is the l1 ball when k = 1: |z| = clip(|x| - t, 0, cap)."""
    ordered, t = SortedRows(x), np.zeros(len(x))

    def improve(rows, t):
        capped, count, total = ordered.split(rows, t, t + cap[rows])
        excess = total - count * t + (capped - k) * cap[rows]
        return excess > 0, np.where(excess == 0, t, t + excess / count)

    high = ordered.values[rows, -k]
    low = np.maximum(high - cap[rows], 0)
    t[rows] = find_roots(improve, rows, low, low, high)
    z = np.abs(x)
    z -= t[:, None]
    return np.copysign(z.clip(0, cap[:, None], out=z), x, out=z)
