"""The paper's two plots of sparse PCA, with its own curves dashed."""

from pathlib import Path
from typing import Any, TypeAlias

from matplotlib.figure import Figure

from . import published
from .summaries import Mean, Row, standard_error

Curves: TypeAlias = dict[str, dict[int, float]]  # for each name, a figure at each n


def gaps_closed(rows: dict[int, Row], path: Path) -> None:
    ours = {name: {n: row.means[name].closed for n, row in rows.items()} for name in ("T", "B")}
    errors = {name: {n: standard_error([row.shares[name]]) for n, row in rows.items()} for name in ours}
    paper = {name: {n: row[name][0] for n, row in (published.RANDOM | published.LARGE).items()} for name in ours}
    title = "The T- and B-relaxations, k = n / 6, with one standard error"
    _compare(ours, errors, paper, path, ylabel="gap of D closed, %", ylim=(0, 103), title=title)


def forms(times: dict[int, dict[str, Mean]], path: Path) -> None:
    ours = {form: {n: means[form].seconds for n, means in times.items()} for form in ("dual", "network")}
    paper = {form: {n: row[form][1] for n, row in published.FORMS.items()} for form in ours}
    _compare(ours, None, paper, path, ylabel="seconds", yscale="log", title="Diagonal-light in each form, k = n / 6")


def _compare(ours: Curves, errors: Curves | None, paper: Curves, path: Path, **settings: Any) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, colour in zip(ours, ("C0", "C3"), strict=True):
        orders, values = list(ours[name]), list(ours[name].values())
        axes.plot(orders, values, "o-", color=colour, markersize=4, label=name)
        if errors:
            axes.errorbar(orders, values, list(errors[name].values()), fmt="none", color=colour, capsize=3)
        axes.plot(list(paper[name]), list(paper[name].values()), "--", color=colour, alpha=0.6, label=f"{name}, paper")
    axes.set(xlabel="n", **settings)
    axes.legend()
    figure.savefig(path, dpi=110)
