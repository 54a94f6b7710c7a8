"""A table less its column means, without cancellation, and without making a sparse one dense."""

from typing import Any

import numpy as np
from scipy import sparse

from fastperm import _memory
from fastperm._checks import Floats


class Centred:
    """The centred table is `matrix` − `rest`: each row less that vector. `weights` are positive and add up to 1.

    Subtracting the mean late cancels digits if it is large beside the deviation. By Cauchy and Schwarz that takes a
    column which is more than half full, so such columns are centred at once, which at most doubles their entries.
    A constant column becomes exactly 0.
    """

    def __init__(self, table: Any, weights: Floats) -> None:
        if isinstance(table, np.ndarray):
            self.matrix, self.mean = _less_means(np.asarray(table, np.float64), weights)
            self.rest = np.zeros(len(self.mean))
            return
        table = sparse.csc_array(table, dtype=np.float64, copy=True)
        table.sum_duplicates()
        full = np.flatnonzero((table != 0).T @ weights > 0.5)
        others = np.setdiff1d(np.arange(table.shape[1]), full)
        block, means = _less_means(table[:, full].toarray(), weights)
        joined: Any = sparse.hstack([sparse.csc_array(block), table[:, others]], format="csc")
        self.matrix = joined[:, np.argsort(np.concatenate([full, others]))]
        self.mean = table.T @ weights
        self.rest = self.mean.copy()
        self.mean[full], self.rest[full] = means, 0


def _less_means(table: Floats, weights: Floats) -> tuple[Any, Floats]:
    shifted = table - table[0]
    means = weights @ shifted
    shifted -= means
    return shifted, table[0] + means


def covariance(table: Any, standardize: bool) -> tuple[Floats, Floats, Floats]:
    """Return the covariance over samples − 1, or the correlation; the means; and what each column was divided by."""
    samples, n = table.shape
    _memory.require(36 * n * n, f"sparse PCA of {n:,} variables", "choose fewer first")
    centred = Centred(table, np.full(samples, 1 / samples))
    matrix, units = centred.matrix, np.ones(n)
    if standardize:  # squares may leave the range where the correlations do not
        peaks = abs(matrix).max(axis=0)
        units = np.ldexp(1.0, np.frexp(peaks if isinstance(peaks, np.ndarray) else peaks.toarray().ravel())[1])
        matrix = matrix / units
    with np.errstate(over="ignore", invalid="ignore"):
        cov = matrix.T @ matrix
        if not isinstance(cov, np.ndarray):
            cov = cov.toarray()
            cov -= np.outer(*[np.sqrt(samples) * centred.rest / units] * 2)
    cov /= samples - 1
    if not np.isfinite(cov.diagonal()).all():
        raise ValueError("the variances are too large for float64: standardize the table, or change its units")
    if not standardize:
        return cov, centred.mean, units
    return cov, centred.mean, units * make_correlation(cov)


def make_correlation(cov: Floats) -> Floats:
    """Scale `cov` in place, and return the deviations: 1 for a variable that has no variance."""
    deviations = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), 1))
    cov /= deviations
    cov /= deviations[:, None]
    return deviations
