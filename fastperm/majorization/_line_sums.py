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


def read(given: Any, tol: float | None, check_size: Callable[[int, NDArray[Any], float], None]) -> Matrix:
    """Check S and compress it. check_size(n, entries, line_sum) is called first, since a dense S makes that slow."""
    # Nobody has a sparse matrix before scipy.sparse is imported.
    module = sys.modules.get("scipy.sparse")
    sparse = module is not None and module.issparse(given)
    matrix: Any = given if sparse else _native.as_numbers(given, "S")
    if matrix.dtype.kind not in "biuf" or matrix.dtype.itemsize > 8:
        raise TypeError(f"S must hold real numbers of at most double precision, got dtype {matrix.dtype}")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not 0 < matrix.shape[0] < 2**31:
        raise ValueError(f"S must be a square matrix of at least one row, got shape {matrix.shape}")
    n, exact = matrix.shape[0], matrix.dtype.kind != "f"
    default = 0 if exact else float(np.finfo(matrix.dtype).eps) ** 0.5
    tol = default if tol is None else _native.as_tolerance(tol, "tol")
    wide = np.int64 if exact else np.float64

    if sparse:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    entries = matrix.data if sparse else matrix
    least = entries.min(initial=0)
    if not (np.isfinite(least) and np.isfinite(entries.max(initial=0))):
        raise _bad_entry(matrix, entries, int(entries.argmax() if np.isfinite(least) else entries.argmin()))
    with np.errstate(over="ignore", invalid="ignore"):
        _check_range(matrix, entries, exact)
        sums = _line_sums(matrix, wide)
        line_sum = np.partition(sums, n)[n].item()
        if least < 0 and not -float(least) <= tol * line_sum:
            # A solver's error is worth the advice.
            close = not exact and -float(least) < 0.01 * line_sum
            advice = f": that is more than the share tol = {tol:.2g} of the line sum below 0" if close else ""
            raise _bad_entry(matrix, entries, int(entries.argmin()), advice)
        _check_sums(sums, line_sum, tol)

    if least < 0 and sparse:
        matrix.data[entries < 0] = 0
        matrix.eliminate_zeros()
        entries = matrix.data
    elif least < 0:
        matrix = entries = np.maximum(matrix, 0)
    check_size(n, entries, line_sum)

    if sparse:
        starts, columns, values = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), entries
    else:
        positive = matrix != 0
        starts = np.concatenate([[0], np.cumsum(positive.sum(axis=1))])
        columns = np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[positive]
        values = matrix[positive]
    compressed = Matrix(starts, columns, values.astype(wide, copy=False), line_sum)
    if exact or not values.size:
        return compressed
    return compressed._replace(negligible=_rounding(compressed, float(np.finfo(matrix.dtype).eps)))


def _rounding(matrix: Matrix, eps: float) -> float:
    """Return the size up to which an entry is only rounding, if the entries came with the precision `eps`."""
    n, values = len(matrix.starts) - 1, matrix.values
    of_arithmetic = min(n / 2, 4) * sys.float_info.epsilon
    # Beside the mean entry, not the line sum: in float32, that would take too much of a dense matrix.
    of_entries = 2 * eps * min(n / len(values), 0.5)
    size = max(of_arithmetic, of_entries) * matrix.line_sum

    # Rounding would have left the line sums unequal. If it has not, tiny entries are meant, and so are large counts.
    counts = size >= 1 and matrix.line_sum <= 2**53 and not (values % 1).any()
    return 0 if (counts or values.min() <= size) and _has_equal_sums(matrix) else size


def _has_equal_sums(matrix: Matrix) -> bool:
    """Whether the line sums are equal in exact arithmetic."""
    first = (-matrix.values[: matrix.starts[1]]).tolist()

    def all_equal(values: NDArray[Any], starts: NDArray[np.int64]) -> bool:
        return not any(math.fsum(first + values[begin:end].tolist()) for begin, end in pairwise(starts))

    if not all_equal(matrix.values, matrix.starts):
        return False
    order = np.argsort(matrix.columns)
    return all_equal(matrix.values[order], np.searchsorted(matrix.columns[order], np.arange(len(matrix.starts))))


def _bad_entry(matrix: Any, entries: NDArray[Any], at: int, advice: str = "") -> ValueError:
    if entries is matrix:
        row, column = divmod(at, len(matrix))
    else:
        row, column = int(np.searchsorted(matrix.indptr, at, "right")) - 1, matrix.indices[at]
    return ValueError(
        f"S must be finite and not negative, got {entries.flat[at]} in row {row}, column {column}{advice}"
    )


def _line_sums(matrix: Any, dtype: type[np.number[Any]]) -> NDArray[Any]:
    """Return the n row sums, and then the n column sums."""
    if isinstance(matrix, np.ndarray):
        return np.concatenate([matrix.sum(axis=1, dtype=dtype), matrix.sum(axis=0, dtype=dtype)])
    matrix, ones = matrix.astype(dtype), np.ones(matrix.shape[0], dtype)
    return np.concatenate([matrix @ ones, ones @ matrix])


def _line(index: int, n: int) -> str:
    return f"row {index}" if index < n else f"column {index - n}"


def _check_range(matrix: Any, entries: NDArray[Any], exact: bool) -> None:
    n, limit = matrix.shape[0], 2.0**63 * (1 - 2.0**-20) if exact else sys.float_info.max
    if entries.size and float(entries.max()) * n > limit and (sums := _line_sums(matrix, np.float64)).max() > limit:
        raise ValueError(
            f"S must have line sums that fit in 64 bits, but {_line(int(sums.argmax()), n)} adds up to {sums.max()}"
        )


def _check_sums(sums: NDArray[Any], middle: float, tol: float) -> None:
    n = len(sums) // 2
    worst = int(np.abs(sums - middle).argmax())
    if abs(sums[worst] - middle) > tol * float(middle):
        raise ValueError(
            f"S must have equal line sums, but {_line(worst, n)} adds up to {sums[worst]} and the median is {middle}: "
            f"that is more than the share tol = {tol:.2g} apart"
        )
