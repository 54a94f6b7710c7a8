"""Finding the numbers in a grid of text: under its titles and its header, and beside its columns of text.

A file that shows signs of two readings is refused, with the option that decides it. Names that look just like the data
show none, so the notes say which reading was taken.
"""

import re

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import Floats
from fastperm._public import counted
from fastperm.cli._readers._matrix import all_whole, counts_up, evenly_spaced, is_symmetric
from fastperm.cli._readers._numbers import MISSING, decimal_mark, is_number, values_of
from fastperm.cli._readers._table import Grid, Hints, Table, describe, require_size
from fastperm.cli._terminal import listed, quoted


def table_of(grid: Grid, hints: Hints) -> Table:
    mark = hints.decimal or decimal_mark(grid)
    grid, footer = _without_footer(grid)
    sheet = _Sheet(grid, mark)
    header, first = sheet.header_and_start(hints.header)
    notes = ["decimal commas"] if mark == "," else []
    notes += _notes_on_rows(grid, header, first, footer)

    sheet.require_even_rows(first, 0 if header is None else len(grid.rows[header]))
    names = sheet.names(header, first, hints.index == 1)
    numeric, text = sheet.columns(first)
    data_rows = range(first, len(grid.rows))
    # A column without values counts as numbers that are missing, if it has a name or a NaN. Otherwise it is absent.
    for j in np.flatnonzero(~numeric & ~text).tolist():
        numeric[j] = bool(names[j]) or any(sheet.cell(i, j) for i in data_rows)

    label_column = int(text.argmax()) if text.any() else None
    if hints.index:
        label_column = sheet.filled_columns(first)[0] if hints.index is True else hints.index - 1
        if label_column >= sheet.width:
            raise ValueError(f"--index is {hints.index}, but it has {sheet.width} columns")
        numeric[label_column] = text[label_column] = False
        notes.append(f"left out as the index: column {describe(label_column + 1, names[label_column])}")
    if others := [describe(j + 1, names[j]) for j in np.flatnonzero(text).tolist()]:
        notes.append(f"left out as text: column {listed(others)}")
    sheet.require_numbers(first, numeric, names)

    kept = np.flatnonzero(numeric).tolist()
    return Table(
        values=sheet.values[first:, numeric],
        rows=grid.numbers[first:],
        columns=[j + 1 for j in kept],
        names=None if header is None else [names[j] for j in kept],
        labels=None if label_column is None else [sheet.cell(i, label_column) for i in data_rows],
        indexed=True,
        notes=notes,
    )


def _notes_on_rows(grid: Grid, header: int | None, first: int, footer: list[str]) -> list[str]:
    """Say which rows were passed over, and which has the names."""
    notes = []
    top = first if header is None else header
    if title := [str(number) for number in grid.numbers[:top]]:
        notes.append(f"passed over the title in row {listed(title)}")
    if footer:
        notes.append(f"passed over the footer in row {listed(footer)}")
    # In a text file, a quoted cell may span several lines.
    filled_lines = sum(1 + "".join(row).count("\n") if grid.delimiter else 1 for row in grid.rows[first:-1])
    empty_lines = grid.numbers[-1] - grid.numbers[first] - filled_lines
    if empty_lines > 0:
        notes.append(f"passed over {counted(empty_lines, 'empty row')}")
    notes.append("no header" if header is None else f"names from row {grid.numbers[header]}")
    return notes


def _without_footer(grid: Grid) -> tuple[Grid, list[str]]:
    """Take off comments and sources under the table, and return their rows too."""
    end = len(grid.rows)
    while end > 1 and re.match(r"#(?![A-Z])|[^\W\d][\w ]*:(\s|$)", (row := grid.rows[end - 1])[0]):
        if 2 * sum(map(is_number, row)) > len(row):
            break
        end -= 1
    return Grid(grid.rows[:end], grid.numbers[:end], grid.delimiter), list(map(str, grid.numbers[end:]))


def _decimals(row: list[str]) -> int:
    """Return the most decimal places of any cell, without trailing zeros."""
    return max((len(found) for cell in row for found in re.findall("[.,]([0-9]*[1-9])", cell)), default=0)


class _Sheet:
    """A grid of parsed cells. The masks `numbers` and `words` tell them apart; a missing value is in neither."""

    def __init__(self, grid: Grid, mark: str) -> None:
        self.grid = grid
        self.width = max(map(len, grid.rows))
        require_size(len(grid.rows), self.width)
        self.values: Floats = np.full((len(grid.rows), self.width), np.nan)
        for values, row in zip(self.values, grid.rows, strict=True):
            values[: len(row)] = values_of(row, mark)
        self.numbers = ~np.isnan(self.values)
        self.words = np.zeros(self.values.shape, bool)
        for i in np.flatnonzero(~self.numbers.all(axis=1)):
            row = grid.rows[i]
            for j in np.flatnonzero(~self.numbers[i, : len(row)]):
                self.words[i, j] = row[j].lower() not in MISSING
        if not self.numbers.any():
            raise ValueError("it has no numbers; see --delimiter and --decimal")

    def cell(self, i: int, j: int) -> str:
        return self.grid.rows[i][j] if j < len(self.grid.rows[i]) else ""

    def columns(self, first: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Return which hold numbers from this row on, and which text. (3.5) or <0.1 is a number gone wrong."""
        numbers = self.numbers[first:].sum(axis=0)
        words = self.words[first:].sum(axis=0)
        numeric = (numbers > 0) & (3 * numbers > words)
        for j in np.flatnonzero((numbers > 0) & ~numeric).tolist():
            cells = (self.cell(i, j) for i in (first + np.flatnonzero(self.words[first:, j])).tolist())
            numeric[j] = 2 * sum(not any(map(str.isalpha, cell)) for cell in cells) > words[j]
        return numeric, ~numeric & (words > 0)

    def filled_columns(self, first: int) -> list[int]:
        return [int(j) for j in np.flatnonzero(np.logical_or(*self.columns(first)))] or [0]

    def header_and_start(self, given: int | bool | None) -> tuple[int | None, int]:
        """Return the indices in the grid of the header and of the first row of data."""
        numbers = self.grid.numbers
        if given is not None and not isinstance(given, bool):
            if given not in numbers[:-1]:
                raise ValueError(f"--header is {given}, but that row is empty or has nothing under it")
            return numbers.index(given), numbers.index(given) + 1
        numeric = self.columns(int(self.numbers.sum(axis=1).argmax()))[0]
        top = next((i for i in range(len(numbers) - 1) if not self._is_title(i, numeric)), len(numbers) - 1)
        named = self._is_header(top, numeric) if given is None else given
        if named and top + 1 == len(numbers):
            raise ValueError(f"it has nothing under the header in row {numbers[top]}")
        return (top, top + 1) if named else (None, top)

    def _is_title(self, i: int, numeric: NDArray[np.bool_]) -> bool:
        """Whether row i is a title or a comment, and so neither the header nor data."""
        row, following = self.grid.rows[i : i + 2]
        span = int(numeric.sum())
        filled = [j for j, cell in enumerate(row) if cell]
        starts_with_word = self.words[i, filled[0]]
        if not starts_with_word and 2 * self.numbers[i, numeric].sum() > span:
            return False
        covered = int(numeric[filled].sum())  # the columns of numbers in which this row has a cell
        empty_row_follows = self.grid.numbers[i + 1] > self.grid.numbers[i] + 1
        header_follows = 2 * self.words[i + 1, numeric].sum() > span or following[0].startswith("#")
        if header_follows:
            return empty_row_follows or covered < span or len(row) != len(following) or row[0].startswith("#")
        stands_alone = len(filled) == 1 and (empty_row_follows or row[0].startswith("# "))
        mostly_empty = 2 * covered <= span and (span > 2 or stands_alone)
        return bool(starts_with_word and mostly_empty and (numeric[filled[0]] or not covered))

    def _is_header(self, i: int, numeric: NDArray[np.bool_]) -> bool:
        values = self.values[i, self.numbers[i] & numeric]
        words = self.words[i] & numeric
        if not words.any():
            return self._is_header_of_numbers(i, numeric)
        # Only an index has no name, and it comes first.
        gaps = (~self.words[i] & ~self.numbers[i] & numeric)[words.argmax() :].sum()
        if (len(values) + gaps < words.sum() and all_whole(values)) or (counts_up(values) and words[numeric][0]):
            return True  # such as: id, 2020, 2021
        j = int(words.argmax())
        raise ValueError(f"{self._place(i, j)}: {quoted(self.cell(i, j))} is not a number; for names, give --header")

    def _is_header_of_numbers(self, i: int, numeric: NDArray[np.bool_]) -> bool:
        """Names may be years or wavelengths, and pandas gives 0, 1, … by default."""
        block = self.values[i:, numeric]
        corner = self.filled_columns(i)[0]
        values = self.values[i, self.numbers[i] & numeric]
        below = block[1:]
        counting = counts_up(values)
        if not len(below) or (is_symmetric(block) and not (counting and block[0, 0] == 0)):
            return False
        labels = all_whole(values) or bool((np.diff(values) > 0).all())
        if (counting or (labels and len(below) > 2)) and (is_symmetric(below) or is_symmetric(below[:, 1:])):
            return True
        if not self.cell(i, corner):  # as above an index
            if counting or counts_up(self.values[i + 1 :, corner]):
                return True
            doubtful = bool(self.words[i + 1 :, corner].all())
        elif counting and not any(map(all_whole, below.T[1:])):
            return True
        else:
            doubtful = self._stands_out(i, values, below)
        if doubtful:
            raise ValueError(f"{self._place(i, corner)}: this row may be names or data: give --header or --header no")
        return False

    def _stands_out(self, i: int, values: Floats, below: Floats) -> bool:
        """Whether a row of numbers is unlike those under it: in order and rounder, or far outside their range."""
        if len(values) > 2 and ((steps := np.diff(values)) * steps[0] > 0).all():
            rounder = _decimals(self.grid.rows[i]) < min(map(_decimals, self.grid.rows[i + 1 : i + 21]))
            if rounder or evenly_spaced(values):
                return True
        if len(below) < 3 or len(values) < below.shape[1]:
            return False
        with np.errstate(all="ignore"):
            return bool(np.mean(np.abs(values - below.mean(axis=0)) > 20 * np.ptp(below, axis=0)) > 0.6)

    def names(self, header: int | None, first: int, indexed: bool) -> list[str]:
        if header is None:
            return [""] * self.width
        names = list(self.grid.rows[header])
        count = self.filled_columns(first)[-1] + 1
        if self.grid.delimiter and names[0].startswith("#"):  # as NumPy writes it
            mark_is_own_cell = names[0] == "#" and (len(names) > count or self.grid.delimiter == " ")
            if mark_is_own_cell:
                del names[0]
            else:
                names[0] = names[0][1:].strip() or "#"
        if self.grid.delimiter and len(names) == count - 1 and self._has_row_names(header, first, indexed):
            names.insert(0, "")  # R names every column but that of the row names
        if self.grid.delimiter and len(names) != count and (self.grid.delimiter == " " or len(names) < count):
            raise ValueError(
                f"{self._place(header, min(len(names), count))}: there are {len(names)} names for {count} columns; "
                "quote those with spaces, remove the row if it is a title, or give --index for row names"
            )
        return (names + [""] * self.width)[: self.width]

    def _has_row_names(self, header: int, first: int, indexed: bool) -> bool:
        """If not, a row that is one name short may be a title, and the first column data."""
        labels = self.values[first:, 0]
        rows, numbers, _ = self.grid
        like_r = numbers[first] == numbers[header] + 1 and not rows[header][0].startswith("#")
        numbered = all_whole(labels) and labels[0] >= 0 and (labels[1:] > labels[:-1]).all()
        return bool(indexed or self.words[first:, 0].any() or (numbered and like_r))

    def require_even_rows(self, first: int, least: int) -> None:
        """A row with a cell too many has moved its numbers to other columns."""
        rows = self.grid.rows[first:]
        ends = np.array([next(j for j in range(len(row), 0, -1) if row[j - 1]) for row in rows])
        usual = max(least, int(np.median(list(map(len, rows)))))
        if self.grid.delimiter and (ends > usual).any():
            place = self._place(first + int((ends > usual).argmax()), usual)
            raise ValueError(f"{place}: this row has more cells than the {usual} of the others")

    def require_numbers(self, first: int, numeric: NDArray[np.bool_], names: list[str]) -> None:
        if not numeric.any():
            raise ValueError("it has no column of numbers; see --delimiter and --decimal")
        if (wrong := ~np.isfinite(self.values[first:]) & numeric).any():
            i, j = divmod(int(wrong.argmax()) + first * self.width, self.width)
            cell = self.cell(i, j)
            place = self._place(i, j, names[j])
            if cell.lower() in MISSING:
                raise ValueError(f"{place}: the value is missing; fill it in, or remove the row")
            raise ValueError(f"{place}: {quoted(cell)} is {'too large' if self.numbers[i, j] else 'not a number'}")

    def _place(self, i: int, j: int, name: str = "") -> str:
        return f"row {self.grid.numbers[i]}, column {describe(j + 1, name)}"
