"""Reading a square matrix, dense or sparse, that is non-negative and has equal line sums, within a tolerance."""

from __future__ import annotations

import math
import sys
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm import _native

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray


class Matrix(NamedTuple):
    """Compressed rows of the positive entries, which are float64 or int64."""

    starts: NDArray[np.int64]
    columns: NDArray[np.int32]
    values: NDArray[Any]
    line_sum: float
    negligible: float = 0  # up to this size, an entry or what is left of it is only rounding
    eps: float = 0  # of the dtype in which the entries came
    spread: float = 0  # the largest line sum less the least


def read_matrix(given: Any, tol: float | None, check_size: Callable[[int, NDArray[Any], float], None]) -> Matrix:
    """Check S and compress it. check_size(n, entries, line_sum) is called first, since a dense S makes that slow."""
    matrix = _as_square(given)
    is_integer = matrix.dtype.kind != "f"
    eps = 0.0 if is_integer else float(np.finfo(matrix.dtype).eps)
    tol = eps**0.5 if tol is None else _native.as_tolerance(tol, "tol")
    sum_dtype = np.int64 if is_integer else np.float64
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()

    least = _least_entry(matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        _check_range(matrix, is_integer)
        sums = _line_sums(matrix, sum_dtype)
        n = matrix.shape[0]
        line_sum = np.partition(sums, n)[n].item()  # the median of the 2n sums
        _check_sign(matrix, least, line_sum, tol)
        _check_sums(sums, line_sum, tol)
    if least < 0:
        matrix = _drop_negatives(matrix)
    check_size(n, _entries(matrix), line_sum)

    starts, columns, values = _compress(matrix)
    compressed = Matrix(starts, columns, values.astype(sum_dtype, copy=False), line_sum)
    if is_integer or not values.size:
        return compressed
    return compressed._replace(negligible=_negligible_size(compressed, eps), eps=eps, spread=float(np.ptp(sums)))


def _as_square(given: Any) -> Any:
    """Return a real square matrix: a sparse one as it is, and any other as an array."""
    # Nobody has a sparse matrix before scipy.sparse is imported.
    module = sys.modules.get("scipy.sparse")
    is_sparse = module is not None and module.issparse(given)
    matrix: Any = given if is_sparse else _native.as_numbers(given, "S")
    if matrix.dtype.kind not in "biuf" or matrix.dtype.itemsize > 8:
        raise TypeError(f"S must hold real numbers of at most double precision, got dtype {matrix.dtype}")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not 0 < matrix.shape[0] < 2**31:
        raise ValueError(f"S must be a square matrix of at least one row, got shape {matrix.shape}")
    return matrix


def _entries(matrix: Any) -> NDArray[Any]:
    """Return the stored entries of an array or a CSR matrix."""
    entries: NDArray[Any] = matrix if isinstance(matrix, np.ndarray) else matrix.data
    return entries


def _least_entry(matrix: Any) -> Any:
    """Return the most negative entry, or 0. Refuse an entry that is not finite."""
    entries = _entries(matrix)
    least = entries.min(initial=0)
    if not np.isfinite(least):
        raise _bad_entry(matrix, int(entries.argmin()))
    if not np.isfinite(entries.max(initial=0)):
        raise _bad_entry(matrix, int(entries.argmax()))
    return least


def _drop_negatives(matrix: Any) -> Any:
    """Set the negative entries to 0. A sparse matrix is already a copy, and is changed in place."""
    if isinstance(matrix, np.ndarray):
        return np.maximum(matrix, 0)
    matrix.data[matrix.data < 0] = 0
    matrix.eliminate_zeros()
    return matrix


def _compress(matrix: Any) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[Any]]:
    """Return the row starts, the columns and the values of the non-zero entries."""
    if not isinstance(matrix, np.ndarray):
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
    positive = matrix != 0
    starts = np.concatenate([[0], np.cumsum(positive.sum(axis=1))])
    columns = np.broadcast_to(np.arange(len(matrix), dtype=np.int32), matrix.shape)[positive]
    return starts, columns, matrix[positive]


def _negligible_size(matrix: Matrix, eps: float) -> float:
    """Return the size up to which an entry is only rounding, if the entries came with the precision `eps`."""
    n = len(matrix.starts) - 1
    values = matrix.values
    arithmetic_error = min(n / 2, 4) * sys.float_info.epsilon
    # Relative to the mean entry, not the line sum: in float32, that would take too much of a dense matrix.
    input_error = 2 * eps * min(n / len(values), 0.5)
    size = max(arithmetic_error, input_error) * matrix.line_sum

    # Rounding would have left the line sums unequal. If it has not, tiny entries are meant, and so are large counts.
    are_counts = size >= 1 and matrix.line_sum <= 2**53 and not (values % 1).any()
    if (are_counts or values.min() <= size) and _has_equal_sums(matrix):
        return 0
    return size


def _has_equal_sums(matrix: Matrix) -> bool:
    """Whether the line sums are equal in exact arithmetic."""
    minus_first_row = (-matrix.values[: matrix.starts[1]]).tolist()

    def all_equal(values: NDArray[Any], starts: NDArray[np.int64]) -> bool:
        differences = (math.fsum(minus_first_row + values[begin:end].tolist()) for begin, end in pairwise(starts))
        return not any(differences)

    if not all_equal(matrix.values, matrix.starts):
        return False
    by_column = np.argsort(matrix.columns)
    column_starts = np.searchsorted(matrix.columns[by_column], np.arange(len(matrix.starts)))
    return all_equal(matrix.values[by_column], column_starts)


def _bad_entry(matrix: Any, index: int, advice: str = "") -> ValueError:
    """Return the error for the stored entry with this flat index."""
    if isinstance(matrix, np.ndarray):
        row, column = divmod(index, len(matrix))
    else:
        row = int(np.searchsorted(matrix.indptr, index, "right")) - 1
        column = matrix.indices[index]
    value = _entries(matrix).flat[index]
    return ValueError(f"S must be finite and not negative, got {value} in row {row}, column {column}{advice}")


def _line_sums(matrix: Any, dtype: type[np.number[Any]]) -> NDArray[Any]:
    """Return the n row sums, and then the n column sums."""
    if isinstance(matrix, np.ndarray):
        return np.concatenate([matrix.sum(axis=1, dtype=dtype), matrix.sum(axis=0, dtype=dtype)])
    matrix = matrix.astype(dtype)
    ones = np.ones(matrix.shape[0], dtype)
    return np.concatenate([matrix @ ones, ones @ matrix])


def _line(index: int, n: int) -> str:
    return f"row {index}" if index < n else f"column {index - n}"


def _check_range(matrix: Any, is_integer: bool) -> None:
    """Refuse line sums that would overflow."""
    n = matrix.shape[0]
    entries = _entries(matrix)
    limit = 2.0**63 * (1 - 2.0**-20) if is_integer else sys.float_info.max
    if not entries.size or float(entries.max()) * n <= limit:
        return
    sums = _line_sums(matrix, np.float64)
    if sums.max() > limit:
        raise ValueError(
            f"S must have line sums that fit in 64 bits, but {_line(int(sums.argmax()), n)} adds up to {sums.max()}"
        )


def _check_sign(matrix: Any, least: Any, line_sum: float, tol: float) -> None:
    """Refuse a least entry that is below 0 by more than the tolerance."""
    if least >= 0 or -float(least) <= tol * line_sum:
        return
    # A small one may be a solver's error, which a larger tol would admit.
    is_small = matrix.dtype.kind == "f" and -float(least) < 0.01 * line_sum
    advice = f": that is more than the share tol = {tol:.2g} of the line sum below 0" if is_small else ""
    raise _bad_entry(matrix, int(_entries(matrix).argmin()), advice)


def _check_sums(sums: NDArray[Any], median: float, tol: float) -> None:
    n = len(sums) // 2
    worst = int(np.abs(sums - median).argmax())
    if abs(sums[worst] - median) > tol * float(median):
        raise ValueError(
            f"S must have equal line sums, but {_line(worst, n)} adds up to {sums[worst]} and the median is {median}: "
            f"that is more than the share tol = {tol:.2g} apart"
        )
