"""Schur complement deflation: taking one component after another out of a covariance.

After x, what its scores do not explain has the covariance Σ − ppᵀ, with p = Σx / √(xᵀΣx). A later component's variance
is then rᵀΣr in the first matrix, where r is its loadings less their regression on those before. Rounding each Σᵢⱼ by
eps σᵢσⱼ moves that by up to eps (Σ |rᵢ|σᵢ)². A variance below this, or below the subtractions' rounding, counts
as 0.

The subtractions are made near the top of float64's range. At the search's size of about 1, a small variable would
underflow before the large ones were out of its way.
"""

import math
from dataclasses import replace
from typing import NamedTuple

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

_TOP_EXPONENT = (
    980  # the exponent of the largest entry, which leaves room for sums and for an indefinite matrix to grow
)
_LARGEST_P = 2.0**505  # beyond this, ppᵀ could overflow
_LEAST_VARIANCE = 2.0**-1020  # below this, digits are lost to underflow
_BLOCK = 1 << 17  # entries that are updated at a time
_LARGEST_SHARE = 1.1  # of the trace; only a matrix that is far from any covariance has more in one component


class _Step(NamedTuple):
    """One component that has been taken out."""

    variance: float
    p: Floats
    r: Floats  # divided by the root of the variance


class Deflation:
    """The deflated matrix is `_matrix` · 2^`_exponent`. All other numbers are in that unit too."""

    def __init__(self, cov: ArrayLike, first: Covariance) -> None:
        """`first` is `cov`, checked."""
        given = _native.as_numbers(cov, "cov")
        self._names = first.names
        self.n = len(given)
        self._deflated: Covariance | None = first
        self._exponent = max(first.exponent - _TOP_EXPONENT, -1000)
        self._matrix = scaled(given, self._exponent)
        self._largest = math.ldexp(first.largest, first.exponent - self._exponent)
        self._trace = float(self._matrix.trace())
        self._least_diagonal = float(self._matrix.diagonal().min())  # of any diagonal so far
        self._deviations = np.sqrt(np.abs(self._matrix.diagonal()))
        given_eps = float(np.finfo(given.dtype if given.dtype.kind == "f" else float).eps)
        self._noise = 2 * given_eps + 16 * EPS  # the relative error of an entry
        self._steps: list[_Step] = []

    def require_room(self, ks: list[int]) -> None:
        """Do nothing, since the matrices already exist."""

    def deflated(self) -> Covariance:
        """Return the deflated matrix, scaled for the search."""
        if self._deflated is None:
            self._deflated = replace(Covariance.of_symmetric(self._matrix, self._exponent), names=self._names)
        return self._deflated

    def deflate(self, solution: Solution) -> bool:
        """Take a component out. If it has no variance, change nothing and return False."""
        x = solution.loadings
        support = solution.support
        covariances = x[support] @ self._matrix[support]  # Σx
        variance = float(covariances @ x)
        if variance < _LEAST_VARIANCE:
            return False
        deviation = math.sqrt(variance)
        r = x - sum(step.r * (step.p @ x) for step in self._steps)
        error_of_entries = math.sqrt(self._noise) * (np.abs(r) @ self._deviations)
        error_of_subtractions = math.sqrt(32 * EPS) * (np.abs(x) @ self._deviations)
        if deviation <= math.hypot(error_of_entries, error_of_subtractions):
            return False

        self._deflated = None
        if np.abs(covariances).max() > _LARGEST_P * deviation:
            # Only a matrix far from any covariance does this. What is left would be negligible beside ppᵀ.
            self._least_diagonal = -math.inf
            self._matrix[:] = covariances[:] = 0
        p = covariances / deviation
        self._subtract(p)
        self._steps.append(_Step(variance, p, r / deviation))
        return True

    def _subtract(self, p: Floats) -> None:
        matrix = self._matrix
        deviations = self._deviations
        rows = max(_BLOCK // self.n, 1)
        for start in range(0, self.n, rows):
            matrix[start : start + rows] -= np.outer(p[start : start + rows], p)
        # Clear the variables that are fully explained: the rounding left of a large one would hide a small one.
        for i in np.flatnonzero(np.abs(matrix.diagonal()) <= 16 * EPS * deviations**2):
            if (np.abs(matrix[i]) <= 16 * EPS * deviations[i] * deviations).all():
                matrix[i] = matrix[:, i] = 0
        self._least_diagonal = min(self._least_diagonal, float(matrix.diagonal().min()))

    def is_indefinite(self) -> bool:
        """Return whether a variable has been left with a negative variance, by more than rounding."""
        return self._least_diagonal < -math.sqrt(self._noise) * self._largest

    def ratios(self) -> Floats:
        """Return each variance over the trace."""
        variances = np.array([step.variance for step in self._steps])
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
