"""A table less its column means, without cancellation, and without making a sparse one dense."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from fastperm._checks import EPS, FLOAT32_EPS, Floats

Mask: TypeAlias = NDArray[np.bool_]

_LEAST_VARIANCE = 2.0**-1044  # below this, underflow leaves fewer than nine digits
_SAFE_EXPONENT = 400  # up to here, either way, a column's sum of squares stays in range


class Centred:
    """The centred table is `matrix` with `pending_mean` subtracted from each row. `weights` are positive, with sum 1.

    A sparse column stays sparse if its mean is subtracted late, but that cancels digits if the mean is large beside the
    deviation. By the Cauchy–Schwarz inequality this needs a column that is more than half full. So such columns are
    centred at once, which at most doubles their entries. A constant column becomes exactly 0.
    """

    def __init__(self, table: Any, weights: Floats) -> None:
        if isinstance(table, np.ndarray):
            self.matrix, self.mean = _less_means(table, weights)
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


def _less_means(table: NDArray[Any], weights: Floats) -> tuple[Any, Floats]:
    """Return the centred table and its means. Shifting by the first row makes a constant column exactly 0."""
    shifted = np.subtract(table, table[0], dtype=np.float64)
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
    """`table` is a finite array or CSC array. `float32` says whether it came in that type, or says it for each column.

    Differences and squares may leave the range where the correlations do not. So a column near either end of the range
    is worked on in a unit of its own. Its deviation is then safe too: unless it is 0, it is not far below the rounding
    of the largest entry.
    """
    samples, n = table.shape
    units = units_of(table) if table.dtype.type is np.float64 else np.ones(n)
    units[np.abs(np.log2(units)) < _SAFE_EXPONENT] = 1
    is_rescaled = (units != 1).any()
    centred = Centred(divided(table, units) if is_rescaled else table, np.full(samples, 1 / samples))
    matrix = centred.matrix
    mean = centred.mean * units
    variances = np.maximum(column_squares(matrix) - samples * centred.pending_mean**2, 0) / (samples - 1)
    if standardize:
        deviations = np.sqrt(variances)
        constant = _only_rounding(centred, deviations, np.asarray(float32))
        with np.errstate(over="ignore", under="ignore"):
            scale = np.where(constant, 1, deviations * units)
        if not (np.isfinite(scale) & (scale > 0)).all():
            raise ValueError("a standard deviation is beyond the range of float64: change the table's units")
        divisors = np.where(constant, np.inf, deviations)
        matrix = divided(matrix, divisors, in_place=True)
        return Columns(matrix, centred.pending_mean / divisors, mean, scale, (~constant).astype(np.float64))

    varies = variances.any()
    with np.errstate(over="ignore", under="ignore"):
        variances = variances * units * units
    if not np.isfinite(variances).all():
        raise ValueError("the variances are too large for float64: standardize the table, or change its units")
    if varies and variances.max() < _LEAST_VARIANCE:
        raise ValueError("the variances are too small for float64: standardize the table, or change its units")
    if is_rescaled:
        _by_column(np.multiply, matrix, units)
    return Columns(matrix, centred.pending_mean * units, mean, np.ones(n), variances)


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
    return np.ldexp(0.5, np.frexp(column_peaks(matrix))[1])


def divided(matrix: Any, divisors: Floats, *, in_place: bool = False) -> Any:
    """Divide each column. A reciprocal could overflow."""
    result = matrix if in_place else matrix.astype(np.float64)
    _by_column(np.divide, result, divisors)
    return result


def _by_column(operation: np.ufunc, matrix: Any, operands: Floats) -> None:
    """Apply an operation in place to an array or a CSC array, with one operand for each column."""
    if isinstance(matrix, np.ndarray):
        operation(matrix, operands, out=matrix)
    else:
        operation(matrix.data, np.repeat(operands, np.diff(matrix.indptr)), out=matrix.data)


def _only_rounding(centred: Centred, deviations: Floats, float32: Mask) -> Mask:
    """Return which columns are constant but for rounding. The `deviations` are over samples − 1.

    The first test is that of scikit-learn's StandardScaler: the deviation is within the error of a mean in float64.
    With float32's epsilon it would take real columns of a long table for constant. So float32 has a test of its
    own, that every entry is within a few roundings of the mean. In float16 that much is real variation, as of years.
    """
    samples = centred.matrix.shape[0]
    sizes = np.abs(centred.mean)
    constant: Mask = deviations * np.sqrt(1 - 1 / samples) <= samples * EPS * sizes
    if float32.any():
        constant |= float32 & (column_peaks(centred.matrix) <= 4 * FLOAT32_EPS * sizes)
    return constant


def make_correlation(cov: Floats) -> Floats:
    """Scale `cov` in place, and return the deviations: 1 for a variable that has no variance."""
    deviations = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), 1))
    cov /= deviations
    cov /= deviations[:, None]
    return deviations
