"""Proofs that a dense matrix has no singular value, or no eigenvalue, above a bound. False means only "not proved".

They allow for the worst case of their own rounding, in any order of summation. With u the unit roundoff, a sum of n
products errs by at most γₙ = n u / (1 − n u) times the sum of their magnitudes.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from fastperm.spectral._lanczos import Array

# The fewest rows in a block. Lower blocks would cost more in calls than they save in arithmetic.
_MIN_HEIGHT = 32
# A sum of squares is held to its bound less this share, which covers its rounding up to 2⁴⁰ entries.
_SUM_MARGIN = 2.0**-10


def norm_is_at_most(matrix: Array, bound: float, estimate: float) -> bool:
    """Return whether ‖R‖₂ ≤ bound is proved, for a C-contiguous R, by the cheapest test that can.

    The tests are by the Frobenius norm, by blocks of rows, and on the whole. `estimate` is a guess at ‖R‖₂, and only
    chooses among them.
    """
    m, n = matrix.shape
    squares = _sum_of_squares(matrix)
    if squares <= (1 - _SUM_MARGIN) * bound**2:
        return True
    if not squares < min(m, n) * bound**2:
        return False

    mass = squares / bound**2
    gap = 1 - (estimate / bound) ** 2
    for count in _block_counts(m, n) if gap > 1 / 4 else ():
        # The share of the squared bound that the blocks would leave, if R were noise (Marchenko and Pastur).
        block_gap = 1 - mass * (math.sqrt(count / m) + math.sqrt(1 / n)) ** 2
        if block_gap > 1 / 8 and _passes_by_blocks(matrix, bound, squares, count, min(gap, block_gap)):
            return True
    return _passes_whole(matrix, bound, squares, gap)


def eigenvalues_are_at_most(matrix: Array, bound: float) -> bool:
    """Return whether bound · I − H is proved positive semidefinite, for the Hermitian H with this upper triangle.

    If Cholesky's method succeeds on S, then S + E = L Lᴴ with |E| ≤ γₙ₊₁ |L| |L|ᴴ, so ‖E‖₂ is at most about γₙ₊₁ tr S.
    So S is bound · I − H, lowered by more than that. The matrix is overwritten.
    """
    n = len(matrix)
    diagonal = bound - matrix.diagonal().real
    # The factor 4 covers complex arithmetic, and the rounding of the diagonal.
    margin = 4 * _gamma(n + 2, np.float64) * np.abs(diagonal).sum()
    shifted = np.negative(matrix, out=matrix)
    np.fill_diagonal(shifted, diagonal - margin)
    try:
        factor = np.linalg.cholesky(shifted.T)  # LAPACK's layout
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor.diagonal()).all())


def _block_counts(m: int, n: int) -> list[int]:
    """Return the numbers of blocks to try, the cheapest first. The last has at most half the cost of the whole."""
    counts = []
    count = math.ceil(2 * m / min(m, n))
    while count * _MIN_HEIGHT <= m:
        counts.append(count)
        count *= 2
    return counts[::-1]


def _passes_by_blocks(matrix: Array, bound: float, squares: float, count: int, gap: float) -> bool:
    """Test Σ ‖Rⱼ‖₂² ≤ bound² over blocks of rows, which is enough since RᴴR = Σ RⱼᴴRⱼ.

    Each block gets its share of the sum of squares, and a little more in case that is 0. The shares add up to 0.99.
    """
    for block in np.array_split(matrix, count):
        block_squares = _sum_of_squares(block)
        share = 0.98 * block_squares / squares + 0.01 / count
        if not _passes_whole(block, bound * math.sqrt(share), block_squares, gap):
            return False
    return True


def _passes_whole(matrix: Array, bound: float, squares: float, gap: float) -> bool:
    """Test that G = RᴴR / bound² has no eigenvalue above 1, where ‖R‖_F² = `squares` and the largest may be 1 − `gap`.

    With m rows, the scaling and the product err by at most γₘ₊₆ |R|ᴴ|R| / bound², whose norm is at most γₘ₊₆ tr G.
    Complex entries err by √2 times as much. Single precision is twice as fast, and is used if that error fits the gap.
    """
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    is_complex = matrix.dtype.kind == "c"
    trace = max(squares / bound**2, 1)

    def error(precision: Any) -> float:
        # The factor has room for the rounding of the trace and, since that is at least 1, for underflow.
        return (1.5 if is_complex else 1.01) * _gamma(len(tall) + 6, precision) * trace

    precision = np.float32 if error(np.float32) < gap / 2 else np.float64
    return eigenvalues_are_at_most(_gram(tall, bound, precision), 1 - error(precision))


def _gram(matrix: Array, bound: float, precision: Any) -> Array:
    """Return RᴴR / bound², computed in this precision. NumPy halves the work of that product only for real entries."""
    is_complex = matrix.dtype.kind == "c"
    parts = np.ascontiguousarray(matrix).view(np.float64) if is_complex else matrix
    if precision is np.float32:
        parts = np.multiply(parts, 1 / bound, out=np.empty_like(parts, np.float32), casting="same_kind")
        gram = (parts.T @ parts).astype(np.float64)
    else:
        gram = parts.T @ parts
        gram *= 1 / bound**2
    if is_complex:
        return (gram[::2, ::2] + gram[1::2, 1::2]) + 1j * (gram[::2, 1::2] - gram[1::2, ::2])
    return gram


def _sum_of_squares(matrix: Array) -> float:
    parts = matrix.view(np.float64).ravel()
    return float(parts @ parts)


def _gamma(n: int, precision: Any) -> float:
    total = n * float(np.finfo(precision).eps) / 2
    return total / (1 - total) if total < 1 else math.inf
