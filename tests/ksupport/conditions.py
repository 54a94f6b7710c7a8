"""What a right result satisfies: agreement with the reference aside, the conditions that define it.

Each function takes a batch x, k, the rows' parameters, the gauge as `reference` takes it, and the result. It yields
(name, error, allowed error), with one entry or one row for each row of x.
"""

import numpy as np
from helpers import WIDE, allowance, largest, tolerance

from . import reference


def dot(x, y):
    return (x.astype(WIDE) * y).sum(axis=1)


def level(x, k, _, gauge, result):
    head, delta = result.T
    yield "head counts the magnitudes above delta", np.abs(head - (np.abs(x) > delta[:, None]).sum(axis=1)), 0
    yield "head is below k", head, k - 1


def majorant(x, k, _, gauge, u):
    yield "is sorted", np.diff(u, append=0), 0
    total = np.abs(x).astype(WIDE).sum(axis=1)
    yield "keeps the sum", np.abs(u.astype(WIDE).sum(axis=1) - total), k * allowance(total / k, x.dtype)


def subgradient(x, k, _, gauge, chi):
    size = reference.norm(x, k, gauge)
    yield "has dual norm 1, or 0 at 0", np.abs(reference.dual_norm(chi, k, gauge) - (size > 0)), tolerance(x.dtype)
    yield "attains the norm", np.abs(dot(chi, x) - size), allowance(size, x.dtype)


def lmo(g, k, radius, gauge, z):
    best = radius * reference.dual_norm(g, k, gauge)
    yield "is k-sparse", np.count_nonzero(z, axis=1), k
    yield "is in the ball", reference.norm(z, k, gauge) - radius, allowance(radius, g.dtype)
    yield "attains the minimum", np.abs(dot(g, z) + best), allowance(best, g.dtype)


class Split:
    """x = z + r, with how far norm(z) and dual_norm(r) can move when each entry is off by the allowed error."""

    def __init__(self, x, k, p, z, r):
        self.x, self.z, self.r = x, z, r
        self.size, self.dual = reference.norm(z, k, p), reference.dual_norm(r, k, p)
        self.entry_error = allowance(largest(x)[:, 0].astype(float), x.dtype)
        self.size_error = self.entry_error * x.shape[1] / k * k ** (1 / p)
        self.dual_error = self.entry_error * k ** (1 - 1 / p)

    def common(self):
        yield "keeps the signs", np.any(np.sign(self.x) * self.z < 0, axis=1), 0
        yield "keeps the zeros", np.any((self.x == 0) & (self.z != 0), axis=1), 0
        allowed = self.entry_error * np.abs(self.x).sum(1) + self.size_error * self.dual + self.dual_error * self.size
        yield "r supports the ball at z", np.abs(dot(self.r, self.z) - self.size * self.dual), allowed


def prox(x, k, step, p, z):
    split, whole = Split(x, k, p, z, x.astype(float) - z), reference.dual_norm(x, k, p)
    yield from split.common()
    yield "dual_norm(r) is the step", np.abs(split.dual - np.minimum(step, whole)), split.dual_error
    yield "a long step gives exactly 0", (step > whole + allowance(whole, x.dtype)) & z.any(axis=1), 0


def prox_squared(x, k, step, p, z):
    split = Split(x, k, p, z, x.astype(float) - z)
    yield from split.common()
    c = 1 / (1 + step.astype(WIDE))  # both sides are divided by 1 + step, which may be infinite
    error = np.abs(c * split.dual - (1 - c) * split.size)
    yield "dual_norm(r) is step * norm(z)", error, c * split.dual_error + (1 - c) * split.size_error


def _lands(x, z, radius, before, after):
    target = np.minimum(radius, before)
    yield "lands on the ball", np.abs(after - target), allowance(target, x.dtype)
    yield "leaves an inner point alone", (radius > before + allowance(before, x.dtype)) & (z != x).any(axis=1), 0


def project(x, k, radius, p, z):
    split = Split(x, k, p, z, x.astype(float) - z)
    yield from split.common()
    yield from _lands(x, z, radius, reference.norm(x, k, p), split.size)


def project_dual(x, k, radius, p, r):
    split = Split(x, k, p, x.astype(float) - r, r)
    yield from split.common()
    yield from _lands(x, r, radius, reference.dual_norm(x, k, p), split.dual)
