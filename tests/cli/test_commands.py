"""What the commands print and save."""

import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from fastperm import cli, datasets, spca

COV, NAMES = datasets.pitprops()
PITPROPS = pd.DataFrame(COV, columns=NAMES).to_csv(index=False)
HOSTILE = ["=A1", "$x^$", "\x1b[31mred", "@sum\u202e"]
NAMED_BADLY = pd.DataFrame(COV[:4, :4], columns=HOSTILE).to_csv(index=False)


def test_text_and_json(run, solved):
    status, printed, _ = run(PITPROPS, "-k", "5")
    assert (status, printed.splitlines()[0]) == (0, "Component 1: optimal")
    assert "variance 3.406155 (26.2% of the total)" in printed
    component, _ = solved(None, "-k", "5")
    assert component["variables"] == ["topdiam", "length", "ringbut", "bowdist", "whorls"]
    chosen, x = [NAMES.index(name) for name in component["variables"]], np.array(component["loadings"])
    assert x @ COV[np.ix_(chosen, chosen)] @ x == pytest.approx(component["variance"])
    assert 0 <= component["bound"] / component["variance"] - 1 == pytest.approx(component["gap"], abs=1e-12)


def test_a_path_and_several_components(run):
    path = json.loads(run(PITPROPS, "-k", "3:5", "--json")[1])["components"]
    assert [(each["k"], round(each["variance"], 4)) for each in path] == [(3, 2.4753), (4, 2.9375), (5, 3.4062)]
    status, printed, said = run(None, "-k", "13", "--components", "20", "--json")
    variances = [each["variance"] for each in json.loads(printed)["components"]]
    assert (status, variances) == (0, pytest.approx(np.linalg.eigvalsh(COV)[::-1]))
    assert said.endswith("warning: no variance is left after 13 components\n")


def test_standardizing(solved, rng):
    table = np.c_[rng.standard_normal((20, 3)) * [1, 100, 0.01], np.full(20, 0.1)]
    expected = 1 + np.abs(np.triu(np.corrcoef(table[:, :3].T), 1)).max()
    for values in (table, np.cov(table.T).round(14)):
        assert solved(pd.DataFrame(values).to_csv(), "--standardize")[0]["variance"] == pytest.approx(expected)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_a_wide_table_needs_no_covariance(run, rng, monkeypatch):
    table = rng.standard_normal((12, 10_001))
    table[:, [5, 70, 9000]] += 20 * rng.standard_normal((12, 1))
    expected = np.linalg.eigvalsh(np.cov(table[:, [5, 70, 9000]].T))[-1]
    monkeypatch.delattr(spca.Table, "_covariance")
    status, printed, said = run(npy(table), "-k", "2:3", "--json")
    last = json.loads(printed)["components"][-1]
    assert (status, last["status"], last["variables"]) == (0, "optimal", ["x6", "x71", "x9001"])
    assert (last["variance"], last["share"]) == pytest.approx((expected, expected / table.var(axis=0, ddof=1).sum()))
    assert said.endswith("a table of 12 samples and 10,001 variables\n")
    assert "there must be 1 to 10,000" in run(None, command="relax")[2]


def test_relax_takes_a_table_for_its_covariance(run, rng):
    table = rng.standard_normal((20, 5))
    ours, theirs = (run(npy(each), "--json", "--standardize", command="relax") for each in (table, np.cov(table.T)))
    bounds = [[each["bound"] for each in json.loads(found[1])["bounds"]] for found in (ours, theirs)]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-5)


def test_shares_of_a_total_that_overflows(run):
    table = 9e153 * np.array([[1, 1, 0], [-1, 0, 1], [0, -1, -1]])
    status, printed, said = run(npy(table), "-k", "1:1", "--json", "--kind", "table")
    assert (status, said.count("\n"), json.loads(printed)["components"][0]["share"]) == (0, 1, pytest.approx(1 / 3))


def test_standardizing_a_column_of_row_totals(solved, rng, dtype):
    shares = rng.gamma(2, size=(80, 4)).astype(dtype)
    shares /= shares.sum(1, keepdims=True)
    table = pd.DataFrame(np.c_[shares, shares.sum(1)], columns=[*"abcde"])
    assert np.ptp(table["e"]) > 0
    files = [npy(table.to_numpy()), npy(table.astype({"a": "f8"}).to_records(index=False))]
    if dtype == "f8":
        files.append(table.to_csv(index=False))
    for content in files:
        component, said = solved(content, "--standardize", "-k", "5")
        assert "constant but for rounding: column " in said
        assert len(component["variables"]) == 4
        assert component["share"] == pytest.approx(np.linalg.eigvalsh(np.corrcoef(shares.T))[-1] / 4)


def test_a_variance_that_may_be_rounding_is_pointed_out(solved):
    assert "scaled up: column 3;" in solved(npy(np.diag([1, 2, 1e-32])), "--standardize")[1]
    assert "scaled up" not in solved(npy(np.diag([1, 0, 1e-18])), "--standardize")[1]


def test_an_indefinite_correlation_keeps_its_shares(run):
    cov = [[1, -0.4, 0.24, -0.98], [-0.4, 1, -0.99, 0.34], [0.24, -0.99, 1, -0.18], [-0.98, 0.34, -0.18, 1]]
    status, printed, said = run(npy(cov), "--components", "2", "--json")
    first, second = json.loads(printed)["components"]
    assert (status, first["share"], second["share"]) == (0, pytest.approx(1.99 / 4), second["variance"] / 4)
    assert "warning: the matrix is not positive semidefinite" in said


def test_a_path_explains_a_share_above_one(run):
    _, printed, said = run(npy([[1, 1.04], [1.04, 1]]), "-k", "1:2", "--json")
    assert [each["share"] for each in json.loads(printed)["components"]] == pytest.approx([0.5, 1.02])
    assert "warning: the matrix is not positive semidefinite" in said
    assert "warning" not in run(npy(np.ones((2, 2))), "-k", "1:2")[2]


def test_relax_and_info(run, capsys):
    found = json.loads(run(PITPROPS, "-k", "5", "--json", command="relax")[1])
    assert [round(each["bound"], 4) for each in found["bounds"]] == [3.4581, 3.4303, 3.4062]
    assert "3.406155" in run(None, "-k", "5", "--relaxation", "T+rowsum", command="relax")[1]
    assert cli.main(["info"]) == 0
    assert "instruction set" in capsys.readouterr().out


@pytest.mark.parametrize("k", ["4", "2:4"])
def test_names_stay_text(k, run):
    status, printed, _ = run(NAMED_BADLY, "-k", k, "--output", "out.csv", "--plot", "plot.svg")
    assert status == 0
    assert all(name in printed for name in ["=A1", "$x^$", r"\x1b[31mred", r"@sum\u202e"])
    with open("out.csv", encoding="utf-8") as file:
        assert {row["variable"] for row in csv.DictReader(file)} == {"'=A1", "$x^$", r"\x1b[31mred", r"'@sum\u202e"}
    assert "$x^$" in Path("plot.svg").read_text("utf-8")
    run(None, "-k", k, "--output", "out.json")
    assert json.loads(Path("out.json").read_text())["components"][-1]["variables"] == HOSTILE
    assert "\x1b" not in run(NAMED_BADLY + "1,2,\x1b[2J,4\n")[2]


def test_an_output_is_replaced_only_by_a_complete_one(run, monkeypatch):
    (target := Path("out.csv")).write_text("old")
    target.chmod(0o640)

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        status, printed, said = run(PITPROPS, "--output", "out.csv")
    assert (status, "topdiam" in printed, said.splitlines()[-1]) == (
        2,
        True,
        "fastperm: error: out.csv: No space left on device",
    )
    assert (target.read_text(), sorted(os.listdir())) == ("old", ["data", "out.csv"])
    run(None, "--output", "out.csv")
    assert (len(target.read_text().splitlines()), target.stat().st_mode & 0o777) == (3, 0o640)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-k 0", "at least 1"),
        ("-k 5:2", "must not fall"),
        ("-k 2:3 --components 2", "leave out --components"),
        ("--gap nan", "positive number"),
        ("--output data", "is the input"),
        ("--output nowhere/out.csv", "No such file"),
        ("--plot out.doc", "must end in"),
        ("--variable X", "text table"),
        ("--index 99", "13 columns"),
        ("--header 99", "--header is 99"),
    ],
)
def test_bad_options(options, message, refused):
    assert message in refused(PITPROPS, *options.split())


def test_no_such_file(refused):
    assert "data: No such file" in refused(None)


def test_a_pipe_gets_no_progress():
    command = [sys.executable, "-m", "fastperm", "spca", "-", "-k", "5"]
    done = subprocess.run(command, input=PITPROPS, capture_output=True, text=True, check=True)
    assert ("whorls" in done.stdout, done.stderr.count("\n"), "nodes" in done.stderr) == (True, 1, False)


def test_the_output_is_saved_when_the_pipe_closes(tmp_path):
    command = [sys.executable, "-m", "fastperm", "spca", "-", "-k", "5", "--output", tmp_path / "out.csv"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        process.stdin.write(PITPROPS)
    assert (process.returncode, len((tmp_path / "out.csv").read_text().splitlines())) == (141, 6)


def test_progress_on_a_terminal_and_ctrl_c(tmp_path):
    np.save(tmp_path / "hard.npy", datasets.random_covariance(300, 1))
    ours, theirs = pty.openpty()
    # A job in the background inherits SIGINT as ignored.
    code = "import signal, fastperm.cli; signal.signal(2, signal.default_int_handler); exit(fastperm.cli.main())"
    command = [sys.executable, "-c", code, "spca", tmp_path / "hard.npy", "-k", "50", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        seen = b""
        while b"nodes" not in seen:
            seen += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        (component,) = json.loads(process.stdout.read())["components"]
    os.close(ours)
    assert (process.returncode, component["status"], len(component["variables"])) == (130, "interrupted", 50)
    assert component["variance"] < component["bound"]


@pytest.mark.parametrize(
    ("redirection", "status", "said"),
    [
        (">&- <data", 2, "standard output is closed"),
        ("<&-", 2, "standard input: it is closed"),
        ("2>&- <data", 0, ""),
    ],
)
def test_closed_streams(redirection, status, said, tmp_path):
    (tmp_path / "data").write_text("2,1\n1,2\n")
    line = f'"$0" -m fastperm spca - -k 2 --json {redirection}'
    done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (status, said and f"fastperm: error: {said}\n")
    assert status or json.loads(done.stdout)["components"][0]["variance"] == pytest.approx(3)


def test_a_matlab_file_is_read_with_streams_closed(tmp_path):
    savemat(tmp_path / "data.mat", {"S": [[2.0, 1], [1, 2]]})
    line = '"$0" -m fastperm spca data.mat -k 2 --json <&- 2>&-'
    done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, cwd=tmp_path, check=True)
    assert json.loads(done.stdout)["components"][0]["variance"] == pytest.approx(3)


def test_running_out_of_memory_is_said(refused, monkeypatch):
    def read(*_):
        raise MemoryError

    monkeypatch.setattr("fastperm.cli._readers._files.read", read)
    assert refused("1") == "fastperm: error: out of memory\n"
