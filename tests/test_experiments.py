"""`make paper`, on a few small instances."""

import json
import math
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from spca.matrices import optimum
from spca.statements import statement

from experiments import __main__ as command
from experiments import published, report
from experiments.measure import Instance, Measurements
from experiments.plan import Plan
from experiments.summaries import gaps_closed, standard_error
from fastperm import conic, spca

RELEASED_JOURNAL = Path(__file__).parent / "spca" / "paper-journal-0.1.0.jsonl"
SMALL = Plan(range(3, 5), {10: 2, 15: 1}, {}, {10: 1}, seconds=600, most_n={"submatrix": 10})


def test_the_tables_and_plots(tmp_path):
    _, pitprops, closed, *_ = report.run(SMALL, Measurements(SMALL.seconds), tmp_path)
    pairs = re.findall(r"(\d\.\d{4}) \((\d\.\d{4})\)", pitprops)
    assert len(pairs) == 16
    assert all(abs(float(ours) - float(theirs)) <= 2e-4 for ours, theirs in pairs)
    assert re.search(r"\| 10 .* 100\.0 \(100\.0\) \|", closed)
    assert not re.search(r"[*†]", pitprops + closed)
    assert {path.name for path in tmp_path.iterdir()} == {"gap_closed.png", "forms.png", "mccormick.png"}


def test_the_gap_closed_is_the_papers():
    row = gaps_closed(Measurements(600), list(map(Instance.pitprops, published.PITPROPS_KS)), ["B", "T"])
    assert [mean.closed for mean in row.means.values()] == pytest.approx([69.97, 99.81], abs=0.02)


def test_the_gap_closed_is_from_each_relaxations_own_value():
    """With `Relaxation.bound`, which a simple bound caps on four of these matrices, it would be 54.8."""
    instances, shares = Instance.random(10, 10), []
    for matrix in map(Instance.matrix, instances):
        best = optimum(matrix, 2)
        d, b = (statement(matrix, 2, [name]).solve(solver="CLARABEL") for name in "DB")
        if d > best * (1 + 1e-4):
            shares.append(100 * (d - b) / (d - best))
    row = gaps_closed(Measurements(600), instances, ["B"])
    assert list(row.shares["B"].values()) == pytest.approx(shares, abs=0.05)
    assert row.means["B"].closed == pytest.approx(65.1, abs=0.05)


def test_a_solver_that_falls_just_short_is_not_credited_with_a_simple_bound(monkeypatch):
    instance = Instance.random(10, 4)[3]
    result = spca.relax(instance.matrix(), 2, "D")
    value = statement(instance.matrix(), 2, ["D"]).solve(solver="CLARABEL")
    assert result.bound < value * (1 - 1e-4)
    monkeypatch.setattr(spca, "relax", lambda *_, **__: replace(result, status=conic.Status.INACCURATE))
    made = Measurements(600).of(instance, "D")
    assert (made.value, made.finished) == (pytest.approx(value), False)


def test_the_standard_error_of_one_row(rng):
    values = rng.standard_normal(9)
    assert standard_error([dict(enumerate(values))]) == pytest.approx(stats.sem(values))
    assert math.isnan(standard_error([dict(enumerate(values)), {0: 1.0}]))


def test_rows_that_share_seeds_are_not_taken_as_independent(rng):
    rows = rng.standard_normal(12) + 0.3 * rng.standard_normal((4, 12))
    assert standard_error([dict(enumerate(row)) for row in rows]) == pytest.approx(stats.sem(rows.mean(axis=0)))


def test_the_standard_error_of_rows_with_seeds_missing(rng):
    """On average its square is the variance of the mean, which is known for these draws."""
    present = rng.random((3, 30)) < 0.8
    squares = []
    for rows in rng.standard_normal((300, 1, 30)) + rng.standard_normal((300, 3, 30)):
        samples = [{seed: row[seed] for seed in np.flatnonzero(kept)} for row, kept in zip(rows, present, strict=True)]
        squares.append(standard_error(samples) ** 2)
    weights = present / present.sum(axis=1, keepdims=True) / 3
    variance = (weights.sum(axis=0) ** 2).sum() + (weights**2).sum()
    assert np.mean(squares) == pytest.approx(variance, rel=0.05)


def test_the_hour_plan_prints_standard_errors_and_resumes(tmp_path, monkeypatch, capsys):
    plan = replace(command.HOUR, pitprops=range(3, 4), random={10: 4}, large={}, most_n={"submatrix": 0})
    monkeypatch.setattr(command, "HOUR", plan)
    monkeypatch.setattr(sys, "argv", ["experiments", "--hour", "--output", str(tmp_path)])
    assert command.main() == 0
    tables = (tmp_path / "hour" / "tables.md").read_text("utf-8")
    shares = list(gaps_closed(Measurements(600), Instance.random(10, 4), ["B"]).shares["B"].values())
    assert tables.count(f"{np.mean(shares):.1f} ± {stats.sem(shares):.1f} (66.2)") == 2  # the row, and the mean

    monkeypatch.delattr(spca, "relax")
    assert command.main() == 0
    assert "Resuming" in capsys.readouterr().err
    assert (tmp_path / "hour" / "tables.md").read_text("utf-8") == tables


def test_what_is_unfinished_is_marked(tmp_path):
    plan = replace(SMALL, random={50: 1}, most_n=dict.fromkeys(["two-step", "submatrix"], 10))
    _, _, closed, *_ = report.run(plan, Measurements(1e-9), tmp_path)
    assert re.search(r"\| 50\* .*†", closed)


def test_a_run_resumes_after_a_torn_line(tmp_path, monkeypatch, capsys):
    journal, (first, second) = tmp_path / "journal", Instance.random(10, 2)
    before = Measurements(60, journal).of(first, "B")
    journal.write_text(journal.read_text() + '{"n": 10, "k"')
    after = Measurements(60, journal).of(second, "B")
    assert "line 2" in capsys.readouterr().err

    monkeypatch.delattr(spca, "relax")
    resumed = Measurements(60, journal)
    assert (resumed.of(first, "B"), resumed.of(second, "B")) == (before, after)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_released_journal_opens_and_only_its_capped_bounds_are_measured_again(tmp_path, capsys):
    journal = Path(shutil.copy(RELEASED_JOURNAL, tmp_path))
    measurements = Measurements(600, journal)
    said = capsys.readouterr().err
    assert "not a measurement" not in said
    for number, line in enumerate(journal.read_text().splitlines(), 1):
        entry = json.loads(line)
        instance, name = Instance(entry["n"], entry["k"], entry["seed"]), entry["name"]
        stored = (entry["value"], entry["seconds"], entry["finished"])
        if kept := measurements.known.get((instance, name, entry["form"])):
            assert kept == stored
        else:
            assert f"line {number}: only a simple bound" in said
            assert name != "optimum"
        if kept and kept.finished and name != "optimum":
            value = statement(instance.matrix(), instance.k, [name]).solve(solver="CLARABEL")
            assert kept.value == pytest.approx(value, rel=1e-5)
    assert sum(name == "D" and each.n == 10 for each, name, _ in measurements.known) == 6

    assert gaps_closed(measurements, Instance.random(10, 10), ["B"]).means["B"].closed == pytest.approx(65.1, abs=0.05)
    assert journal.read_text().startswith(RELEASED_JOURNAL.read_text())
    assert len(Measurements(600, journal).known) == len(RELEASED_JOURNAL.read_text().splitlines())
    assert not capsys.readouterr().err
