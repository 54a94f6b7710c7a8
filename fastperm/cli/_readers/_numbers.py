"""Numbers as people write them."""

import itertools
import math
import re
from collections import Counter

import numpy as np

from fastperm._checks import Floats
from fastperm.cli._readers._table import Grid
from fastperm.cli._terminal import quoted

MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "?", ".", "-", "–", "—", "#n/a", "missing"}

_BLANKS = " '’\u00a0\u202f"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{other}][0-9]{{3}})+|(?:[{_BLANKS}][0-9]{{3}})+)"
    fraction = r"\.[0-9]*" if mark == "." else ",[0-9]+"  # a last comma is punctuation
    return re.compile(f"[-+−]?(?:(?:{whole})(?:{fraction})?|[{mark}][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SPELLING = {
    mark: str.maketrans({mark: ".", other: None, "−": "-", "d": "e", "D": "e", **dict.fromkeys(_BLANKS)})
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile("[-+.0-9eE]*")


class Exact(str):
    """A cell that its file stores as a number. It has a decimal point, whatever the cells of text have."""


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def values_of(row: list[str], mark: str) -> Floats:
    """Return NaN for each cell that is not a number."""
    if mark == "." and _PLAIN.fullmatch("".join(row)):
        try:
            return np.array(list(map(float, row)))
        except ValueError:
            pass
    matches = _PATTERNS[mark].fullmatch
    spelling = _SPELLING[mark]

    def value(cell: str) -> float:
        if isinstance(cell, Exact):
            return float(cell)
        return float(cell.translate(spelling)) if matches(cell) else math.nan

    return np.array(list(map(value, row)))


def decimal_mark(grid: Grid) -> str:
    """Return the decimal mark, by a vote of the cells that are numbers with only one of the two. 1,234 has no vote."""
    votes: Counter[str] = Counter()
    doubtful: dict[str, str] = {}
    marked = (
        (number, j, cell)
        for number, row in zip(grid.numbers, grid.rows, strict=True)
        for j, cell in enumerate(row, 1)
        if ("," in cell or "." in cell) and not isinstance(cell, Exact)
    )
    numeric = ((number, j, cell) for number, j, cell in marked if is_number(cell))
    for number, j, cell in itertools.islice(numeric, 20_000):
        if len(marks := [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]) == 1:
            votes[marks[0]] += 1
        else:
            doubtful.setdefault("," if "," in cell else ".", f"row {number}, column {j}: {quoted(cell)}")
    if votes:
        return max(".,", key=votes.__getitem__)
    # Where 1.234 means 1234, files are split at semicolons.
    if place := doubtful.get(",") or (grid.delimiter == ";" and doubtful.get(".")):
        raise ValueError(f"{place} may have a decimal mark or a thousands separator: give --decimal . or --decimal ,")
    return "."
