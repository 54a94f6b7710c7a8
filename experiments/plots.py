"""The paper's two plots of sparse PCA, with its own curves dashed."""

from matplotlib.figure import Figure

from . import published


def gaps_closed(rows, path):
    ours = {name: {n: row.means[name].closed for n, row in rows.items()} for name in ("T", "B")}
    paper = {name: {n: row[name][0] for n, row in (published.RANDOM | published.LARGE).items()} for name in ours}
    _compare(ours, paper, path, ylabel="gap of D closed, %", ylim=(0, 103), title="The T- and B-relaxations, k = n / 6")


def forms(times, path):
    ours = {form: {n: means[form].seconds for n, means in times.items()} for form in ("dual", "network")}
    paper = {form: {n: row[form][1] for n, row in published.FORMS.items()} for form in ours}
    _compare(ours, paper, path, ylabel="seconds", yscale="log", title="Diagonal-light in each form, k = n / 6")


def _compare(ours, paper, path, **settings):
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, colour in zip(ours, ("C0", "C3"), strict=True):
        axes.plot(list(ours[name]), list(ours[name].values()), "o-", color=colour, label=name)
        axes.plot(list(paper[name]), list(paper[name].values()), "--", color=colour, alpha=0.6, label=f"{name}, paper")
    axes.set(xlabel="n", **settings)
    axes.legend()
    figure.savefig(path, dpi=110)
