"""Excel workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fastperm import _optional
from fastperm.cli._readers._numbers import Exact, is_number
from fastperm.cli._readers._table import Grid, Hints, require_bytes, require_size
from fastperm.cli._terminal import listed, quoted

_MOST_BYTES = 128 << 20  # unpacked: about three million cells, and openpyxl reads them one by one
_LAST_ROW = 1 << 20  # Excel's; openpyxl would count up to any number that a damaged file claims


def read(data: bytes, archive: zipfile.ZipFile, hints: Hints) -> tuple[Grid, str]:
    require_bytes(sum(member.file_size for member in archive.infolist()), _MOST_BYTES)
    openpyxl = _optional.load("openpyxl", "reading a workbook")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that do not matter here
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets if next(_rows(sheet), None)}
        names = listed(list(map(quoted, sheets)))
        likely = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible" and _has_a_table(sheet)]
        likely = likely or list(sheets)
        if not sheets:
            raise ValueError("the workbook is empty")
        if hints.variable is None and len(likely) > 1:
            raise ValueError(f"it has the sheets {names}: name one with --variable")
        if (name := likely[0] if hints.variable is None else hints.variable) not in sheets:
            raise ValueError(f"it has no filled sheet called {quoted(name)}; it has {names}")
        numbers, rows = zip(*_rows(sheets[name]), strict=True)
    return Grid(list(rows), list(numbers), None), f"the sheet {quoted(name)} of a workbook"


def _has_a_table(sheet: Any) -> bool:
    return sum(sum(map(is_number, row)) > 1 for _, row in itertools.islice(_rows(sheet), 100)) > 1


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs write them wrongly
    stored, widest = 0, 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise ValueError(f"it is damaged: the sheet {quoted(sheet.title)} goes on past row {_LAST_ROW:,}")
        if values:
            stored += 1
            widest = max(widest, len(values))
            require_size(stored, widest)
            if any(row := list(map(_text, values))):
                yield number, row


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Exact(value)
    return "" if value is None else str(value).strip()
