"""Reading a square, non-negative matrix with equal line sums, dense or sparse."""

from __future__ import annotations

import sys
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
    _check_entries(matrix, entries)
    with np.errstate(over="ignore"):
        _check_range(matrix, entries, exact)
        line_sum = _common_sum(_line_sums(matrix, wide), tol)
    check_size(n, entries, line_sum)

    if sparse:
        return Matrix(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), entries.astype(wide), line_sum)
    positive = matrix != 0
    starts = np.concatenate([[0], np.cumsum(positive.sum(axis=1))])
    columns = np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[positive]
    return Matrix(starts, columns, matrix[positive].astype(wide, copy=False), line_sum)


def _check_entries(matrix: Any, entries: NDArray[Any]) -> None:
    if entries.size == 0 or (entries.min() >= 0 and np.isfinite(entries.max())):
        return
    at = int(entries.argmax() if entries.min() >= 0 else entries.argmin())  # both find a NaN first
    if entries is matrix:
        row, column = divmod(at, len(matrix))
    else:
        row, column = int(np.searchsorted(matrix.indptr, at, "right")) - 1, matrix.indices[at]
    raise ValueError(f"S must be finite and not negative, got {entries.flat[at]} in row {row}, column {column}")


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


def _common_sum(sums: NDArray[Any], tol: float) -> float:
    n = len(sums) // 2
    middle = np.partition(sums, n)[n]
    worst = int(np.abs(sums - middle).argmax())
    if abs(sums[worst] - middle) > tol * float(middle):
        raise ValueError(
            f"S must have equal line sums, but {_line(worst, n)} adds up to {sums[worst]} and the median is {middle}: "
            f"that is more than the share tol = {tol:.2g} apart"
        )
    common: float = middle.item()
    return common
