"""The numbers of an array, a sparse matrix or a data frame, and what is done about the missing ones."""

from __future__ import annotations

import reprlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from fastperm import _checks, _memory

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Given(NamedTuple):
    values: Any  # finite: an array that may be the caller's own, or a CSC array
    names: list[Any] | None
    float32: list[bool]  # whether the table came in that type, or that for each column
    samples: NDArray[np.intp]


def names_of(given: object) -> list[Any] | None:
    """Return the labels of a data frame's columns. In Arrow, `columns` are the data."""
    labels = getattr(given, "column_names", None) if hasattr(type(given), "column_names") else None
    labels = getattr(given, "columns", None) if labels is None else labels
    return None if labels is None else list(labels)


def read(data: Any, missing: str) -> Given:
    if len(shape := getattr(data, "shape", ())) == 2 and isinstance(data, np.ndarray):
        _require_room(shape, 16 * shape[0] * shape[1])
    names = names_of(data)
    values = _numbers(data, names)
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(f"data must have samples in rows and at least one column, got shape {values.shape}")

    samples = np.arange(values.shape[0])
    if not np.isfinite(values.data if _is_sparse(values) else values).all():
        values, samples = _without_missing(values, names, missing)
    if len(samples) < 2:
        raise ValueError(f"data must have at least two samples, in rows, got shape {values.shape}")
    # By name, since pandas and Polars have types of their own.
    types = [str(dtype).lower() for dtype in getattr(data, "dtypes", [values.dtype])]
    return Given(values, names, ["float32" in name or name == "float[pyarrow]" for name in types], samples)


def _is_sparse(given: object) -> bool:
    return sparse.issparse(given)


def _require_room(shape: tuple[int, ...], size: int) -> None:
    _memory.require(size, f"a table of {shape[0]:,} × {shape[1]:,}", "use fewer samples or variables")


def _numbers(data: Any, names: list[Any] | None) -> Any:
    """Return real numbers, with NaN for the missing ones."""
    if _is_sparse(data):
        _checks.real_array(np.zeros(1, data.dtype), "data")
        if data.ndim != 2:
            return data
        _require_room(data.shape, 64 * data.nnz + 128 * sum(data.shape))
        matrix = sparse.csc_array(data, dtype=np.float32 if data.dtype == np.float32 else np.float64, copy=True)
        matrix.sum_duplicates()
        return matrix
    if hasattr(data, "iloc") and names:
        return _of_pandas(data, names)
    if isinstance(data, np.ma.MaskedArray):
        filled = _checks.real_array(data.data, "data")
        return np.where(np.ma.getmaskarray(data), np.nan, filled)
    array = np.asarray(data)
    if array.dtype == object and array.ndim == 2:
        return _of_objects(array, names)
    return _checks.real_array(array, "data")


def _of_pandas(frame: Any, names: list[Any]) -> Any:
    dtypes = list(frame.dtypes)
    if all(getattr(dtype, "fill_value", None) == 0 for dtype in set(dtypes)):
        return _numbers(frame.sparse.to_coo(), None)
    if all(dtype.kind in "biuf" for dtype in set(dtypes)):
        return frame.to_numpy(np.float64, na_value=np.nan)
    return _of_objects(frame.astype(object).where(frame.notna(), None).to_numpy(), names)


def _of_objects(array: NDArray[Any], names: list[Any] | None) -> NDArray[np.float64]:
    """Text is refused, even if it spells a number."""
    values = np.empty(array.shape)
    for (row, column), entry in np.ndenumerate(array):
        if entry is not None and (isinstance(entry, (str, bytes, complex)) or not hasattr(entry, "__float__")):
            raise TypeError(f"data must hold real numbers, got {reprlib.repr(entry)} in {_cell(row, column, names)}")
        values[row, column] = np.nan if entry is None else entry
    return values


def _cell(row: int, column: int, names: list[Any] | None) -> str:
    return f"row {row}, column {names[column]!r}" if names else f"row {row}, column {column}"


def _without_missing(values: Any, names: list[Any] | None, missing: str) -> tuple[Any, NDArray[np.intp]]:
    """Return a copy whose entries are all finite, and the rows that it has."""
    count, n = values.shape
    if _is_sparse(values):
        values = values.tocoo()
        bad = ~np.isfinite(values.data)
        rows, columns = values.row[bad], values.col[bad]
        entries = values.data
    else:
        values = entries = values.astype(np.result_type(values, np.float32))
        bad = ~np.isfinite(values)
        rows, columns = np.nonzero(bad)
    if (infinite := np.flatnonzero(np.isinf(entries[bad]))).size:
        first = infinite[0]
        raise ValueError(
            f"data must be finite, got {entries[bad][first]} in {_cell(rows[first], columns[first], names)}"
        )
    if missing == "raise":
        first = np.lexsort((columns, rows))[0]
        raise ValueError(
            f"data has {len(rows):,} missing {'value' if len(rows) == 1 else 'values'}, in {len(np.unique(rows)):,} of "
            f"its {count:,} samples; the first is in {_cell(rows[first], columns[first], names)}. Give missing='drop' "
            "to leave those samples out, or missing='mean' to fill in the means of the columns"
        )

    entries[bad] = 0
    present = count - np.bincount(columns, minlength=n)
    samples = np.arange(count)
    if missing == "mean":
        values = _with_means(values, bad, columns, present)
    else:
        samples = np.setdiff1d(samples, rows[present[columns] > 0])
        if len(samples) < 2:
            raise ValueError(
                f"missing='drop' leaves {len(samples)} of {count:,} samples, and two are needed: give missing='mean'"
            )
        values = (values.tocsr() if _is_sparse(values) else values)[samples]
    return (sparse.csc_array(values) if _is_sparse(values) else values), samples


def _with_means(values: Any, bad: NDArray[np.bool_], columns: NDArray[Any], present: NDArray[Any]) -> Any:
    """Fill the `bad` entries, which are 0 and lie in these columns."""
    values = values.astype(np.float64, copy=False)
    count = values.shape[0]
    means = values.T @ np.full(count, 1 / count) * (count / np.maximum(present, 1))
    # Rounding must not take a mean out of its column's range, or a constant column would vary.
    is_sparse = _is_sparse(values)
    entries = values.data if is_sparse else values
    entries[bad] = -np.inf
    highest = values.max(axis=0)
    entries[bad] = np.inf
    lowest = values.min(axis=0)
    if is_sparse:
        lowest, highest = lowest.toarray().ravel(), highest.toarray().ravel()
    entries[bad] = np.where(present > 0, np.clip(means, lowest, highest), 0)[columns]
    return values
