"""Recognizing a matrix of fractions, so that it can be decomposed in integers.

Rounding errors pass from each weight to n entries, and from there to later weights, so they grow over thousands of
terms. The terms still rebuild the matrix. But in a matrix of fractions many entries should reach 0 together, and what
the errors leave of them would become terms. A larger threshold for 0 would drop true mass. Integers have neither fault.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastperm.majorization._line_sums import Matrix

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A matrix of arbitrary reals already fails on its first entries.
_SAMPLE = 16

# Fractions must lie this many tolerances apart. Closer ones would fit any entry.
_SPACING = 16


def numerators(matrix: Matrix) -> Matrix | None:
    """Return the integer matrix of which this one is a multiple up to rounding, or None if none is found."""
    if not matrix.negligible:
        return None
    counts = _numerators_within(matrix, matrix.negligible)
    # Entries that come from long sums or a solver were rounded many times. The line sums show by how much.
    n = len(matrix.starts) - 1
    noise = min(matrix.spread, 2 * n * matrix.eps * matrix.line_sum)
    if counts is None and noise > matrix.negligible:
        return _numerators_within(matrix, noise)
    return counts


def _numerators_within(matrix: Matrix, error: float) -> Matrix | None:
    """Return `numerators`, for entries that may be off by `error`, or by their own rounding if that is more."""
    denominator = 1
    for values in (matrix.values[:_SAMPLE], matrix.values):
        shares = values / matrix.line_sum
        tolerances = np.maximum(error / matrix.line_sum, matrix.eps * shares)
        denominator = _common_denominator(shares, tolerances, denominator)
        if not denominator:
            return None

    counts = np.rint(shares * denominator)
    n = len(matrix.starts) - 1
    rows = np.repeat(np.arange(n), np.diff(matrix.starts))
    if any((np.bincount(lines, counts, n) != denominator).any() for lines in (rows, matrix.columns)):
        return None
    return Matrix(matrix.starts, matrix.columns, counts.astype(np.int64), denominator)


def _common_denominator(shares: NDArray[np.float64], tolerances: NDArray[np.float64], denominator: int) -> int:
    """Multiply `denominator` until each share is a fraction over it, within its tolerance. Return 0 if none will do."""
    while denominator * tolerances.min() * _SPACING <= 1:
        scaled = shares * denominator
        errors = np.abs(scaled - np.rint(scaled))
        misfits = np.flatnonzero(errors > denominator * tolerances)
        if not misfits.size:
            return denominator
        sharpest = misfits[tolerances[misfits].argmin()]
        denominator *= _denominator(errors[sharpest], denominator * tolerances[sharpest])
    return 0


def _denominator(share: float, tol: float) -> int:
    """Return the denominator of the first convergent of the continued fraction that is within `tol` of `share`."""
    # Euclid's algorithm on (1, share). Each remainder is the distance of denominator * share from an integer.
    previous, denominator = 0, 1
    dividend, remainder = 1.0, share
    while remainder > denominator * tol:
        quotient, next_remainder = divmod(dividend, remainder)
        previous, denominator = denominator, int(quotient) * denominator + previous
        dividend, remainder = remainder, next_remainder
    return denominator
