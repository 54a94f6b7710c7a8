"""The files of NumPy and MATLAB. Sizes are read before the data, and nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy.io import loadmat, whosmat

from fastperm import _optional
from fastperm.cli._readers import _confined
from fastperm.cli._readers._table import Hints, Table, require_bytes, require_size
from fastperm.cli._terminal import listed, quoted

_MATLAB_NUMBERS = {"double", "single", "logical", "sparse", *(f"{u}int{8 << i}" for u in ("", "u") for i in range(4))}
_MATLAB_SECONDS = 20  # and one for each megabyte
_LONGEST_HEADER = 1 << 16


def from_npy(data: bytes, hints: Hints) -> Table:
    if hints.variable is not None:
        raise ValueError("it holds one array, which has no name: leave out --variable")
    return _table(_load(io.BytesIO(data)), "a NumPy array", hints)


def from_npz(archive: zipfile.ZipFile, hints: Hints) -> Table:
    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                headers[member.removesuffix(".npy")] = _header(file)
    if not headers:
        raise ValueError("it is a zip archive, but neither an .xlsx workbook nor NumPy's: save the table as CSV")

    def load(name: str) -> Any:
        with archive.open(f"{name}.npy") as file:
            return _load(file)

    if {"format", "shape", "data"} <= headers.keys() and hints.variable is None:
        raise ValueError("it holds the parts of a sparse matrix: save it dense, or use estimators.SparsePCA")
    name = _choose({name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biuf"}, headers, hints)
    table = _table(load(name), f"the array {quoted(name)} of a NumPy archive", hints)
    texts = [each for each, (shape, dtype) in headers.items() if dtype.kind in "US" and shape == table.values.shape[1:]]
    if len(texts) == 1 and hints.header is None:
        names = load(texts[0]).tolist()
        table.names = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in names]
        table.notes.append(f"names from {quoted(texts[0])}")
    return table


def from_mat(data: bytes, hints: Hints) -> Table:
    h5py = _optional.load("h5py", "a MATLAB 7.3 file") if data.startswith(b"MATLAB 7.3") else None
    source = io.BytesIO(data)
    seconds = _MATLAB_SECONDS + len(data) / 1e6
    name, array = _confined.call(lambda: _hdf5(h5py, source, hints) if h5py else _level_5(source, hints), seconds)
    return _table(array, f"the MATLAB variable {quoted(name)}", hints)


def _hdf5(h5py: Any, source: IO[bytes], hints: Hints) -> tuple[str, Any]:
    with h5py.File(source) as file:
        # Links and external storage would read other files.
        held = {name: file[name] for name in file if type(file.get(name, getlink=True)).__name__ == "HardLink"}
        shapes = {
            name: each.shape[::-1]
            for name, each in held.items()
            if hasattr(each, "shape") and not each.external and not each.is_virtual
            if np.bytes_(each.attrs.get("MATLAB_class", b"")).decode() in _MATLAB_NUMBERS
        }
        name = _choose(shapes, held, hints)
        return name, held[name][()].T


def _level_5(source: Any, hints: Hints) -> tuple[str, Any]:
    listing = {name: (shape, kind) for name, shape, kind in whosmat(source)}
    name = _choose({name: shape for name, (shape, kind) in listing.items() if kind in _MATLAB_NUMBERS}, listing, hints)
    array = loadmat(source, variable_names=[name])[name]
    if isinstance(array, np.ndarray):
        return name, array
    array.check_format()  # an index out of range would put its value in another column, or outside the matrix
    return name, array.toarray()


def _choose(shapes: Mapping[str, tuple[int, ...]], present: Mapping[str, Any], hints: Hints) -> str:
    """Return the array that the user named, or the only matrix. `shapes` has the arrays of numbers."""
    matrices = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    choices = listed([f"{quoted(name)} ({shapes[name][0]} × {shapes[name][1]})" for name in matrices])
    if hints.variable is not None and hints.variable not in shapes:
        raise ValueError(f"it has no array of numbers called {quoted(hints.variable)}; it has {choices or 'no matrix'}")
    if hints.variable is None and not matrices:
        raise ValueError(f"it holds no matrix of numbers, only: {listed(list(map(quoted, present))) or 'nothing'}")
    if hints.variable is None and len(matrices) > 1:
        raise ValueError(f"it holds {choices}: name one with --variable")
    name = matrices[0] if hints.variable is None else hints.variable
    require_size(math.prod(shapes[name][:1]), math.prod(shapes[name][1:]))
    return name


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    file = io.BytesIO(file.read(_LONGEST_HEADER))  # NumPy would unpack any length that the header claims
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _load(file: IO[bytes]) -> Any:
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled: save it as an array of floats")
    require_size(math.prod(shape[:1]), math.prod(shape[1:]))
    require_bytes(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _table(array: Any, note: str, hints: Hints) -> Table:
    names = None
    notes = [note]
    dtypes = None
    if array.dtype.names and array.ndim == 1:  # records
        kinds = {name: array[name].dtype.kind in "biuf" and array[name].ndim == 1 for name in array.dtype.names}
        if others := [quoted(name) for name, numeric in kinds.items() if not numeric]:
            notes.append(f"left out as text: {listed(others)}")
        names = [name for name, numeric in kinds.items() if numeric]
        dtypes = [array[name].dtype for name in names]
        array = np.array([array[name] for name in names], np.float64).T
    if array.dtype.kind not in "biuf" or array.ndim != 2 or not array.size:
        raise ValueError(f"it must hold a matrix of real numbers, got shape {array.shape} and dtype {array.dtype}")
    with np.errstate(over="ignore"):
        table = Table(array.astype(np.float64), range(1, len(array) + 1), [*range(1, array.shape[1] + 1)], names)
    table.notes = notes
    table.eps = max(table.eps, float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0)
    dtypes = dtypes or [array.dtype] * array.shape[1]
    table.float32 = {column for column, dtype in enumerate(dtypes, 1) if dtype.type is np.float32}
    if hints.header:
        if hints.header >= len(array):
            raise ValueError(f"it has no rows after row {hints.header:d}")
        table.names = [f"{value:.15g}" for value in table.values[hints.header - 1]]
        table.values = table.values[hints.header :]
        table.rows = table.rows[hints.header :]
        notes.append(f"names from row {hints.header:d}")
    if not (finite := np.isfinite(table.values)).all():
        i, j = map(int, np.unravel_index(finite.argmin(), finite.shape))
        raise ValueError(f"{table.cell(i, j)}: the value is {table.values[i, j]}; fill it in, or remove the row")
    return table
