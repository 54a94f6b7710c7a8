"""Each relaxation in CVXPY as it is stated, with none of the redundant parts left out."""

import itertools

import cvxpy as cp
import numpy as np


def _majorized(x, u, count):
    """The sums of the j largest entries of x, where j = count stands for all."""
    return [cp.sum_largest(x, j if j < count else x.size) <= cp.sum(u[:j]) for j in range(1, count + 1)]


def _rotated(a, b, vector):
    return cp.SOC(a + b, cp.hstack([a - b, 2 * vector]))


def statement(cov, k, names):
    n = len(cov)
    X, Y, U = cp.Variable((n, n), PSD=True), cp.Variable((n, n), symmetric=True), cp.Variable((k, k), PSD=True)
    z, T = cp.Variable(n, bounds=[0, 1]), cp.Variable((n, n), nonneg=True)
    pairs, apart = [(i, j) for i in range(n) for j in range(i)], 1 - np.eye(n)
    sorted_part = [U >= 0, U[:, :-1] >= U[:, 1:], cp.trace(U) == 1, cp.sum(U) == cp.sum(Y)]

    def two_step():
        for q in range(1, k + 1):
            sums = cp.hstack([cp.sum_largest(Y[i], q if q < k else n) for i in range(n)])
            yield from _majorized(sums, cp.sum(U[:, :q], axis=1), k)

    def submatrix():
        for p, q in itertools.combinations_with_replacement(range(1, k + 1), 2):
            alpha, beta, gamma, delta = (cp.Variable(shape, nonneg=True) for shape in ((n, 1), (1, n), (), (n, n)))
            rows, columns = p if p < k else n, q if q < k else n
            yield alpha + beta + gamma + delta >= Y
            cost = columns * cp.sum(alpha) + rows * cp.sum(beta) + rows * columns * gamma + cp.sum(delta)
            yield cost <= cp.sum(U[:p, :q])

    def indicators():
        yield from (cp.sum(z) == k, cp.sum(Y) <= k, cp.diag(Y) <= z, cp.multiply(2 * apart, Y) <= z[:, None])
        yield from (_rotated(z[i], X[i, i], X[i]) for i in range(n))

    def products():
        yield from (cp.sum(z) == k, cp.diag(T) == cp.diag(Y), cp.diag(Y)[None] >= T)
        yield from (cp.sum(T, axis=1) == z, cp.sum(T, axis=0) == k * cp.diag(Y))
        yield from (_rotated(T[i, j], T[j, i], Y[i, j]) for i, j in pairs)

    light = [*sorted_part, *_majorized(cp.diag(X), cp.diag(U), k)]
    rowsum = [*sorted_part, Y >> 0, *_majorized(cp.sum(Y, axis=1), cp.sum(U, axis=1), k)]
    parts = {
        "D": lambda: [cp.sum(Y) <= k],
        "B": indicators,
        "rowsum": lambda: rowsum,
        "diagonal": lambda: [*light, Y >> 0],
        "diagonal-light": lambda: light,
        "two-step": lambda: [*light, *rowsum, *two_step()],
        "submatrix": lambda: [*light, *rowsum, *submatrix()],
        "T": lambda: [*light, *products(), *(_rotated(Y[i, i], Y[j, j], Y[i, j]) for i, j in pairs)],
        "T-lean": products,
    }
    constraints = [cp.trace(X) == 1, cp.trace(Y) == 1, cp.abs(X) <= Y, *(c for name in names for c in parts[name]())]
    return cp.Problem(cp.Maximize(cp.trace(cov @ X)), constraints)
