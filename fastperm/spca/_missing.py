"""The missing values of a table: finding them, and refusing, dropping or filling them.

`values` is an array, or a CSR or CSC array, with NaN for a missing value. It is never changed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm import _checks, _public

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fastperm._checks import Floats


class Source(NamedTuple):
    """How an error speaks of a table: by the name of its argument, and by those of its columns."""

    argument: str
    names: list[Any] | None

    def cell(self, row: int, column: int) -> str:
        return f"row {row}, column {self.names[column]!r}" if self.names else f"row {row}, column {column}"


class Places(NamedTuple):
    """The row and the column of each missing value, in the order in which they are stored."""

    rows: NDArray[Any]
    columns: NDArray[Any]


def policy(missing: object) -> str:
    return _checks.choice(missing, "missing", ("raise", "drop", "mean"))


def find(values: Any, missing: str, source: Source) -> Places:
    """Refuse infinities, and also missing values if `missing` says so."""
    entries = _entries(values)
    if (finite := np.isfinite(entries)).all():
        return Places(np.arange(0), np.arange(0))
    if isinstance(values, np.ndarray):
        rows, columns = np.nonzero(~finite)
    else:
        rows, columns = (indices[~finite] for indices in values.tocoo().coords)
    found = entries[~finite]
    if (infinite := np.flatnonzero(np.isinf(found))).size:
        first = infinite[0]
        cell = source.cell(rows[first], columns[first])
        raise ValueError(f"{source.argument} must be finite, got {found[first]} in {cell}")
    if missing == "raise":
        first = rows.argmin()
        raise ValueError(
            f"{source.argument} has {_public.counted(len(rows), 'missing value')} (NaN), in {len(np.unique(rows)):,} "
            f"of {_public.counted(values.shape[0], 'sample')}; the first is in "
            f"{source.cell(rows[first], columns[first])}. Give missing='drop' to leave those samples out, or "
            "missing='mean' to fill in the means of the columns"
        )
    return Places(rows, columns)


def _entries(values: Any) -> Any:
    return values if isinstance(values, np.ndarray) else values.data


def filled(values: Any, places: Places, fills: Floats) -> Any:
    """Return the table with its column's entry of `fills` for each missing value. It is a copy if there are any."""
    if not places.rows.size:
        return values
    result = values.astype(np.float64)
    entries = _entries(result)
    entries[np.isnan(entries)] = fills[places.columns]
    return result


def complete_samples(count: int, places: Places, ignored: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the rows that have no missing value, outside the `ignored` columns."""
    return np.setdiff1d(np.arange(count), places.rows[~np.isin(places.columns, ignored)])


def empty_columns(values: Any, places: Places) -> NDArray[np.intp]:
    """Return the columns that have no value at all."""
    return np.flatnonzero(np.bincount(places.columns) == values.shape[0])


def means(values: Any, places: Places) -> Floats:
    """Return the mean of the values that each column has, or 0 if it has none."""
    count, n = values.shape
    present = count - np.bincount(places.columns, minlength=n)
    work = values.astype(np.float64)
    entries = _entries(work)
    absent = np.isnan(entries)
    entries[absent] = -np.inf
    highest = _as_vector(work.max(axis=0))
    entries[absent] = np.inf
    lowest = _as_vector(work.min(axis=0))
    entries[absent] = 0
    with np.errstate(over="ignore"):
        rounded = work.T @ np.full(count, 1 / count) * (count / np.maximum(present, 1))
    # Rounding must not take a mean out of its column's range, or a constant column would vary.
    return np.where(present > 0, np.clip(rounded, lowest, highest), 0)


def _as_vector(row: Any) -> Any:
    return row if isinstance(row, np.ndarray) else row.toarray().ravel()
