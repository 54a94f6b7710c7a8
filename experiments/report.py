"""The tables, as Markdown. Each cell has the measured figure, and the published one in brackets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.tables import aligned
from examples import mccormick
from fastperm import spca

from . import plots, published
from .measure import Instance, Measurements
from .plan import Plan
from .summaries import form_times, gaps_closed

LEGEND = (
    "The paper's figures are in brackets. * marks a row with an optimum that is not proven, where the gap closed may\n"
    "be larger. † marks a solver that did not reach its tolerance, whose safe bound is used all the same."
)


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
        yield _means(f"{title}: gap closed, in percent", part, paper, 0, ".1f")
        yield _means(f"{title}: seconds", part, paper, 1, ".2f")
    plots.gaps_closed(rows, folder / "gap_closed.png")

    times = {n: form_times(measurements, Instance.random(n, count)) for n, count in plan.forms.items()}
    yield _forms(times, form_times(measurements, list(map(Instance.pitprops, plan.pitprops))))
    plots.forms(times, folder / "forms.png")

    comparisons = {cube: mccormick.compare(*cube) for cube in mccormick.PAPER}
    yield _mccormick(comparisons)
    mccormick.plot(comparisons, folder / "mccormick.png")


def _table(title, grid):
    return "\n".join([f"### {title}", "", *aligned(grid)])


def _cell(ours, theirs, style, finished=True):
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


def _means(title, rows, paper, field, style):
    names = list(next(iter(paper.values())))
    grid = [["n", "k", "matrices", *names]]
    for n, row in rows.items():
        cells = {
            name: _cell(mean[field], paper[n][name][field], style, mean.finished) for name, mean in row.means.items()
        }
        count = row.instances if field else row.with_gap
        grid.append(
            [f"{n}{'' if row.proven else '*'}", str(row.k), str(count), *(cells.get(name, "") for name in names)]
        )
    # Both means are over the same orders.
    pairs = (
        [(row.means[name][field], paper[n][name][field]) for n, row in rows.items() if name in row.means]
        for name in names
    )
    grid.append(["mean", "", "", *(_cell(*np.mean(each, axis=0), style) if each else "" for each in pairs)])
    return _table(title, grid)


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
