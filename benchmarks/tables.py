"""Tables of ratios, written as Markdown so that the docs can quote them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean


@dataclass(frozen=True)
class Table:
    """Holds speed-ups (the peer's time over the kernel's) or, with `cost`, the kernel's time over the peer's."""

    title: str
    note: str
    cost: bool = False
    mean: bool = True  # whether the rows are alike enough to average


class Report:
    """Collects ratios. Tables, rows and columns appear in the order of their first use."""

    def __init__(self) -> None:
        self.tables: dict[Table, dict[tuple[str, str], float]] = defaultdict(dict)

    def add(self, table: Table, row: str, column: str, figure: float) -> None:
        self.tables[table][row, column] = figure

    def markdown(self) -> Iterator[str]:
        for table, cells in self.tables.items():
            direction = "Lower" if table.cost else "Higher"
            yield from ("", f"## {table.title}", "", f"{table.note} {direction} is better.", "")
            yield from aligned(_grid(cells, table.mean))


def _grid(cells: dict[tuple[str, str], float], mean: bool) -> list[list[str]]:
    rows = dict.fromkeys(row for row, _ in cells)
    columns = dict.fromkeys(column for _, column in cells)
    grid = [["", *columns]]
    for row in rows:
        grid.append([row, *(_figure(cells[row, column]) if (row, column) in cells else "" for column in columns)])
    if mean and len(rows) > 1:
        means = (geometric_mean(cells[row, column] for row in rows if (row, column) in cells) for column in columns)
        grid.append(["**geometric mean**", *map(_figure, means)])
    return grid


def _figure(ratio: float) -> str:
    # Further digits would only show noise.
    return f"{ratio:.0f}" if ratio >= 9.95 else f"{ratio:.1f}" if ratio >= 0.995 else f"{ratio:.2f}"


def aligned(grid: list[list[str]]) -> Iterator[str]:
    first, *widths = (max(3, *map(len, column)) for column in zip(*grid, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in widths)]
    for label, *figures in (grid[0], rule, *grid[1:]):
        yield "| " + " | ".join([label.ljust(first), *map(str.rjust, figures, widths)]) + " |"
