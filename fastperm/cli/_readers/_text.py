"""Text files: the encoding and the delimiter."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress

from fastperm.cli._readers._numbers import is_number
from fastperm.cli._readers._table import MOST_VARIABLES, Grid, Hints, require_size

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 1 << 21
_SAMPLE_MORE_LINES = 4  # after those characters, since the header of a wide table can fill them all
_SAMPLE_MOST_CHARACTERS = 1 << 24


def read(data: bytes, hints: Hints) -> tuple[Grid, str]:
    if hints.variable is not None:
        raise ValueError("it is a text table, and --variable is for .npz, .mat and .xlsx files")
    text, encoding = _decoded(data, hints.encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    delimiter = hints.delimiter
    if declared := re.match('"?sep=(.)"?$', text, re.MULTILINE):  # Excel's way to say it
        text = text[declared.end() :]
        delimiter = delimiter or declared[1]
    delimiter = delimiter or _delimiter(text)
    widths = sorted(map(len, _sample(text, delimiter))) or [0]
    if widths[-1] > 2 * MOST_VARIABLES:
        raise ValueError(f"it has at least {widths[-1]:,} columns, and the limit is {MOST_VARIABLES:,} variables")
    require_size(text.count("\n"), widths[len(widths) // 2])
    if not (numbered := list(_split(text, delimiter))):
        raise ValueError("it is empty")
    numbers, rows = zip(*numbered, strict=True)
    note = f"{encoding} text split at {_DELIMITER_NAMES.get(delimiter, repr(delimiter))}"
    return Grid(list(rows), list(numbers), delimiter), note


def _decoded(data: bytes, encoding: str | None) -> tuple[str, str]:
    encoding = encoding or next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None and (start := data[:4096]).count(0) > len(start) / 4:  # digits in UTF-16 are half zeros
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, name = data.decode(encoding or "utf-8"), (encoding or "utf-8").upper()
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"it is not {encoding} text, at byte {error.start:,}, nor any other known format"
            ) from None
        # The numbers are the same in all the old code pages, so a wrong guess can only garble names.
        text, name = data.decode("utf-8", "replace"), "UTF-8 (with damaged characters)"
        if 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
            text, name = data.decode("cp1252", "replace"), "Windows-1252 (a guess: see --encoding)"
    if "\0" in text:
        raise ValueError("it is not a text table, nor an .xlsx, .npy, .npz or .mat file")
    return text, name


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not empty, with the line that it starts on."""
    lines = (match[0] for match in re.finditer(".*\n|.+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # The added line is an empty row, unless an open quote has taken in the rest of the file.
    reader = csv.reader(itertools.chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=True)
    start = end = 0
    with suppress(csv.Error):
        for cells in reader:
            start, end = end + 1, reader.line_num
            if any(row := [cell.strip() for cell in cells]):
                yield start, row
        if not cells:
            return
        end = start - 1
    raise ValueError(f"row {end + 1}: a cell does not end; look for an unclosed quote, or give --delimiter")


def _sample(text: str, delimiter: str) -> Iterator[list[str]]:
    end = _SAMPLE_CHARACTERS
    for _ in range(_SAMPLE_MORE_LINES):
        end = text.find("\n", end, _SAMPLE_MOST_CHARACTERS) + 1 or _SAMPLE_MOST_CHARACTERS
    with suppress(ValueError):
        for _, row in itertools.islice(_split(text[:end], delimiter), _SAMPLE_ROWS):
            yield row


def _delimiter(text: str) -> str:
    """Take the first that gives several columns with numbers. In a file split at spaces, numbers may hold commas."""
    samples = {
        each: [row for row in _sample(text, each) if len(row) > 1 and any(map(is_number, row[:100]))]
        for each in _DELIMITER_NAMES
    }
    most = max(map(len, samples.values()))
    working = [each for each, numeric in samples.items() if 2 * len(numeric) > most]
    spaced = (cell for row in samples[" "][1:] or samples[" "] for cell in row if "," in cell)
    spaced = (cell for cell in spaced if re.search(",[-+.]?[0-9]|[0-9.],", cell))  # and not as in "Smith, J."
    if working[:2] == [",", " "] and all(map(is_number, spaced)):
        return " "
    return working[0] if working else ","
