"""Taking one component after another out of a covariance.

After x, what its scores do not explain has the covariance Σ − ppᵀ, with p = Σx / √(xᵀΣx). A later component's variance
is then rᵀΣr in the first matrix, where r is its loadings less their regression on those before. Rounding each Σᵢⱼ by
eps σᵢσⱼ moves that by up to eps (Σ |rᵢ|σᵢ)². A variance below this, or below the subtractions' rounding, is none.

The subtractions are made near the top of float64's range. At the search's size of about 1, a small variable would
underflow before the large ones were out of its way.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _native
from fastperm._checks import EPS, Floats
from fastperm.spca._covariance import Covariance, scaled
from fastperm.spca._solution import Solution

INDEFINITE = (
    "the matrix is not positive semidefinite, so the shares of its total variance are only approximate, "
    "and may add up to more than 1"
)

_TOP = 980  # the exponent of the largest entry, which leaves room for sums and for an indefinite matrix to grow
_LARGEST_PULL = 2.0**505  # beyond this, ppᵀ could overflow
_LEAST_VARIANCE = 2.0**-1020  # below this, digits are lost to underflow
_BLOCK = 1 << 17  # entries that are updated at a time
_LARGEST_SHARE = 1.1  # of the trace; only a matrix that is far from any covariance has more in one component


class Deflation:
    """What is left is `_matrix` · 2^`_exponent`. All other numbers are in that unit too."""

    def __init__(self, cov: ArrayLike) -> None:
        given = _native.as_numbers(cov, "cov")
        first = Covariance.read(given)
        self.n = len(given)
        self._rest: Covariance | None = first
        self._exponent = max(first.exponent - _TOP, -1000)
        self._matrix = scaled(given, self._exponent)
        self._largest = math.ldexp(first.largest, first.exponent - self._exponent)
        self._trace = float(self._matrix.trace())
        self._least = float(self._matrix.diagonal().min())  # of any diagonal so far
        self._sizes = np.sqrt(np.abs(self._matrix.diagonal()))
        self._noise = 2 * float(np.finfo(given.dtype if given.dtype.kind == "f" else float).eps) + 16 * EPS
        self._taken: list[tuple[float, Floats, Floats]] = []  # the variance, p, and r over the variance's root

    def rest(self) -> Covariance:
        """Return what is left, as the search takes it."""
        if self._rest is None:
            self._rest = Covariance.of_symmetric(self._matrix, self._exponent)
        return self._rest

    def take_out(self, solution: Solution) -> bool:
        """Return False, and leave all as it is, if the solution has no variance."""
        x, support = solution.loadings, solution.support
        pull = x[support] @ self._matrix[support]
        variance = float(pull @ x)
        if variance < _LEAST_VARIANCE:
            return False
        deviation = math.sqrt(variance)
        r = x - sum(earlier * (p @ x) for _, p, earlier in self._taken)
        of_entries = math.sqrt(self._noise) * (np.abs(r) @ self._sizes)
        of_subtractions = math.sqrt(32 * EPS) * (np.abs(x) @ self._sizes)
        if deviation <= math.hypot(of_entries, of_subtractions):
            return False

        self._rest = None
        if np.abs(pull).max() > _LARGEST_PULL * deviation:
            # Only a matrix far from any covariance does this. What is left would be negligible beside ppᵀ.
            self._least = -math.inf
            self._matrix[:] = pull[:] = 0
        pull /= deviation
        self._subtract(pull)
        self._taken.append((variance, pull, r / deviation))
        return True

    def _subtract(self, p: Floats) -> None:
        matrix, sizes = self._matrix, self._sizes
        rows = max(_BLOCK // self.n, 1)
        for start in range(0, self.n, rows):
            matrix[start : start + rows] -= np.outer(p[start : start + rows], p)
        # What this leaves of a large variable that is all explained would hide a small one.
        for i in np.flatnonzero(np.abs(matrix.diagonal()) <= 16 * EPS * sizes**2):
            if (np.abs(matrix[i]) <= 16 * EPS * sizes[i] * sizes).all():
                matrix[i] = matrix[:, i] = 0
        self._least = min(self._least, float(matrix.diagonal().min()))

    def is_indefinite(self) -> bool:
        """Return whether a variable has been left with a negative variance, by more than rounding."""
        return self._least < -math.sqrt(self._noise) * self._largest

    def ratios(self) -> Floats:
        """Return each variance over the trace."""
        variances = np.array([variance for variance, _, _ in self._taken])
        if self.is_indefinite() or self._trace <= 0:
            return shares(variances, self._trace)
        # Rounding must not take their sum past 1.
        return np.asarray(variances / max(self._trace, variances.sum() * (1 + 1e-15)))


def shares(variances: Floats, trace: float) -> Floats:
    """Return each variance over the trace, or NaN where that has no meaning."""
    meaningful = (trace > 0) & (variances >= 0) & (variances / _LARGEST_SHARE <= trace)
    result = np.full(len(variances), np.nan)
    result[meaningful] = variances[meaningful] / trace
    return result
