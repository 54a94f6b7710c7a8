"""One small table, saved in many ways. Each gives the same component, or one line that says what is wrong."""

import io
import itertools
import pickle
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from fastperm.cli._readers import _arrays, _text

NAMES = ["größe", "b", "c", "d"]
TABLE = np.array(
    [
        [1200.5, 2.25, -30.0, 0.5],
        [1310.25, -1.5, 44.5, 1.5],
        [990.0, 0.75, -91.25, 2.5],
        [1105.75, 3.0, 12.0, -0.25],
        [1420.0, -2.25, 80.5, 0.125],
        [1012.5, 1.0, -15.75, 3.5],
    ]
)
COV = np.cov(TABLE.T)
BEST = max(np.linalg.eigvalsh(COV[np.ix_(pair, pair)])[-1] for pair in itertools.combinations(range(4), 2))
FRAME, SQUARE = pd.DataFrame(TABLE, columns=NAMES), pd.DataFrame(COV, NAMES, NAMES)
CSV, BARE = FRAME.to_csv(index=False), FRAME.to_csv(index=False, header=False)
NAMED, UNNAMED = ["größe", "c"], ["x1", "x3"]


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def lines(rows, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def with_a_blank_row(number):
    """Formatting leaves such a row far below a table."""
    blank = b'<row r="%d"><c r="AZ%d"/></row></sheetData>' % (number, number)
    old, file = zipfile.ZipFile(io.BytesIO(workbook(one=[NAMES, *TABLE]))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", blank) if "sheet2" in name else old.read(name))
    return file.getvalue()


def matlab_73():
    def write(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            root.create_dataset("X", data=TABLE.T).attrs["MATLAB_class"] = np.bytes_("double")

    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + saved(write)[128:]


GOOD = {
    "plain": (CSV, NAMED),
    "no header": (BARE, UNNAMED),
    **{name: (CSV.encode(name), NAMED) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows": (CSV.replace("\n", "\r\n") + "\x1a", NAMED),
    "old mac": (CSV.replace("\n", "\r"), NAMED),
    **{f"split at {each!r}": (CSV.replace(",", each), NAMED) for each in ["\t", ";", "|", " ", ", ", " \t ", " ; "]},
    **{f"commas and {each!r}": (FRAME.to_csv(index=False, sep=each, decimal=","), NAMED) for each in ";\t ,"},
    "declared": ("sep=:\n" + CSV.replace(",", ":"), NAMED),
    "thousands": (lines([NAMES, *([f'"{value:,.3f}"' for value in row] for row in TABLE)]), NAMED),
    "all quoted": (FRAME.to_csv(index=False, quoting=1), NAMED),
    "aligned": (FRAME.to_string(), NAMED),
    "fortran": (lines(([f"{value:.9E}".replace("E", "D") for value in row] for row in TABLE), "  "), UNNAMED),
    "minus signs": (CSV.replace("-", "−"), NAMED),
    "trailing": (CSV.replace("\n", ",\n"), NAMED),
    "empty rows": ("\n" + CSV.replace("\n", "\n,,,\n\n"), NAMED),
    "title": ("Survey of 2024, final\n" + CSV, NAMED),
    "padded title": ("Survey,,,\nDate:,1 May,,\n,,,\n" + CSV, NAMED),
    "title with a number first": ("2024, final survey\n" + CSV, NAMED),
    "spaced title with a number first": ("2024 survey\n" + CSV.replace(",", " "), NAMED),
    "a year for a title": ("2024,,,\n" + CSV, NAMED),
    "title alone": ("Survey\n" + BARE, UNNAMED),
    "spaced title": ("The survey of 2024\n\n" + CSV.replace(",", " "), NAMED),
    "numpy": (saved(lambda file: np.savetxt(file, TABLE, header="by me\n" + " ".join(NAMES), encoding="utf-8")), NAMED),
    "pandas": (FRAME.to_csv(), NAMED),
    "pandas twice": (pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(), NAMED),
    "pandas, filtered": (FRAME.set_axis([70000, 3, 12, 500, 41, 9]).to_csv(), NAMED),
    "pandas, no names": (pd.DataFrame(TABLE).to_csv(), ["0", "2"]),
    "pandas, no index": (pd.DataFrame(TABLE).to_csv(index=False), ["0", "2"]),
    "index alone": (FRAME.to_csv(header=False), ["x2", "x4"]),
    "ids": (FRAME.assign(sample_id=[70000, 3, 12, 500, 41, 9]).to_csv(index=False), NAMED),
    "years": (
        FRAME.set_axis(range(2020, 2024), axis=1).set_axis(list("uvwxyz")).to_csv(index_label="site"),
        ["2020", "2022"],
    ),
    "R": (FRAME.set_axis(range(1, 7)).to_csv(sep=" ", index_label=False, quoting=2), NAMED),
    "text": (FRAME.assign(note=["room 1, left", 'a "b"', "x\ny", "", "7", "z; 4"]).to_csv(index=False), NAMED),
    "covariance": (SQUARE.to_csv(index=False), NAMED),
    "covariance, labelled": (SQUARE.to_csv(), NAMED),
    "covariance, row names": (SQUARE.to_csv(header=False), NAMED),
    "covariance, pandas": (pd.DataFrame(COV).to_csv(), ["0", "2"]),
    "npy": (saved(lambda file: np.save(file, np.asfortranarray(TABLE, ">f4"))), UNNAMED),
    "npy, index": (saved(lambda file: np.save(file, np.c_[np.arange(6), TABLE])), ["x2", "x4"]),
    "records": (saved(lambda file: np.save(file, FRAME.to_records())), NAMED),
    "npz": (saved(lambda file: np.savez_compressed(file, cov=COV, names=NAMES, k=2)), NAMED),
    "mat": (saved(lambda file: savemat(file, {"X": TABLE, "k": 2, "note": "text"})), UNNAMED),
    "mat, sparse": (saved(lambda file: savemat(file, {"S": sparse.csc_array(COV)}, do_compression=True)), UNNAMED),
    "mat 7.3": (matlab_73(), UNNAMED),
    "xlsx": (saved(lambda file: FRAME.to_excel(file, startrow=2, startcol=1)), NAMED),
    "xlsx, notes": (workbook(notes=[["Read me"], ["Year", 2024]], data=[NAMES, *TABLE]), NAMED),
    "stray byte": (FRAME.assign(note="a").to_csv(index=False).encode().replace(b"note", b"\xff"), NAMED),
    "serial dates": (FRAME.assign(Date=45000 + 900.5 * np.arange(6)).to_csv(index=False), NAMED),
    "xlsx, text numbers": (
        workbook(one=[NAMES, *([str(a).replace(".", ","), *rest] for a, *rest in TABLE.tolist())]),
        NAMED,
    ),
    "footer": (CSV + "\nSource: the survey, 2024\n# end\n", NAMED),
    "two levels": (FRAME.set_axis(pd.MultiIndex.from_product([[1, 2], [9000, 30, 500]])).to_csv(), NAMED),
    "samples": (FRAME.set_axis([70000, 3, 12, 500, 41, 9]).to_csv(index_label="Sample No"), NAMED),
    "repeated samples": (FRAME.set_axis([7000, 7000, 3, 3, 90, 90]).to_csv(index_label="Sample"), NAMED),
    "spaces, commas and names": (
        FRAME.assign(by="Smith, J.").to_csv(index=False, sep=" ", decimal=",").replace("\n", " \n"),
        NAMED,
    ),
    "npy from Python 2": (saved(lambda file: np.save(file, TABLE)).replace(b"(6, 4), }  ", b"(6L, 4L), }"), UNNAMED),
    "xlsx, formatted to the end": (with_a_blank_row(2**20), NAMED),
    "xlsx, title": (workbook(one=[["Survey"], [], NAMES, *TABLE]), NAMED),
}


@pytest.mark.parametrize("name", GOOD)
def test_the_same_component(name, solved):
    content, variables = GOOD[name]
    component, said = solved(content)
    assert (component["variables"], component["variance"]) == (variables, pytest.approx(BEST, rel=1e-9))
    assert said.count("\n") == 1
    assert ("a covariance matrix of 4" if name.startswith(("cov", "npz", "mat, s")) else "6 samples and 4") in said


def huge_npy():
    header = {"shape": (10**6, 10**6), "descr": "<f8", "fortran_order": False}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.txt", "1")


def damaged_matlab(matrix, place, value):
    data = saved(lambda file: savemat(file, {"X": matrix}))
    return data[:place] + value.to_bytes(4, "little") + data[place + 4 :]


TWO = saved(lambda file: savemat(file, {"first": COV * 2, "second": COV}))
BAD = {
    "missing": (CSV.replace("44.5", ""), "row 3, column 3 ('c'): the value is missing"),
    "NA": (BARE.replace("1200.5", "NA"), "row 1, column 1: the value is missing"),
    "short row": (CSV.replace(",2.5\n", "\n"), "row 4, column 4 ('d'): the value is missing"),
    "long row": (CSV.replace("990.0", "990,0"), "row 4, column 5: this row has more cells"),
    "word": ("\n" + CSV.replace("12.0,", "twelve,"), "row 6, column 3 ('c'): 'twelve' is not a number"),
    "word at the top": (BARE.replace("-30.0", "x"), "row 1, column 3: 'x' is not a number"),
    "brackets": ("a,b\n1.5,(2)\n2,(1)\n7,4\n1,(3)\n0,(5)\n", "row 2, column 2 ('b'): '(2)' is not a number"),
    "no corner": (lines([["", *COV[0, 1:]], *COV[1:]]), "row 1, column 1: the value is missing"),
    "cut short": (lines(np.cov(TABLE)[:-1]), "row 5, column 6: it ends here"),
    "NaN column": (BARE.replace("\n", ",NaN\n"), "row 1, column 5: the value is missing"),
    "means": (pd.concat([FRAME.set_axis(list("uvwxyz")), FRAME.agg(["mean", "max"])]).to_csv(), "labelled 'mean'"),
    "rows in another order": (SQUARE[::-1].to_csv(), "in another order"),
    "one column": ("x\n0,13\n0,54\n0,2\n", "row 1, column 1"),
    **{
        f"names {names}": (FRAME.set_axis(names, axis=1).to_csv(index=False), "may be names or data")
        for names in ([1990, 2000, 2010, 2020], [2023, 2022, 2021, 2020], [0.5, 1, 2, 4], [90000, 2e5, 1e5, 7e5])
    },
    **{
        f"index {name}": (lines(zip(index, np.sin(np.arange(9)), np.cos(np.arange(9)), strict=True)), "may be an index")
        for name, index in {"shuffled": np.arange(9) * 37 % 101, "spaced": np.arange(9) * 2.5}.items()
    },
    "word and gap": ("oops,\n1.5,2\n0,4\n7,1\n", "row 1, column 1: 'oops' is not a number"),
    "underscore": (CSV.replace("990.0", "9_90"), "row 4, column 1"),
    "infinite": (CSV.replace("990.0", "1e999"), "row 4, column 1 ('größe'): '1e999' is too large"),
    "units": (CSV.replace("\n", "\nm,kg,s,A\n", 1), "row 2, column 1 ('größe'): 'm' is not a number"),
    "totals": (CSV + lines([TABLE.sum(axis=0)]), "row 8, column 1 ('größe'): this row is no sample"),
    "open quote": (FRAME.assign(note=list('ab"def')).to_csv(index=False, quoting=3), "row 4: a cell does not end"),
    "1,234": ("a;b\n1,234;5\n2,500;7\n3;1\n", "row 2, column 1: '1,234' may have"),
    "1.234": ("a;b\n1.234;5\n2.500;7\n3;1\n", "give --decimal"),
    "names or data": ("1,2,3\n5,1,8\n4,4,0\n9,2,2\n", "row 1, column 1: this row may be names or data"),
    "index or data": (lines([[3 * i, i * i % 7, i % 3] for i in range(9)]), "may be an index or a variable"),
    "typo": (SQUARE.round(2).to_csv(index=False).replace(f"{COV[0, 1]:.2f}", "7", 1), "row 2, column 2 ('b') is 7"),
    "triangle": (lines(np.tril(COV)), "must be symmetric"),
    "empty": ("\n\n", "it is empty"),
    "words": ("a,b\nc,d\n", "no numbers"),
    "one row": ("a,b\n1,2\n", "at least two rows"),
    "constant": ("5,2\n5,2\n5,2\n", "no variance"),
    "binary": (bytes(range(256)), "not a text table"),
    "pickle": (pickle.dumps(TABLE), "never loaded"),
    "objects": (saved(lambda file: np.save(file, TABLE.astype(object))), "never unpickled"),
    "nan": (saved(lambda file: np.save(file, np.where(TABLE == 44.5, np.nan, TABLE))), "row 2, column 3"),
    "cube": (saved(lambda file: np.save(file, np.ones((2, 2, 2)))), "shape (2, 2, 2)"),
    "huge": (huge_npy(), "the limit is 30,000,000"),
    "wide": (lines(np.arange(400_002).reshape(2, -1) % 7 + 0.5), "200,001 variables"),
    "one long line": ("1," * 3_000_000, "columns, and the limit is 200,000 variables"),
    "many rows": ("1,2,3,4,5,6,7,8\n" * 4_000_000, "the limit is 30,000,000"),
    "two matrices": (TWO, "'first' (4 × 4), 'second' (4 × 4): name one with --variable"),
    "two sheets": (workbook(one=TABLE, two=COV), "'one', 'two': name one with --variable"),
    "past Excel's last row": (with_a_blank_row(29_999_999), "sheet 'one' goes on past row 1,048,576"),
    "excel error": (workbook(one=[NAMES, *TABLE, [1, "#DIV/0!", 2, 3]]), "row 8, column 2 ('b'): '#DIV/0!'"),
    "zip": (saved(zipped), "a zip archive"),
    "title or names": ("Results, by site\n64,-8,1\n-57,3,5\n11,6,9\n24,3,2\n", "2 names for 3 columns"),
    "title or names, no signs": ("Results, by site\n64,8,1\n57,3,5\n11,6,9\n24,3,2\n", "2 names for 3 columns"),
    "title apart": ("Results, by site\n\n11,8,1\n24,3,5\n57,6,9\n64,3,2\n", "2 names for 3 columns"),
    "comment or names": ("# by site\n11 8 1\n24 3 5\n57 6 9\n64 3 2\n", "2 names for 3 columns"),
    "infinite at the top": (lines(TABLE).replace("2.25", "1e999", 1).replace("-30.0", "1e999"), "is too large"),
    "mat, no such type": (damaged_matlab(TABLE, 176, 2**15), "cannot be read"),
    "mat, 4 GB of entries": (damaged_matlab(TABLE, 180, 2**32 - 8), "damaged"),
    "mat, index far out": (damaged_matlab(sparse.csc_array(COV), 184, 2**30), "must be < 4"),
    "mat, index just out": (damaged_matlab(sparse.csc_array(COV), 184, 4), "must be < 4"),
    "long complaint": (saved(lambda file: np.save(file, np.zeros((2, 2), [("a" * 2000, "f8")]))), "aaa…"),
}


@pytest.mark.parametrize("name", BAD)
def test_one_line_that_says_why(name, refused):
    content, message = BAD[name]
    assert message in refused(content)


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (TWO, "--variable second", "variable 'second'"),
        (BAD["two sheets"][0], "--variable two", "covariance"),
        (BAD["1,234"][0], "--decimal ,", "decimal commas"),
        (BAD["names or data"][0], "--header", "3 samples"),
        (BAD["names or data"][0], "--header no", "4 samples"),
        (BAD["index or data"][0], "--index", "2 variables"),
        (BAD["index or data"][0], "--index no", "3 variables"),
        (BAD["units"][0], "--header 2", "title in row 1"),
        (CSV, "--index 2", "index: column 2 ('b')"),
        (CSV.replace(",", "~"), "--delimiter ~", "4 variables"),
        (lines(COV), "--kind table", "4 samples"),
        ("да,нет\n1.5,2\n3,1\n0,0\n".encode("cp1251"), "--encoding cp1251 --index no", "CP1251"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_options_decide(content, options, note, solved):
    assert note in solved(content, *options.split())[1]


def test_the_delimiter_is_found_under_a_header_that_fills_the_sample(solved, monkeypatch):
    monkeypatch.setattr(_text, "_SAMPLE_CHARACTERS", 5)
    assert "split at tabs" in solved(CSV.replace(",", "\t"))[1]


def test_it_says_what_it_left_out(solved):
    said = solved("Title\n" + FRAME.assign(site="x").to_csv(sep=";", decimal=","))[1]
    for part in (
        "UTF-8",
        "semicolons",
        "decimal commas",
        "title in row 1",
        "text: column 6 ('site')",
        "index: column 1",
    ):
        assert part in said


@pytest.mark.parametrize("name", ["npy", "npz", "mat", "mat, sparse", "xlsx", "text", "utf-16"])
def test_damaged_files_never_give_a_traceback(name, run, rng):
    content = GOOD[name][0]
    content = content.encode() if isinstance(content, str) else content
    for cut in rng.integers(len(content), size=12):
        assert run(content[:cut])[0] in (0, 2)


def test_a_parser_that_never_ends_is_stopped(refused, monkeypatch):
    monkeypatch.setattr(_arrays, "whosmat", lambda _: sum(itertools.count()))
    monkeypatch.setattr(_arrays, "_MATLAB_SECONDS", 0.1)
    assert "it is damaged" in refused(TWO)


@pytest.mark.parametrize(
    ("content", "options", "variance"),
    [
        ("2'000.125;1'000.000\n1'000.000;2'000.125\n", [], 3000.125),
        ("2 000,125\t1 000,000\n1 000,000\t2 000,125\n", [], 3000.125),
        ("# a covariance\n2.5,1\n1,2.5\n", [], 3.5),
        ("a b\n7 1 1\n2 3 3\n5 5 5\n", ["--index"], 8),
    ],
    ids=["apostrophes show the mark", "so do spaces", "a comment above two columns", "R's rows out of order"],
)
def test_what_has_one_reading_is_read(content, options, variance, solved):
    assert solved(content, *options)[0]["variance"] == pytest.approx(variance, rel=1e-12)


def test_no_variance_is_said_once(run):
    status, _, said = run("-5\n")
    assert (status, [line.split()[1] for line in said.splitlines()]) == (2, ["read", "error:"])


def test_a_file_past_the_limit_is_not_read(refused):
    with open("data", "wb") as file:
        file.truncate(1 << 30)
    assert "512 MiB" in refused(None)


@pytest.mark.parametrize("style", ["%.3f", "%d"])
def test_a_comma_and_a_space(style, solved, rng):
    table = rng.integers(1000, 9000, (6, 3)) / (1000 if style == "%.3f" else 1)
    component, _ = solved(
        saved(lambda file: np.savetxt(file, table, style, ", ", header="a b, c, d", comments="")), "-k", "3"
    )
    assert component["variables"] == ["a b", "c", "d"]
    assert component["variance"] == pytest.approx(np.linalg.eigvalsh(np.cov(table.T))[-1])


def test_counts_and_empty_rows_are_left_out_and_reported(solved):
    twice = pd.concat([FRAME, 2 * FRAME]).assign(last=range(1001, 1013)).to_csv(header=False).replace("\n", "\n,,\n", 1)
    assert "1 empty row; no header; left out as the index: column 1, 6; a table of 12 samples" in solved(twice)[1]
