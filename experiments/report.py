"""The tables, as Markdown. Each cell has the measured figure, and the published one in brackets."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

from benchmarks.tables import aligned
from examples import mccormick
from fastperm import spca

from . import plots, published
from .measure import Instance, Measurements
from .plan import Plan
from .summaries import Row, form_times, gaps_closed, standard_error

LEGEND = (
    "The paper's figures are in brackets, and ± gives a standard error. * marks a row with an optimum that is not\n"
    "proven, where the gap closed may be larger. † marks a solver that did not reach its tolerance, for which the\n"
    "larger of its value and its safe bound is used."
)

PublishedRow: TypeAlias = dict[str, tuple[float, float]]  # each relaxation's gap closed and seconds
Published: TypeAlias = dict[int, PublishedRow]
Cell: TypeAlias = Callable[[list[Row], list[PublishedRow], str], str]  # writes a relaxation's mean over some rows


def run(plan: Plan, measurements: Measurements, folder: Path) -> Iterator[str]:
    """Yield each table as soon as it is done, and draw the plots in `folder`."""
    yield LEGEND
    yield _pitprops(plan, measurements)
    rows = {}
    for title, counts, paper in (
        ("Random matrices", plan.random, published.RANDOM),
        ("B against T", plan.large, published.LARGE),
    ):
        for n, count in counts.items():
            names = [name for name in paper[n] if n <= plan.most_n.get(name, n)]
            rows[n] = gaps_closed(measurements, Instance.random(n, count), names)
        part = {n: rows[n] for n in counts}
        yield _means(f"{title}: gap closed, in percent", part, paper, _closed, lambda row: row.with_gap)
        yield _means(f"{title}: seconds", part, paper, _seconds, lambda row: row.instances)
    plots.gaps_closed(rows, folder / "gap_closed.png")

    if plan.forms:
        times = {n: form_times(measurements, Instance.random(n, count)) for n, count in plan.forms.items()}
        yield _forms(times, form_times(measurements, list(map(Instance.pitprops, plan.pitprops))))
        plots.forms(times, folder / "forms.png")

    comparisons = {cube: mccormick.compare(*cube) for cube in mccormick.PAPER}
    yield _mccormick(comparisons)
    mccormick.plot(comparisons, folder / "mccormick.png")


def _table(title: str, grid: list[list[str]]) -> str:
    return "\n".join([f"### {title}", "", *aligned(grid)])


def _cell(ours: float, theirs: float, style: str, finished: bool = True) -> str:
    return f"{ours:{style}}{'' if finished else '†'} ({theirs:{style}})"


def _pitprops(plan, measurements):
    grid, instances = [["k", *published.PITPROPS]], list(map(Instance.pitprops, plan.pitprops))
    for instance in instances:
        made = {name: measurements.of(instance, name) for name in published.PITPROPS}
        paper = {name: values[published.PITPROPS_KS.index(instance.k)] for name, values in published.PITPROPS.items()}
        cells = [
            _cell(each.value, paper[name], ".4f", each.finished or name == "optimum") for name, each in made.items()
        ]
        grid.append([f"{instance.k}{'' if made['optimum'].finished else '*'}", *cells])
    means = gaps_closed(measurements, instances, published.NAMES).means
    for label, field in (("gap closed, %", 0), ("seconds", 1)):
        cells = [_cell(means[name][field], paper[field], ".2f") for name, paper in published.PITPROPS_MEANS.items()]
        grid.append([label, "", "", *cells])
    return _table("Pitprops", grid)


def _means(title: str, rows: dict[int, Row], paper: Published, cell: Cell, count: Callable[[Row], int]) -> str:
    names = list(next(iter(paper.values())))
    grid = [["n", "k", "matrices", *names]]
    for n, row in rows.items():
        cells = [cell([row], [paper[n]], name) if name in row.means else "" for name in names]
        grid.append([f"{n}{'' if row.proven else '*'}", str(row.k), str(count(row)), *cells])
    grid.append(["mean", "", ""])
    for name in names:
        orders = [n for n, row in rows.items() if name in row.means]  # both means are over the same ones
        grid[-1].append(cell([rows[n] for n in orders], [paper[n] for n in orders], name) if orders else "")
    return _table(title, grid)


def _closed(rows: list[Row], paper: list[PublishedRow], name: str) -> str:
    ours = fmean(row.means[name].closed for row in rows)
    error = standard_error([row.shares[name] for row in rows])
    theirs = fmean(each[name][0] for each in paper)
    spread = "" if math.isnan(error) else f" ± {error:.1f}"
    mark = "" if all(row.means[name].finished for row in rows) else "†"
    return f"{ours:.1f}{spread}{mark} ({theirs:.1f})"


def _seconds(rows: list[Row], paper: list[PublishedRow], name: str) -> str:
    ours = fmean(row.means[name].seconds for row in rows)
    theirs = fmean(each[name][1] for each in paper)
    return _cell(ours, theirs, ".2f", all(row.means[name].finished for row in rows))


def _forms(times, pitprops):
    grid = [["n", "dual: variables", "network: variables", "dual: seconds", "network: seconds"]]
    cells = [
        _cell(each.seconds, published.PITPROPS_FORMS[form], ".2f", each.finished) for form, each in pitprops.items()
    ]
    grid.append(["pitprops", "", "", *cells])
    for n, means in times.items():
        (instance,), paper = Instance.random(n, 1), published.FORMS[n]
        sizes = {
            form: len(spca.formulate(instance.matrix(), instance.k, "diagonal-light", form=form).c) for form in means
        }
        grid.append([str(n), *(_cell(size, paper[form][0], ",") for form, size in sizes.items())])
        grid[-1] += [_cell(mean.seconds, paper[form][1], ".2f", mean.finished) for form, mean in means.items()]
    return _table("Diagonal-light in the dual and the network form", grid)


def _mccormick(comparisons):
    grid = [["cube", "points", "mean gap, %", "95% of the means of nine points"]]
    for (lower, upper), result in comparisons.items():
        mean, (low, high) = _cell(result.gaps.mean(), mccormick.PAPER[lower, upper], ".1f"), result.usual_means
        grid.append([f"[{lower}, {upper}]¹⁰", f"{len(result.gaps):,}", mean, f"{low:.1f} to {high:.1f}"])
    return _table("Recursive McCormick below the convex envelope", grid)
