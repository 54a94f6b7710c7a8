"""What the readers are told, and what they return."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastperm._checks import EPS, Floats
from fastperm.cli._terminal import quoted

MOST_BYTES = 512 << 20  # of a file, and of what it unpacks to
MOST_NUMBERS = 30_000_000
MOST_VARIABLES = 200_000


@dataclass(frozen=True)
class Hints:
    """The user's options. None leaves it to the reader."""

    kind: str | None = None
    header: int | bool | None = None
    index: int | bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    variable: str | None = None


class Grid(NamedTuple):
    """Rows of text, each with its number in the file. Rows with nothing in them are left out."""

    rows: list[list[str]]
    numbers: list[int]
    delimiter: str | None  # None for a workbook


@dataclass
class Table:
    """Finite numbers. `rows` and `columns` are their positions in the file, counted from 1."""

    values: Floats
    rows: Any
    columns: list[int]
    names: list[str] | None = None
    labels: list[str] | None = None  # of the rows
    indexed: bool = False  # whether --index has been dealt with
    eps: float = EPS
    float32: set[int] = field(default_factory=set)  # those of `columns` that were stored in that type
    notes: list[str] = field(default_factory=list)

    def column(self, j: int) -> str:
        return describe(self.columns[j], self.names[j] if self.names else "")

    def cell(self, i: int, j: int) -> str:
        return f"row {self.rows[i]}, column {self.column(j)}"

    def drop(self, dropped: list[int]) -> None:
        kept = np.setdiff1d(np.arange(len(self.columns)), dropped).tolist()
        self.values = np.delete(self.values, dropped, axis=1)
        self.columns = [self.columns[j] for j in kept]
        if self.names:
            self.names = [self.names[j] for j in kept]


def describe(column: int, name: str) -> str:
    return f"{column} ({quoted(name)})" if name else str(column)


def require_size(rows: int, columns: int) -> None:
    if rows * columns > MOST_NUMBERS:
        raise ValueError(f"it has about {rows:,} × {columns:,} entries, and the limit is {MOST_NUMBERS:,}")


def require_bytes(size: int, most: int = MOST_BYTES) -> None:
    if size > most:
        raise ValueError(f"it holds more than {most >> 20} MiB, which is the limit")
