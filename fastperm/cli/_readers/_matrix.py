"""From a table of numbers to a problem: which columns are an index, and whether it holds samples or a covariance."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastperm import _centring, spca
from fastperm._checks import EPS, Floats
from fastperm.cli._readers._table import Hints, Table
from fastperm.cli._terminal import listed, quoted
from fastperm.spca._table_input import Given

# A column of whole numbers with such a name is an index.
_INDEX = re.compile(
    r"(?i:unnamed: \d+|\.\.\.\d|#|index|idx|row|rownames|subject|patient|participant|(.*[ _.])?id)|.*[a-z]I[Dd]"
)
# With such a name it is one if it comes first, or has no repeats.
_LABEL = re.compile(
    r"(?i:(name|sample|subject|patient|case|record|row|obs|observation|level_\d)([ _.]?(id|no|nr|number))?|nr\.?|no\.)"
)
# With such a name it may be one.
_MAYBE = re.compile(r"(?i:x|no|key|code|number|.*[ _.](no|nr|key|code))")
_DATES = ("date", "datetime", "timestamp")
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "median", "std", "stdev"}
_TINY_VARIANCE = 1e-24  # of the largest


class Problem(NamedTuple):
    cov: Floats | spca.Table
    names: list[str]


def all_whole(values: Floats) -> bool:
    return bool((values == values.round()).all())


def counts_up(values: Floats) -> bool:
    return len(values) > 1 and bool(values[0] == np.round(values[0]) and (values[1:] == values[:-1] + 1).all())


def evenly_spaced(values: Floats) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        return len(steps) > 1 and bool(np.ptp(steps) < 0.02 * abs(steps[0]))


def _matches(values: Floats, share: float) -> NDArray[np.bool_]:
    """Return which entries differ from their mirror images by at most this share of √(Σᵢᵢ Σⱼⱼ), or of themselves."""
    sizes = np.sqrt(np.abs(values.diagonal()))
    with np.errstate(all="ignore"):
        return np.asarray(
            np.abs(values / 2 - values.T / 2) <= share * np.maximum(np.outer(sizes, sizes), np.abs(values))
        )


def _mirrored(values: Floats, eps: float) -> NDArray[np.bool_]:
    """Return which entries equal their mirror images, allowing for float32 or for six printed digits."""
    return _matches(values, max(1e-6, 4 * eps))


def is_symmetric(values: Floats, eps: float = EPS) -> bool:
    return values.shape[0] == values.shape[1] > 0 and bool(_mirrored(values, eps).all())


def problem_of(table: Table, hints: Hints, standardize: bool, most_variables: int) -> Problem:
    """Return the covariance and the names of the variables. What is decided on the way goes into the table's notes."""
    _drop_index(table, hints)
    values = table.values
    rows, n = values.shape
    if not 0 < n <= most_variables:
        raise ValueError(f"it has {n:,} variables, and there must be 1 to {most_variables:,}; they are the columns")
    cov: Floats | spca.Table
    if covariance := _is_covariance(table, hints.kind):
        cov = values / 2 + values.T / 2
        table.notes.append(f"a covariance matrix of {n:,} variables")
        if standardize:
            _refuse_negative_variances(table, cov)
            _note_tiny_variances(table, cov)
            _centring.make_correlation(cov)
    else:
        if rows < 2:
            raise ValueError("a table needs at least two rows of numbers")
        _refuse_totals(table)
        float32 = [column in table.float32 for column in table.columns]
        cov = spca.Table._of(Given(values, None, float32, np.arange(rows), np.arange(0)), standardize)
        table.notes.append(f"a table of {rows:,} samples and {n:,} variables")
        if standardize:
            _note_constant_but_for_rounding(table, cov.variances)
    if standardize:
        table.notes.append("standardized")
    if not (cov.variances if isinstance(cov, spca.Table) else cov).any():
        raise ValueError("it has no variance: " + ("all of it is 0" if covariance else "each column is constant"))

    given = table.names or (covariance and table.labels) or [""] * n
    names = [name or f"x{column}" for name, column in zip(given, table.columns, strict=True)]
    return Problem(cov, _made_unique(names, table.columns))


def _made_unique(names: list[str], columns: list[int]) -> list[str]:
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} (column {column})" for name, column in zip(names, columns, strict=True)
    ]


def _drop_index(table: Table, hints: Hints) -> None:
    if hints.index is False or (not hints.index and hints.kind != "table" and is_symmetric(table.values, table.eps)):
        return
    given = []
    if hints.index and not table.indexed:
        if hints.index > len(table.columns):
            raise ValueError(f"--index is {hints.index}, but it has {len(table.columns)} columns")
        given.append(hints.index - 1)
    found = given
    if not (hints.index and is_symmetric(np.delete(table.values, given, axis=1), table.eps)):
        n = len(table.columns)
        data = (j for j in range(n) if j not in given and not _is_index(table, j, leading=True, asks=not hints.index))
        first = next(data, n)
        later = [j for j in _suspects(table) if j > first and _is_index(table, j, leading=False, asks=False)]
        found = sorted({*given, *range(first), *later})
    if found:
        table.notes.append(f"left out as the index: column {listed([table.column(j) for j in found])}")
        table.labels = table.labels or [f"{value:.15g}" for value in table.values[:, found[0]]]
        table.drop(found)


def _suspects(table: Table) -> list[int]:
    """Return the columns that may be an index wherever they stand. A wide table has too many to examine each."""
    counting = np.flatnonzero((table.values[1:] == table.values[:-1] + 1).all(axis=0) & (len(table.values) > 3))
    names = enumerate(table.names or ())
    named = [j for j, name in names if name.lower() in _DATES or _INDEX.fullmatch(name) or _LABEL.fullmatch(name)]
    return [*counting.tolist(), *named]


def _is_index(table: Table, j: int, *, leading: bool, asks: bool) -> bool:
    """A column is `leading` if all before it are an index. If it `asks`, one that is in doubt is refused."""
    values = table.values[:, j]
    name = table.names[j] if table.names else None
    rest = table.values[:, j + 1 :]
    with np.errstate(over="ignore"):
        whole = all_whole(values)
        steps = np.diff(values)
    many = len(values) > 7
    distinct = whole and len(np.unique(values)) == len(values)
    if name and (name.lower() in _DATES or (whole and _INDEX.fullmatch(name))):
        return True
    if name and (distinct or (whole and leading)) and _LABEL.fullmatch(name):
        return True
    if counts_up(values) and len(values) > 3 and (leading or many or values[0] in (0, 1)):
        return True
    if not leading or not rest.size or (j and is_symmetric(table.values[:, j:], table.eps)):
        return False
    ordered = len(values) > 1 and bool((steps > 0).all() or (steps < 0).all())
    may_label = counts_up(values) or (len(values) > 2 and (ordered or distinct))
    if (name == "" and any(table.names or ())) or (may_label and is_symmetric(rest, table.eps)):
        return True
    if whole and many and np.mean(steps == 1) >= 0.75:  # a count with gaps, or one that starts again
        return True

    # These look like labels, but may be data.
    unlike = _MAYBE.fullmatch(name) if name else (rest != rest.round()).any(axis=0).all()
    labels = distinct and (ordered or np.ptp(values) < 1.25 * len(values) or unlike)
    short_count = counts_up(values) and values[0] in (0, 1) and len(values) > 2
    if asks and ((many and (labels or evenly_spaced(values))) or short_count):
        option = f"--index {table.columns[j]}" if j else "--index"
        raise ValueError(f"{table.cell(0, j)}: this column may be an index or a variable: give {option} or --index no")
    return False


def _is_covariance(table: Table, kind: str | None) -> bool:
    values = table.values
    rows, n = values.shape
    if kind == "covariance" and rows != n:
        raise ValueError(
            f"a covariance must be square, and it has {rows} rows and {n} columns; see --header and --index"
        )
    if kind is None and rows != n and (size := min(rows, n)) > 3:
        for block in (values[:size, :size], values[-size:, -size:]):
            if is_symmetric(block, table.eps) and np.count_nonzero(block) > size and np.ptp(block, axis=0).any():
                raise ValueError(
                    f"{table.cell(rows - 1, n - 1)}: it ends here, with {rows} rows and {n} columns, but looks like a "
                    "part of a covariance; see --header and --index, or give --kind table"
                )
    if kind == "table" or rows != n:
        return False
    names = table.names or []
    labels = table.labels or []
    if kind is None and names != labels and sorted(names) == sorted(labels):
        raise ValueError(f"{table.cell(0, 0)}: the rows have the names of the columns, but in another order")
    if is_symmetric(values, table.eps):
        return True
    above = np.triu(np.ones((n, n), bool), 1)
    filled = above & ((values != 0) | (values.T != 0))
    triangular = n > 2 and values.diagonal().all() and not (values[above].any() and values.T[above].any())
    nearly_symmetric = 2 * _matches(values, 1e-3)[filled].sum() > filled.sum()
    if kind is None and not triangular and not nearly_symmetric:
        return False
    i, j = map(int, np.unravel_index(_mirrored(values, table.eps).argmin(), values.shape))
    advice = "" if kind else "; if it is a table of samples, give --kind table"
    raise ValueError(
        f"{table.cell(i, j)} is {values[i, j]:.15g}, but {table.cell(j, i)} is {values[j, i]:.15g}: "
        f"a covariance must be symmetric{advice}"
    )


def _refuse_totals(table: Table) -> None:
    above = table.values[:-1]
    last = table.values[-1]
    with np.errstate(all="ignore"):
        summed = len(above) > 2 and last.any() and (np.abs(above.sum(0) - last) <= 1e-6 * np.abs(above).sum(0)).all()
    if summed:
        raise ValueError(f"{table.cell(-1, 0)}: this row is no sample, as it is the sum of the rows above; remove it")
    for i, label in list(enumerate(table.labels or ()))[-8:]:
        if label.lower() in _TOTALS:
            raise ValueError(f"{table.cell(i, 0)}: this row is no sample, as it is labelled {quoted(label)}; remove it")


def _note_constant_but_for_rounding(table: Table, variances: Floats) -> None:
    varies = (table.values != table.values[0]).any(axis=0)
    constant = np.flatnonzero(varies & (variances == 0))
    if constant.size:
        columns = listed([table.column(j) for j in constant.tolist()])
        table.notes.append(f"constant but for rounding: column {columns}")


def _note_tiny_variances(table: Table, cov: Floats) -> None:
    """Without the means, a column that is constant but for rounding looks just like one in a tiny unit."""
    variances = cov.diagonal()
    tiny = np.flatnonzero((variances > 0) & (variances < _TINY_VARIANCE * variances.max()))
    if tiny.size:
        columns = listed([table.column(j) for j in tiny.tolist()])
        table.notes.append(f"a variance so small that it may be only rounding, which is scaled up: column {columns}")


def _refuse_negative_variances(table: Table, cov: Floats) -> None:
    variances = cov.diagonal()
    if variances[j := int(variances.argmin())] < 0:
        raise ValueError(
            f"{table.cell(j, j)}: the variance {variances[j]:.15g} is negative, and cannot be standardized"
        )
