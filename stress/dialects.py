"""Round trips. A trial saves a random table in a random dialect, and the command must read its numbers or refuse.

With k as large as the table is wide, the component is the leading eigenvector, which depends on every number.
"""

import csv
import io

import numpy as np
from cli.test_reading import saved, workbook
from scipy.io import savemat

from stress.files import command
from stress.isolation import run_trials
from stress.rows import pick

NAMES = ["a", "Height", "größe", "pH", "dose (mg)", "x, y", "CO2", 'pipe 3"', "a;b", "v.1", "Q 7", "wt%", "n-1", "E"]
WORDS = ["north", "south", "a b", "Smith, J.", "S-17", "2024-03-01", "élan", "x;y", "it's"]
TITLES = ["Survey", "Survey of 2024", "# made by a script", "Table 1: results, by site", "Date: 1 May"]
ENCODINGS = ["utf-8"] * 4 + ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def _cells(rng, rows, columns):
    """Numbers as Python writes them, with commas between the thousands or none."""
    table = rng.standard_normal((rows, columns)) @ (np.eye(columns) + rng.standard_normal((columns, columns)))
    table = (table + pick(rng, [0, 0, 10])) * 10.0 ** (rng.integers(-1, 5) + rng.integers(2, size=columns))
    if covariance := rng.random() < 0.2:
        table = np.cov(table.T) + np.eye(columns)
        table = np.triu(table) + np.triu(table, 1).T
    styles = ["", ".1f", ".2f", ".3f", ".6f", ".6g", ".4e", ".8E", "+.2f", ",.2f", ",.3f", ".0f", ",.0f"]
    chosen = [pick(rng, styles)] * columns
    if not covariance and rng.random() < 0.3:
        chosen = [pick(rng, styles) for _ in chosen]
    return [[format(value, style) for value, style in zip(row, chosen, strict=True)] for row in table.tolist()]


def _labelled(rng, rows, names):
    """Puts the names above the rows, and perhaps an index and a column of text beside them."""
    rows, header = [list(row) for row in rows], list(names or [])
    if rng.random() < 0.2:
        place = rng.integers(len(rows[0]) + 1)
        header.insert(place, "site")
        for row in rows:
            row.insert(place, pick(rng, WORDS))
    # Without a header, a count of less than four cannot be told from data.
    if rng.random() < 0.3 and (names or len(rows) > 3):
        start, style = pick(rng, [0, 1]), pick(rng, ["{}", "{}", "s{}"])
        header.insert(0, pick(rng, ["", "id"]))
        for number, row in enumerate(rows, start):
            row.insert(0, style.format(number))
    return [header, *rows] if names else rows


def _text(rng, cells, names):
    delimiter, mark = pick(rng, ",,,;;\t\t| "), pick(rng, "..,")
    thousands = pick(rng, [",."[mark == ","]] * 3 + ["'", "\u00a0"])
    if thousands == "." and delimiter != ";" and not any("." in cell for row in cells for cell in row):
        thousands = "'"  # with nothing against it, 1.234 is a fraction
    spelling = str.maketrans({".": mark, ",": thousands})
    rows = _labelled(rng, [[cell.translate(spelling) for cell in row] for row in cells], names)
    quoting = pick(rng, [csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    lines = [pick(rng, TITLES), *[""] * rng.integers(2)] if rng.random() < 0.2 else []
    padding, ending = pick(rng, ["", "", "", " "]), pick(rng, [""] * 7 + [delimiter])
    for row in rows:
        fields = []
        for cell in row:
            csv.writer(file := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator="").writerow([cell])
            fields.append(file.getvalue() if cell or delimiter == " " else "")
        lines.append((delimiter + padding).join(fields) + ending)
    lines += pick(rng, [[], [""], [""], ["", ""], ["", "Source: the survey", ""]])
    text = pick(rng, ["\n", "\n", "\r\n", "\r"]).join(lines)
    return text.encode(pick(rng, ENCODINGS)), text


def _save(rng, kind, cells, table, names):
    """Returns the file, something to show of it, and the names that it holds."""
    if kind == "text":
        return *_text(rng, cells, names), names
    if kind == "xlsx":
        margin, title = [None] * rng.integers(3), pick(rng, [[], [], [[]], [[pick(rng, TITLES)], []]])
        rows = [margin + row for row in title + _labelled(rng, table.tolist(), names)]
        return workbook(data=rows), rows, names
    array = np.array(table, pick(rng, ["<f8", ">f8"]), order=pick(rng, "CF"))
    write = {
        "npy": lambda file: np.save(file, array),
        "npz": lambda file: np.savez_compressed(file, table=array, **({"names": names} if names else {})),
        "mat": lambda file: savemat(file, {"X": array, "k": 2}, do_compression=rng.random() < 0.5),
    }
    return saved(write[kind]), table.tolist(), names if kind == "npz" else None


def trial(seed):
    rng = np.random.default_rng(seed)
    kind, columns = pick(rng, ["text"] * 26 + ["xlsx", "npy", "npz", "mat"]), int(rng.integers(2, 8))
    cells = _cells(rng, int(rng.integers(3, pick(rng, [8, 30]))), columns)
    table = np.array([[float(cell.replace(",", "")) for cell in row] for row in cells])
    names = rng.choice(NAMES, columns, replace=False).tolist() if rng.random() < 0.7 else None
    data, shown, names = _save(rng, kind, cells, table, names)

    component, said = command(data, ["-k", "99"])
    if component is None:
        return f"{kind} refused"
    cov = table if np.array_equal(table, table.T) else np.cov(table.T)
    variance, complaint = np.linalg.eigvalsh(cov)[-1], f"{said}\n  {shown!r:.600}"
    assert component["k"] == columns, f"{component['k']} variables, not {columns}: {complaint}"
    assert abs(component["variance"] - variance) <= 1e-6 * variance, f"other numbers: {complaint}"
    assert not names or set(component["variables"]) <= set(names), f"{component['variables']}: {complaint}"
    return f"{kind} read"


def run(first, count):
    yield from run_trials(trial, range(first, first + count))
