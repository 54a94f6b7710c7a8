"""`make paper`, on a few small instances."""

import re
from dataclasses import replace

import pytest

from experiments import published, report
from experiments.measure import Instance, Measurements
from experiments.plan import Plan
from experiments.summaries import gaps_closed
from fastperm import spca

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
