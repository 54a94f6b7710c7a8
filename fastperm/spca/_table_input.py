"""The numbers of an array, a sparse matrix or a data frame."""

from __future__ import annotations

import re
import reprlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from fastperm import _checks, _memory
from fastperm.spca import _missing
from fastperm.spca._missing import Source

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fastperm._checks import Floats

# Types are told by name, since pandas, Polars and Arrow each have their own, and none of them is imported here.
_FLOAT32 = re.compile(r".*float32.*|float(\[pyarrow\])?", re.IGNORECASE)
_TIME = re.compile("date|time|duration", re.IGNORECASE)
_MISSING = ("NoneType", "NAType", "MaskedConstant")
_NOT_REAL = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64, np.void)


class Given(NamedTuple):
    values: Any  # finite: an array that may be the caller's own, or a sparse array
    names: list[Any] | None
    float32: list[bool]  # whether the table came in that type, or that for each column
    samples: NDArray[np.intp]
    empty: NDArray[np.intp]  # the columns in which every value is missing


def names_of(given: object) -> list[Any] | None:
    """Return the labels of a data frame's columns. In Arrow, `columns` are the data."""
    labels = getattr(given, "column_names" if _is_arrow(given) else "columns", None)
    return None if labels is None else list(labels)


def _is_arrow(given: object) -> bool:
    return hasattr(type(given), "column_names")


def _types_of(data: Any) -> list[str]:
    """Return the name of the type of each column of a data frame, and nothing for an array."""
    types = list(data.schema.types if _is_arrow(data) else getattr(data, "dtypes", ()))
    spelled = {each: str(each) for each in set(types)}
    return [spelled[each] for each in types]


def read(data: Any, missing: str) -> Given:
    source = Source("data", names_of(data))
    return completed(numbers(data, source), data, missing, source)


def completed(values: Any, data: Any, missing: str, source: Source) -> Given:
    """Deal with the missing ones among `values`, which are the `numbers` of `data`."""
    count, n = values.shape
    if count < 2:
        raise ValueError(f"{source.argument} must have at least two samples, in rows, got shape {values.shape}")
    float32 = [bool(_FLOAT32.fullmatch(name)) for name in _types_of(data) or [values.dtype.name]]
    samples = np.arange(count)
    places = _missing.find(values, missing, source)
    empty = _missing.empty_columns(values, places)
    if places.rows.size and missing == "mean":
        values = _missing.filled(values, places, _missing.means(values, places))
    elif places.rows.size:
        samples = _missing.complete_samples(count, places, empty)
        if len(samples) < 2:
            raise ValueError(
                f"missing='drop' leaves {len(samples)} of {count:,} samples, and two are needed: give missing='mean'"
            )
        values = _missing.filled(values, places, np.zeros(n))[samples]
    return Given(values, source.names, float32, samples, empty)


def numbers(data: Any, source: Source) -> Any:
    """Return an array or a CSC array of real numbers, with NaN for the missing ones."""
    if (shape := getattr(data, "shape", None)) is not None:
        _require_matrix(shape, source)
    for name, kind in zip(source.names or (), _types_of(data), strict=False):
        if _TIME.match(kind):  # Polars would give its count of days or microseconds
            raise TypeError(f"{source.argument} must hold real numbers, got the type {kind} in column {name!r}")
    if sparse.issparse(data):
        return _of_sparse(data, source)
    if hasattr(data, "iloc"):
        return _of_pandas(data, source)
    if shape is not None:
        _require_room(shape)
    values = _of_array(data, source)
    _require_matrix(values.shape, source)
    return values


def _require_matrix(shape: tuple[int, ...], source: Source) -> None:
    if len(shape) != 2 or not shape[1]:
        raise ValueError(f"{source.argument} must have samples in rows and at least one column, got shape {shape}")


def _require_room(shape: tuple[int, ...], stored: int | None = None) -> None:
    """`stored` counts the entries of a sparse table."""
    samples, n = map(int, shape)
    size = 16 * samples * n if stored is None else 64 * stored + 128 * (samples + n)
    _memory.require(size, f"a table of {samples:,} × {n:,}", "use fewer samples or variables")


def _of_sparse(data: Any, source: Source) -> Any:
    _checks.real_array(np.zeros(1, data.dtype), source.argument)
    _require_room(data.shape, int(data.nnz))
    matrix = sparse.csc_array(data, dtype=np.float32 if data.dtype == np.float32 else np.float64, copy=True)
    matrix.sum_duplicates()
    return matrix


def _of_array(data: Any, source: Source) -> Any:
    is_list = isinstance(data, (list, tuple))
    has_masks = any(isinstance(each, np.ma.MaskedArray) for each in (data if is_list else [data]))
    try:
        array: Any = np.ma.array(data) if has_masks else np.asarray(data)
    except ValueError as error:
        if not is_list:
            raise
        raise ValueError(f"{source.argument} must be rows of numbers, all of one length") from error
    if has_masks:
        mask = np.ma.getmaskarray(array)
        if array.dtype != object:
            return np.where(mask, np.nan, _checks.real_array(array.data, source.argument))
        array = np.where(mask, np.array(None), array.data)
    if is_list and array.dtype.kind in "US":  # one word has made text of all the numbers
        array = np.array(data, object)
    if array.dtype == object and array.ndim == 2:
        return _of_objects(array, source)
    return _checks.real_array(array if array.ndim else data, source.argument)


def _of_pandas(frame: Any, source: Source) -> Any:
    """The result is sparse if at least half of the columns are."""
    dtypes = list(frame.dtypes)
    is_sparse = np.array([_leaves_out_zeros(dtype) for dtype in dtypes])
    if 2 * is_sparse.sum() < len(dtypes):
        return _of_dense_pandas(frame, source)
    # pandas converts only columns that are all sparse, and it takes booleans beside numbers for objects.
    kinds = np.where(is_sparse, [dtype.kind for dtype in dtypes], "dense")
    blocks = []
    for kind in np.unique(kinds):
        part = frame.iloc[:, kinds == kind]
        if kind == "dense":
            blocks.append(sparse.coo_array(_of_dense_pandas(part, source._replace(names=names_of(part)))))
        else:
            blocks.append(part.sparse.to_coo())
    joined: Any = sparse.hstack(blocks, format="csc", dtype=np.float64)
    return _of_sparse(joined[:, np.argsort(np.argsort(kinds, kind="stable"))], source)


def _leaves_out_zeros(dtype: Any) -> bool:
    fill = getattr(dtype, "fill_value", None)
    return dtype.kind in "biuf" and isinstance(fill, (int, float, np.generic)) and bool(fill == 0)


def _of_dense_pandas(frame: Any, source: Source) -> Any:
    _require_room(frame.shape)
    is_numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes])
    if is_numeric.all():
        return frame.to_numpy(np.float64, na_value=np.nan)
    others = frame.iloc[:, ~is_numeric]
    objects = np.where(others.notna().to_numpy(bool), others.astype(object).to_numpy(), np.array(None))
    values = np.empty(frame.shape)
    values[:, ~is_numeric] = _of_objects(objects, source._replace(names=names_of(others)))
    values[:, is_numeric] = frame.iloc[:, is_numeric].to_numpy(np.float64, na_value=np.nan)
    return values


def _of_objects(array: NDArray[Any], source: Source) -> Floats:
    """Text is refused, even if it spells a number."""
    values = np.empty(array.shape)
    for (row, column), entry in np.ndenumerate(array):
        if type(entry).__name__ in _MISSING:
            values[row, column] = np.nan
        elif isinstance(entry, _NOT_REAL) or not hasattr(entry, "__float__"):
            cell = source.cell(row, column)
            raise TypeError(f"{source.argument} must hold real numbers, got {reprlib.repr(entry)} in {cell}")
        else:
            try:
                values[row, column] = entry
            except OverflowError:
                cell = source.cell(row, column)
                raise ValueError(f"{source.argument} has a number that is too large for float64 in {cell}") from None
    return values
