"""The T-relaxation in CVXPY, as the paper states it, with each family of cones as one constraint."""

import cvxpy as cp
import numpy as np


def t_relaxation(cov, k):
    n = len(cov)
    X, Y, U = (cp.Variable((size, size), symmetric=True) for size in (n, n, k))
    T, z, (i, j) = cp.Variable((n, n), nonneg=True), cp.Variable(n), np.triu_indices(n, 1)
    squares = cp.diag(Y)

    def rotated(a, b):
        return cp.SOC(a + b, cp.vstack([a - b, 2 * Y[i, j]]))

    constraints = [X >> 0, cp.abs(X) <= Y, cp.trace(X) == 1, cp.trace(Y) == 1]
    constraints += [U >> 0, U >= 0, U[:, :-1] >= U[:, 1:], cp.trace(U) == 1, cp.sum(U) == cp.sum(Y)]
    constraints += [cp.sum_largest(cp.diag(X), count) <= cp.sum(cp.diag(U)[:count]) for count in range(1, k)]
    constraints += [z >= 0, z <= 1, cp.sum(z) == k, cp.diag(T) == squares, squares[None] >= T]
    constraints += [cp.sum(T, axis=1) == z, cp.sum(T, axis=0) == k * squares]
    constraints += [rotated(T[i, j], T[j, i]), rotated(squares[i], squares[j])]
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(cov / np.abs(cov).max(), X))), constraints)
