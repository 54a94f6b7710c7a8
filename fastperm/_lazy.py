"""Dask and xarray input, for the functions that work on rows. It keeps its type, and stays lazy.

Each wrapper is taken off in turn, and the public function is called on what is inside.
"""

import sys
from collections.abc import Callable
from functools import partial
from operator import getitem
from typing import Any, TypeVar, cast

import numpy as np

from fastperm import _native

Result = TypeVar("Result")

# The names of the operands with a row, and with a value, for each row of x.
_ROWS = {each.second_row for each in _native.ROW_FUNCTIONS if each.second_row}
_VALUES = {each.parameter for each in _native.ROW_FUNCTIONS if each.parameter and not each.has_tolerance}
# The functions whose results have k entries, to which the labels along a row do not apply.
_SHORTER = {f"fastperm.{each.public}" for each in _native.ROW_FUNCTIONS if each.public and each.result == "leading"}


def apply(function: Callable[..., Result], x: Any, axis: Any, out: Any = None, /, **options: Any) -> Result:
    """Return function(x, axis=axis, **options), where x or one of the operands is a Dask array or a DataArray."""
    operands = {name: options.pop(name) for name in [*options] if name in _ROWS | _VALUES}
    for name, value in {"x": x, **operands}.items():
        if _native.is_wrapped(value, None) and not (_labelled(value) or _chunked(value)):
            raise TypeError(f"{name} must be an array, a Dask array or an xarray.DataArray, got {type(value).__name__}")
    if not _labelled(x) and any(map(_labelled, operands.values())):
        bare = {name: value.data if _labelled(value) else value for name, value in operands.items()}
        return function(x, axis=axis, **bare, **options, **({} if out is None else {"out": out}))
    if out is not None:
        raise TypeError("out cannot be given with a Dask array or an xarray.DataArray")
    unwrap = _on_labelled if _labelled(x) else _on_chunks
    return cast("Result", unwrap(function, x, axis, operands, options))


def _labelled(value: Any) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)


def _chunked(value: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(value, sys.modules["dask.array"].Array)


def _unknown(array: Any) -> bool:
    """Whether Dask lacks some of its chunk sizes, as it does after a lazy mask."""
    return bool(np.isnan(array.shape).any())


def _each(wrap: Callable[[Any], Any], result: Any) -> Any:
    return type(result)(*map(wrap, result)) if isinstance(result, tuple) else wrap(result)


def _axis(axis: Any, x: Any) -> int:
    """Check it as usual, on an array that has only the shape."""
    shape = [1 if np.isnan(size) else size for size in x.shape]
    return _native.check_rows("x", np.broadcast_to(0.0, shape), 1, axis, None, None, False)[2]


def _on_labelled(function: Any, x: Any, axis: Any, operands: dict[str, Any], options: dict[str, Any]) -> Any:
    xarray = sys.modules["xarray"]
    axis = x.get_axis_num(axis) if isinstance(axis, str) else _axis(axis, x)
    along = x.dims[axis]

    def bare(name: str, value: Any) -> Any:
        sizes = {dim: size for dim, size in x.sizes.items() if name in _ROWS or dim != along}
        if value.ndim == (name in _ROWS) and set(value.dims) & set(x.dims) <= {along}:
            return value.data
        if not set(value.dims) <= set(sizes) or (name in _ROWS and along not in value.dims):
            needed = f", with {along!r}" * (name in _ROWS)
            raise ValueError(f"{name} must have dimensions among {tuple(sizes)}{needed}, got {value.dims}")
        xarray.align(x, value, join="exact", exclude=[along], copy=False)
        return value.variable.set_dims(sizes | dict(value.sizes)).data

    def wrap(data: Any) -> Any:
        dims = x.dims if data.ndim == x.ndim else x.dims[:axis] + x.dims[axis + 1 :]
        whole = data.ndim == x.ndim and f"{function.__module__}.{function.__name__}" not in _SHORTER
        dropped = [name for name, coordinate in x.coords.items() if not whole and along in coordinate.dims]
        return xarray.DataArray(data, x.drop_vars(dropped).coords, dims, x.name)

    operands = {name: bare(name, value) if _labelled(value) else value for name, value in operands.items()}
    return _each(wrap, function(x.data, axis=axis, **operands, **options))


def _on_chunks(function: Any, x: Any, axis: Any, operands: dict[str, Any], options: dict[str, Any]) -> Any:
    da = sys.modules["dask.array"]
    x = x if _chunked(x) else da.from_array(_native.as_numbers(x, "x"))
    axis = _axis(axis, x)
    if np.isnan(n := x.shape[axis]):
        raise ValueError("the length of the rows must be known: call compute_chunk_sizes() first")
    x = da.moveaxis(x, axis, -1)
    if x.numblocks[-1] > 1:  # each row must be whole, in chunks that do not grow without bound
        batch = {} if _unknown(x) else dict.fromkeys(range(x.ndim - 1), "auto")
        x = x.rechunk(batch | {x.ndim - 1: -1})
    operands = {name: _chunked_like(x, axis, name, value) for name, value in operands.items()}
    lazy = {name: value for name, value in operands.items() if _chunked(value)}

    # An empty batch checks the arguments now, and shows the dtypes and the lengths of the results.
    stand_ins = {name: np.ones(n if name in _ROWS else (), value.dtype) for name, value in lazy.items()}
    sample = function(np.empty((0, n), x.dtype), **(operands | stand_ins), **options)
    parts = sample if isinstance(sample, tuple) else (sample,)

    shared = {name: value for name, value in operands.items() if name not in lazy}
    options = options | shared | {"workers": options["workers"] or 1}  # Dask has the threads
    # Not apply_gufunc, which refuses two arrays of unknown size. One value per row travels as a row of one entry.
    arrays = [value if name in _ROWS else value[..., None] for name, value in lazy.items()]
    task = partial(_on_block, function, tuple(lazy), options)
    blocks = da.map_blocks(task, x, *arrays, meta=x._meta, token=function.__name__)

    def result(index: int) -> Any:
        part = parts[index]
        chunks = (*x.chunks[:-1], part.shape[1:] or (1,))
        rows = blocks.map_blocks(getitem, index, chunks=chunks, meta=np.empty((0,) * x.ndim, part.dtype))
        return da.moveaxis(rows, -1, axis) if part.ndim == 2 else rows[..., 0]

    return type(sample)(*map(result, range(len(parts)))) if isinstance(sample, tuple) else result(0)


def _on_block(function: Any, names: tuple[str, ...], options: dict[str, Any], x: Any, *arrays: Any) -> tuple[Any, ...]:
    operands = {name: array if name in _ROWS else array[..., 0] for name, array in zip(names, arrays, strict=True)}
    result = function(x, **operands, **options)
    parts = result if isinstance(result, tuple) else (result,)
    return tuple(part if part.ndim == x.ndim else part[..., None] for part in parts)


def _chunked_like(x: Any, axis: int, name: str, value: Any) -> Any:
    """Return an operand that all rows share, or one with the chunks of x, whose `axis` has been moved to the end."""
    da = sys.modules["dask.array"]
    rows = name in _ROWS
    if not _chunked(value):
        value = _native.as_numbers(value, name).copy()  # the caller may change it before the result is computed
        if value.ndim <= rows:
            return value
        value = da.from_array(value)
    given = value.shape
    shape = x.shape if rows else x.shape[:-1]
    if rows and 1 < value.ndim <= x.ndim:
        value = da.moveaxis(value[(None,) * (x.ndim - value.ndim)], axis, -1)
    pairs = list(zip(value.shape[::-1], shape[::-1], strict=False))
    fits = all(size in (1, full) or np.isnan(size + full) for size, full in pairs)
    whole_rows = value.ndim > 0 and (np.isnan(value.shape[-1]) or value.shape[-1] == x.shape[-1])
    if not fits or value.ndim > len(shape) or (rows and not whole_rows):
        raise _misfit(name, x.shape[-1], given)
    if value.ndim == rows and not _unknown(value):
        return value.rechunk(-1)
    if _unknown(x) or _unknown(value):
        return _chunked_when_computed(x if rows else x[..., 0], name, value)
    return da.broadcast_to(value, shape).rechunk(x.chunks[: len(shape)])


def _misfit(name: str, n: int, shape: tuple[int, ...]) -> ValueError:
    what = f"one vector of {n} entries" if name in _ROWS else "a scalar"
    return ValueError(f"{name} must be {what}, or have one per row of x, got shape {shape}")


def _chunked_when_computed(model: Any, name: str, value: Any) -> Any:
    """Return `value` with the shape and chunks of `model`, where only the tasks will know their sizes."""
    da = sys.modules["dask.array"]
    given = value
    value = value[(None,) * (model.ndim - value.ndim)]
    shared = [size == 1 for size in value.shape]
    own = [axis for axis in range(model.ndim) if not shared[axis]]
    known = [axis for axis in own if not np.isnan(value.shape[axis] + model.shape[axis])]

    def same_blocks(axis: int) -> bool:
        both_unknown = np.isnan(value.shape[axis]) and np.isnan(model.shape[axis])
        return bool(both_unknown and value.numblocks[axis] == model.numblocks[axis])

    if all(axis in known or same_blocks(axis) for axis in own):
        # As in Dask's own operations, unknown chunks are taken to match. Each task checks that they do.
        value = value.rechunk({axis: model.chunks[axis] for axis in known} | dict.fromkeys(np.flatnonzero(shared), -1))
        return da.map_blocks(partial(_matching_block, name, shared), model, value, meta=value._meta)

    # Otherwise each task cuts its part from the whole operand, and learns where from the shapes of all blocks.
    shapes = model.map_blocks(
        _shape_of_block, new_axis=model.ndim, chunks=(1,) * model.ndim + (model.ndim,), meta=np.empty(0, np.intp)
    )
    delayed = sys.modules["dask"].delayed
    return da.map_blocks(partial(_part_of_whole, name), model, delayed(given), delayed(shapes), meta=value._meta)


def _matching_block(name: str, shared: list[bool], block: Any, value: Any) -> Any:
    if any(size != full and not one for size, full, one in zip(value.shape, block.shape, shared, strict=True)):
        raise ValueError(
            f"{name} must have the chunks of x where their sizes are unknown, got a block of shape {value.shape} "
            f"for {block.shape}: call compute_chunk_sizes() first"
        )
    return np.broadcast_to(value, block.shape)


def _shape_of_block(block: Any) -> Any:
    return np.reshape(block.shape, (1,) * block.ndim + (-1,))


def _part_of_whole(name: str, block: Any, whole: Any, shapes: Any, block_id: tuple[int, ...] = ()) -> Any:
    sizes = [
        np.moveaxis(shapes[..., axis], axis, 0).reshape(shapes.shape[axis], -1)[:, 0] for axis in range(block.ndim)
    ]
    shape = tuple(int(each.sum()) for each in sizes)
    fits = all(size in (1, full) for size, full in zip(whole.shape[::-1], shape[::-1], strict=False))
    if not fits or (name in _ROWS and whole.shape[-1] != shape[-1]):
        raise _misfit(name, shape[-1], whole.shape)
    part = tuple(slice(each[:i].sum(), each[: i + 1].sum()) for each, i in zip(sizes, block_id, strict=True))
    return np.broadcast_to(whole, shape)[part]
