"""Telling a file's format from its content, and reading it."""

import io
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from fastperm.cli._readers import _arrays, _layout, _text, _workbook
from fastperm.cli._readers._table import MOST_BYTES, Hints, Table, require_bytes

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"PAR1": "a Parquet file: save it as CSV or .npy",
    b"%PDF": "a PDF document, not a table",
    **{bytes([0x80, protocol]): "a pickle, which is never loaded: save it as CSV or .npy" for protocol in (2, 3, 4, 5)},
}


def read(name: str, hints: Hints) -> Table:
    if name == "-" and sys.stdin is None:
        raise ValueError("it is closed")
    with open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as file:
        require_bytes(os.fstat(file.fileno()).st_size)
        data = file.read(MOST_BYTES + 1)  # a pipe has no size
    require_bytes(len(data))
    for start, what in _REFUSED.items():
        if data.startswith(start):
            raise ValueError(f"it is {what}")

    if data.startswith(b"\x93NUMPY"):
        with _reading("a NumPy array"):
            return _arrays.from_npy(data, hints)
    if data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI"):
        with _reading("a MATLAB file"):
            return _arrays.from_mat(data, hints)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _reading("a workbook or a NumPy archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                return _arrays.from_npz(archive, hints)
            grid, note = _workbook.read(data, archive, hints)
    else:
        grid, note = _text.read(data, hints)
    table = _layout.table_of(grid, hints)
    table.notes.insert(0, note)
    return table


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """On a damaged file, other people's parsers raise errors of every type."""
    try:
        yield
    except (ValueError, MemoryError, ModuleNotFoundError):
        raise
    except Exception as error:
        raise ValueError(f"it starts like {what}, but cannot be read: {error}") from None
