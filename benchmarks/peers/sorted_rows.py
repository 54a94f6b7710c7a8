"""Threshold searches on a whole batch: sort once, and each trial threshold costs only a binary search per row."""

import numpy as np


class SortedRows:
    """The magnitudes of each row in increasing order, with their running sums."""

    def __init__(self, x):
        self.values = np.abs(x)
        self.values.sort()
        self.n = x.shape[1]
        self.sums = np.zeros((len(x), self.n + 1))
        self.values.cumsum(axis=1, out=self.sums[:, 1:])

    def split(self, rows, low, high):
        """For each of `rows`: the count above `high`, and the count and the sum in (low, high]."""
        start, stop = self._rank(rows, low), self._rank(rows, high)
        base = rows * (self.n + 1)
        return self.n - stop, stop - start, self.sums.take(base + stop) - self.sums.take(base + start)

    def _rank(self, rows, bound):
        if len(rows) == 1:
            return self.values[rows[0]].searchsorted(bound, side="right")
        # searchsorted takes no batch, so bisect all rows in step.
        base, length = rows * self.n, self.n
        at = base.copy()
        while length > 1:
            half = length // 2
            at += half * (self.values.take(at + half) <= bound)
            length -= half
        return at - base + (self.values.take(at) <= bound)


def find_roots(improve, rows, start, low, high):
    """One non-negative root for each of `rows`, by Newton's method with bisection as the safeguard.

    `improve(rows, points)` returns whether each root lies above its point, and the next Newton point.
    Rows drop out as they converge, so that a few hard ones do not hold up the batch.
    """
    roots, live, point = np.empty(len(rows)), np.arange(len(rows)), start
    for _ in range(200):
        with np.errstate(divide="ignore", invalid="ignore"):  # a flat piece has no Newton point
            above, guess = improve(rows[live], point)
        roots[live] = point
        low, high = np.where(above, point, low), np.where(above, high, point)
        going = np.flatnonzero(~(np.abs(guess - point) <= 1e-12 * point) & (high - low > 1e-14 * point))
        if not len(going):
            return roots
        live, guess, low, high = live[going], guess[going], low[going], high[going]
        point = np.where((low < guess) & (guess < high), guess, np.where(high < np.inf, (low + high) / 2, 4 * low))
    raise RuntimeError(f"{len(live)} rows did not converge")
