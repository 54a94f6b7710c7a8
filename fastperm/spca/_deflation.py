"""Taking one component after another out of a covariance.

After x, what its scores do not explain has the covariance Σ − ppᵀ, with p = Σx / √(xᵀΣx). A later component's variance
is then rᵀΣr in the first matrix, where r is its loadings less their regression on those before. Rounding each Σᵢⱼ by
eps σᵢσⱼ moves that by up to eps (Σ |rᵢ|σᵢ)². A variance below this, or below the subtractions' rounding, is none.
"""

from typing import Any

import numpy as np

from fastperm import _symmetry
from fastperm._checks import EPS, Floats
from fastperm.spca._covariance import Covariance
from fastperm.spca._solution import Solution


class Deflation:
    """`rest` is what is left. All else is in the unit of the first matrix."""

    def __init__(self, cov: Covariance, dtype: np.dtype[Any]) -> None:
        self.rest, self._first = cov, cov
        self._sizes = np.sqrt(np.abs(cov.matrix.diagonal()))
        self._noise = 2 * float(np.finfo(dtype if dtype.kind == "f" else float).eps) + 16 * EPS
        self._taken: list[tuple[float, Floats, Floats]] = []  # the variance, p, and r over the variance's root

    def take_out(self, solution: Solution) -> bool:
        """Return False, and leave all as it is, if the solution has no variance."""
        x, support, shift = solution.loadings, solution.support, self.rest.exponent - self._first.exponent
        pull = x[support] @ self.rest.matrix[support]
        variance, r = float(np.ldexp(pull @ x, shift)), x - sum(earlier * (p @ x) for _, p, earlier in self._taken)
        if variance <= self._noise * (np.abs(r) @ self._sizes) ** 2 + 32 * EPS * (np.abs(x) @ self._sizes) ** 2:
            return False
        pull /= np.sqrt(pull @ x)
        matrix = np.outer(-pull, pull)
        matrix += self.rest.matrix
        # What this subtraction leaves of a large variable that is all explained would hide a small one.
        root = 2.0 ** (shift / 2)
        sizes = self._sizes / root
        for i in np.flatnonzero(np.abs(matrix.diagonal()) <= 16 * EPS * sizes**2):
            if (np.abs(matrix[i]) <= 16 * EPS * sizes[i] * sizes).all():
                matrix[i] = matrix[:, i] = 0
        largest, exponent = np.frexp(_symmetry.peaks(matrix))
        matrix = np.ldexp(matrix, -exponent, out=matrix)
        self._taken.append((variance, pull * root, r / np.sqrt(variance)))
        self.rest = Covariance(matrix, self.rest.exponent + int(exponent), float(largest))
        return True

    def ratios(self) -> Floats:
        """Return each variance over the trace, or NaN if the matrix has turned out not to be a covariance."""
        variances, total = np.array([variance for variance, _, _ in self._taken]), np.trace(self._first.matrix)
        least = np.ldexp(self.rest.matrix.diagonal().min(), self.rest.exponent - self._first.exponent)
        if total <= 0 or least < -np.sqrt(self._noise) * self._first.largest:
            return np.full(len(variances), np.nan)
        return np.asarray(variances / max(total, variances.sum() * (1 + 1e-15)))
