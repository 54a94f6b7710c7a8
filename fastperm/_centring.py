"""A table less its column means, without cancellation, and without making a sparse one dense."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from fastperm import _memory
from fastperm._checks import EPS, Floats

Mask: TypeAlias = NDArray[np.bool_]

_LEAST_VARIANCE = 2.0**-1044  # below this, underflow leaves fewer than nine digits
_FLOAT32_EPS = 2.0**-23


class Centred:
    """The centred table is `matrix` with `pending_mean` subtracted from each row. `weights` are positive, with sum 1.

    A sparse column stays sparse if its mean is subtracted late, but that cancels digits if the mean is large beside the
    deviation. By the Cauchy–Schwarz inequality this needs a column that is more than half full. So such columns are
    centred at once, which at most doubles their entries. A constant column becomes exactly 0.
    """

    def __init__(self, table: Any, weights: Floats) -> None:
        if isinstance(table, np.ndarray):
            self.matrix, self.mean = _less_means(np.asarray(table, np.float64), weights)
            self.pending_mean = np.zeros(len(self.mean))
            return
        table = sparse.csc_array(table, dtype=np.float64, copy=True)
        table.sum_duplicates()
        full = np.flatnonzero((table != 0).T @ weights > 0.5)
        others = np.setdiff1d(np.arange(table.shape[1]), full)
        block, means = _less_means(table[:, full].toarray(), weights)
        joined: Any = sparse.hstack([sparse.csc_array(block), table[:, others]], format="csc")
        self.matrix = joined[:, np.argsort(np.concatenate([full, others]))]
        self.mean = table.T @ weights
        self.pending_mean = self.mean.copy()
        self.mean[full] = means
        self.pending_mean[full] = 0


def _less_means(table: Floats, weights: Floats) -> tuple[Any, Floats]:
    """Return the centred table and its means. Shifting by the first row makes a constant column exactly 0."""
    shifted = table - table[0]
    means = weights @ shifted
    shifted -= means
    return shifted, table[0] + means


class Columns(NamedTuple):
    """A table that is centred and then divided by `scale` is `matrix`, less `pending_mean` in each row."""

    matrix: Any
    pending_mean: Floats
    mean: Floats
    scale: Floats
    variances: Floats  # of the result, over samples − 1


def columns_of(table: Any, standardize: bool, float32: ArrayLike) -> Columns:
    """`float32` says whether the table came in that type, or says it for each column."""
    samples, n = table.shape
    with np.errstate(over="ignore", invalid="ignore"):
        centred = Centred(table, np.full(samples, 1 / samples))
    peaks = column_peaks(centred.matrix)
    if not np.isfinite(peaks).all():
        raise ValueError("the differences within a column are too large for float64: change the table's units")
    # Squares may leave the range where the correlations do not.
    units = _units(peaks)
    in_range = (np.abs(np.log2(units)) < 400).all()
    squares = column_squares(centred.matrix) / units**2 if in_range else column_squares(divided(centred.matrix, units))
    squares = np.maximum(squares - samples * (centred.pending_mean / units) ** 2, 0)
    with np.errstate(over="ignore", under="ignore"):
        deviations = units * np.sqrt(squares / (samples - 1))
        variances = squares / (samples - 1) * units * units
    if standardize:
        spreads = deviations * np.sqrt(1 - 1 / samples)
        constant = _only_rounding(spreads, peaks, centred.mean, samples, np.asarray(float32))
        divisors = np.where(constant, np.inf, deviations)
        matrix = divided(centred.matrix, divisors, in_place=True)
        scale = np.where(constant, 1, deviations)
        return Columns(matrix, centred.pending_mean / divisors, centred.mean, scale, 1.0 - constant)
    if not np.isfinite(variances).all():
        raise ValueError("the variances are too large for float64: standardize the table, or change its units")
    if variances.max() < _LEAST_VARIANCE and peaks.any():
        raise ValueError("the variances are too small for float64: standardize the table, or change its units")
    return Columns(centred.matrix, centred.pending_mean, centred.mean, np.ones(n), variances)


def column_peaks(matrix: Any) -> Floats:
    """Return the largest magnitude in each column of an array or a CSC array."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.maximum(matrix.max(axis=0), -matrix.min(axis=0)))
    return np.asarray(abs(matrix).max(axis=0).toarray().ravel())


def column_squares(matrix: Any) -> Floats:
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.einsum("ij,ij->j", matrix, matrix))
    return np.asarray(matrix.power(2).sum(axis=0))


def units_of(matrix: Any) -> Floats:
    """Return a power of two near the largest magnitude of each column."""
    return _units(column_peaks(matrix))


def _units(peaks: Floats) -> Floats:
    return np.ldexp(0.5, np.frexp(peaks)[1])


def divided(matrix: Any, divisors: Floats, *, in_place: bool = False) -> Any:
    """Divide each column. A reciprocal could overflow."""
    if isinstance(matrix, np.ndarray):
        return np.divide(matrix, divisors, out=matrix if in_place else None)
    result = matrix if in_place else matrix.copy()
    result.data /= np.repeat(divisors, np.diff(matrix.indptr))
    return result


def covariance(table: Any, standardize: bool, float32: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return the covariance over samples − 1, or the correlation; the means; and what each column was divided by.

    `float32` says whether the table came in that type, or says it for each column.
    """
    samples, n = table.shape
    _memory.require(36 * n * n, f"sparse PCA of {n:,} variables", "choose fewer first")
    centred = Centred(table, np.full(samples, 1 / samples))
    matrix = centred.matrix
    units = np.ones(n)
    if standardize:  # squares may leave the range where the correlations do not
        peaks = abs(matrix).max(axis=0)
        peaks = peaks if isinstance(peaks, np.ndarray) else peaks.toarray().ravel()
        units = np.ldexp(0.5, np.frexp(peaks)[1])
        matrix = matrix / units
    with np.errstate(over="ignore", invalid="ignore"):
        cov = matrix.T @ matrix
        if not isinstance(cov, np.ndarray):
            cov = cov.toarray()
            pending = np.sqrt(samples) * centred.pending_mean / units
            cov -= np.outer(pending, pending)
    cov /= samples - 1
    if not np.isfinite(cov.diagonal()).all():
        raise ValueError("the variances are too large for float64: standardize the table, or change its units")
    if not standardize:
        if cov.diagonal().max() < _LEAST_VARIANCE and abs(matrix).max() > 0:
            raise ValueError("the variances are too small for float64: standardize the table, or change its units")
        return cov, centred.mean, units

    deviations = units * np.sqrt(np.maximum(cov.diagonal(), 0) * (1 - 1 / samples))
    constant = _only_rounding(deviations, peaks, centred.mean, samples, np.asarray(float32))
    cov[constant] = cov[:, constant] = 0
    units[constant] = 1
    return cov, centred.mean, units * make_correlation(cov)


def _only_rounding(deviations: Floats, peaks: Floats, means: Floats, samples: int, float32: Mask) -> Mask:
    """Return which columns are constant but for rounding. `peaks` are their largest distances from their means.

    The first test is that of scikit-learn's StandardScaler: the deviation is within the error of a mean in float64.
    With float32's epsilon it would take real columns of a long table for constant. So float32 has a test of its
    own, that every entry is within a few roundings of the mean. In float16 that much is real variation, as of years.
    """
    sizes = np.abs(means)
    within_float64 = deviations <= samples * EPS * sizes
    within_float32 = peaks <= 4 * _FLOAT32_EPS * sizes
    return within_float64 | (float32 & within_float32)


def make_correlation(cov: Floats) -> Floats:
    """Scale `cov` in place, and return the deviations: 1 for a variable that has no variance."""
    deviations = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), 1))
    cov /= deviations
    cov /= deviations[:, None]
    return deviations
