"""The results of low rank for one large dense matrix, from its leading triplets. Each function may give up, with None.

Let z be a proximal map or a projection of the leading values s, and y = s − z. It is optimal because y·z is the largest
over a set, and that largest value depends only on the k largest entries of y. A further value that is at most the k-th
of them can join y without changing it, and z gets a 0 there. So that entry of y is the threshold.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastperm import majorization
from fastperm._symmetry import adjoint
from fastperm.spectral._search import Goal, Split, split

if TYPE_CHECKING:
    from collections.abc import Callable

    from fastperm.spectral._lanczos import Array


def proximal_map(matrix: Array, kernel: Callable[[Array], Array], k: int, hermitian: bool) -> Array | None:
    """Apply a kernel that sets small values to 0, whose dual norm takes the k largest magnitudes."""
    parts = split(matrix, Goal(k, lambda values: _kth_largest(np.abs(values - kernel(values)), k), hermitian))
    if parts is None:
        return None
    values = kernel(parts.leading.values)
    return matrix.copy() if (values == parts.leading.values).all() else parts.leading.compose(values)


def project_dual(matrix: Array, kernel: Callable[[Array], Array], k: int, hermitian: bool) -> Array | None:
    """Apply a kernel that gives y, and so leaves small values as they are."""
    parts = split(matrix, Goal(k, lambda values: _kth_largest(np.abs(kernel(values)), k), hermitian))
    if parts is None:
        return None
    values = kernel(parts.leading.values)
    return matrix.copy() if (values == parts.leading.values).all() else _with_rest(parts, values)


def project_eigenvalues(matrix: Array, vertex: Array) -> Array | None:
    """Project on the hull of the matrices with the eigenvalues `vertex`, if most of those are the least or the largest.

    Adding a multiple of I to the set adds it to the projection, since the trace is fixed. So the least is taken as 0.
    """
    sign = 1 if np.count_nonzero(vertex == vertex.min()) >= np.count_nonzero(vertex == vertex.max()) else -1
    descending = -np.sort(-sign * vertex)
    least = descending[-1]
    with np.errstate(all="ignore"):
        heights = descending - least
        if not np.isfinite(heights.sum()):
            return None
    k = int(np.count_nonzero(heights))

    def kernel(values: Array) -> Array:
        return majorization.project(values, heights[: len(values)], workers=1)

    goal = Goal(k, lambda values: _kth_largest(values - kernel(values), k), hermitian=True, one_sided=True)
    parts = split(matrix if sign == 1 else -matrix, goal) if k else None
    if parts is None:
        return None
    result = parts.leading.compose(sign * kernel(parts.leading.values))
    result[np.diag_indices(len(result))] += sign * least
    return result


def _kth_largest(values: Array, k: int) -> float:
    return float(np.partition(values, -k)[-k])


def _with_rest(parts: Split, values: Array) -> Array:
    """Return the matrix with new leading values.

    The rest has rounding errors of eps · σ₁ along the leading vectors. They are projected out, since the result may be
    far smaller than σ₁, and must still lie in its ball.
    """
    leading, rest = parts
    if rest is None:
        return leading.compose(values)
    left, right = leading.left, leading.right
    with np.errstate(under="ignore"):
        # With P and Q the projectors on the vectors, (I − P) R (I − Q) = R − P R − (I − P) R Q.
        along_left = adjoint(left) @ rest
        along_right = rest @ adjoint(right) - left @ (along_left @ adjoint(right))
        rest += np.hstack([left, along_right]) @ np.vstack([values[:, None] * right - along_left, -right])
        if not leading.hermitian:
            return rest
        rest *= 0.5
        symmetric: Array = rest + adjoint(rest)
    return symmetric
