"""Upper bounds from a split of Σ: one part is charged to the diagonal, as by Gershgorin, and the rest goes to λmax.

Let U be symmetric with a zero diagonal, and let the charges W ≥ 0 have Uᵢⱼ² ≤ Wᵢⱼ Wⱼᵢ. Then 2 Uᵢⱼ xᵢxⱼ is at most
Wᵢⱼ xᵢ² + Wⱼᵢ xⱼ². On a support of k variables, only k − 1 charges count in each row: those of the included variables,
and at worst the largest of the others. With cᵢ their sum,

    xᵀΣx  =  xᵀ(Σ − U)x + xᵀUx  ≤  xᵀ(Σ − U + diag c)x  ≤  λmax(Σ − U + diag c).

This holds for any symmetric Σ. The least such bound is the value of the T-lean relaxation.

Rounding. U is lowered by 4 eps of itself, and cᵢ is raised by (k + 8) eps, which also covers the three operations that
make an outer charge. An underflow loses at most 2⁻⁵³⁷ even after a square root, far less than `UNDERFLOW`.
"""

import math

import numpy as np

from fastperm._checks import EPS, Floats
from fastperm.spca._heuristic import Indices

UNDERFLOW = 2.0**-400


def bound(block: Floats, outer: Floats, k: int, included: Indices, U: Floats, W: Floats) -> float:
    """Return λmax(Σ − U + diag c), rounded up. `outer` has each row's charges from variables beyond the block.

    U and W may be anything, since they are first made to fit. They are overwritten.
    """
    if not (np.abs(U).max() < 1e100 and np.abs(W).max() < 1e100):
        return math.inf
    np.maximum(W, 0, out=W)
    np.fill_diagonal(W, 0)
    most = np.sqrt(W * W.T)
    most *= 1 - 4 * EPS
    np.minimum(U, most, out=U)
    np.maximum(U, np.negative(most, out=most), out=U)
    rest = np.subtract(block, U, out=U)
    np.fill_diagonal(rest, block.diagonal() + _charged(W, outer, k, included))
    # Only the lower triangle is read, so U counts as symmetric.
    values = np.linalg.eigvalsh(rest, "L")
    # Forming the matrix errs by eps of its Frobenius norm, which is at most √m times its 2-norm.
    error = 9 * (len(values) + 2) * EPS * np.abs(values).max()
    return float(values[-1] + error)


def _charged(W: Floats, outer: Floats, k: int, included: Indices) -> Floats:
    """Return c, rounded up, for fewer than k included variables."""
    sums = W[:, included].sum(axis=1)
    others = np.hstack([W, outer])
    others[:, included] = 0
    others.sort(axis=1)
    missing = k - len(included)
    # A row takes one of the missing places itself, unless it is included.
    sums += others[:, ::-1][:, : missing - 1].sum(axis=1)
    sums[included] += others[included, -missing]
    return np.asarray(sums * (1 + (k + 8) * EPS) + UNDERFLOW)
