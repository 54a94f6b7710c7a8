"""Pictures of results. Each kind has a layout for a whole figure, and a drawing that needs only one axes."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm import _optional
from fastperm._printable import printable, shortened
from fastperm.spca._several import Components
from fastperm.spca._solution import Solution, Status

if TYPE_CHECKING:
    from fastperm._checks import Floats

_MOST_NAMES = 60
_MOST_COMPONENTS = 10  # as many as the default cycle has colours
_MOST_PANELS = 12


def plot(result: Solution | Iterable[Solution] | Components, *, ax: Any = None) -> Any:
    """Draw the loadings of a result, and for a path the variance against k.

    It needs matplotlib. Variables are labelled with their names, as plain text, or else with their indices. Only the 60
    with the largest loadings are shown, and the first 12 components; the plot says so if there are more.

    Parameters
    ----------
    result : Solution, list of Solution, or Components
        What `solve`, `path` or `components` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Up to ten components then share these axes, and a path has only its variances. By default pyplot
        makes a new figure, with a panel for each component, or with a path's loadings under its variances.

    Returns
    -------
    matplotlib.axes.Axes
        The given axes, or the first of the new figure. Its ``figure.savefig`` saves the plot.

    Raises
    ------
    TypeError
        If `result` is something else, or `ax` is not one axes.
    ValueError
        If there is no component, or the solutions of a list are not for one matrix.
    ModuleNotFoundError
        If matplotlib is not installed.

    See Also
    --------
    solve : The best component.
    path : The best component for each of several k.
    components : Several components.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pandas as pd
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> ax = spca.plot(spca.solve(pd.DataFrame(cov, columns=names), 3))
    >>> sorted(label.get_text() for label in ax.get_yticklabels())
    ['bowdist', 'length', 'topdiam']
    >>> plt.close(ax.figure)
    """
    picture = picture_of(result)
    if ax is None:
        figure = _optional.load("matplotlib.pyplot", "spca.plot").figure(layout="constrained")
        picture.fill(figure)
        return figure.axes[0]
    if not isinstance(ax, _optional.load("matplotlib.axes", "spca.plot").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {reprlib.repr(ax)}")
    picture.draw(ax)
    return ax


class Picture(NamedTuple):
    fill: Callable[[Any], None]  # takes an empty figure
    draw: Callable[[Any], None]  # takes an axes


class _Component(NamedTuple):
    """All that the pictures need of one sparse vector."""

    loadings: dict[int, float]  # by variable, from the largest magnitude down
    labels: dict[int, str]
    caption: str

    @classmethod
    def of(cls, solution: Solution) -> _Component:
        support = solution.support.tolist()
        order = np.argsort(-np.abs(solution.loadings[support]), kind="stable")
        names = support if solution.names is None else solution.names
        proof = "optimal" if solution.status == Status.OPTIMAL else f"gap {solution.gap:.2g}"
        return cls(
            loadings={support[i]: float(solution.loadings[support[i]]) for i in order},
            labels={variable: str(name) for variable, name in zip(support, names, strict=True)},
            caption=f"variance {solution.variance:.4g}, {proof}{' in its subtrees' * solution.partial}",
        )


def picture_of(result: object) -> Picture:
    if isinstance(result, (Solution, Components)):
        solutions = [result] if isinstance(result, Solution) else result.solutions
        if not solutions:
            raise ValueError("result has no component to plot")
        found = [_Component.of(each) for each in solutions]
        return Picture(lambda figure: _panels(figure, found), lambda axes: _in_one_panel(axes, found))
    path = _by_k(result)
    return Picture(lambda figure: _path(figure, path), lambda axes: _variances(axes, path))


def _by_k(result: object) -> dict[int, Solution]:
    """Return the best solution for each k of a path, by rising k."""
    solutions: list[Any] = list(result) if isinstance(result, Iterable) else [result]
    if not all(isinstance(each, Solution) for each in solutions):
        raise TypeError(f"result must be a Solution, a list of them, or Components, got {reprlib.repr(result)}")
    if not solutions:
        raise ValueError("result has no component to plot")
    path: dict[int, Solution] = {}
    for each in sorted(solutions, key=lambda solution: -solution.variance):
        best = path.setdefault(_k_of(each), each)
        exceeds = best.variance > each.bound and not each.partial
        if exceeds or len(each.loadings) != len(solutions[0].loadings):
            raise ValueError("a list must be a path, with solutions for one matrix; for components, give them whole")
    return dict(sorted(path.items()))


def _k_of(solution: Solution) -> int:
    """The support may be smaller than k, but is all that an old pickle has."""
    checkpoint = getattr(solution.subtrees, "checkpoint", None)
    return len(solution.support) if checkpoint is None else int(checkpoint["k"])


def _heaviest(components: list[_Component], most: int = _MOST_NAMES) -> tuple[list[str], Floats, int]:
    """Return the variables that fit, in the order of first use; a row of loadings for each; and how many in all."""
    weights: dict[int, float] = {}
    labels: dict[int, str] = {}
    for each in components:
        labels |= each.labels
        for variable, loading in each.loadings.items():
            weights[variable] = max(weights.get(variable, 0), abs(loading))
    fitting = set(sorted(weights, key=weights.__getitem__, reverse=True)[:most])
    shown = [variable for variable in weights if variable in fitting]
    loadings = np.array([[each.loadings.get(variable, np.nan) for each in components] for variable in shown])
    return [labels[variable] for variable in shown], loadings, len(weights)


def _legend_of_loadings(shown: int, total: int) -> str:
    return f"loading, the largest {shown} of {total:,}" if shown < total else "loading"


def _remark_on_components(shown: int, total: int) -> str:
    return f"; {shown} of {total:,} components" if shown < total else ""


def _label_rows(axes: Any, names: list[str], rows: Iterable[float] | None = None) -> None:
    """Names are text, whatever the user's settings. The first is at the top."""
    positions = list(range(len(names)) if rows is None else rows)
    labels = [shortened(printable(name), 32) for name in names]
    axes.set_yticks(positions, labels, parse_math=False, usetex=False)
    axes.set_ylim(positions[-1] + 0.5, -0.5)


def _bars(axes: Any, loadings: Floats) -> None:
    axes.barh(range(len(loadings)), loadings, color=np.where(loadings < 0, "C0", "C3"))
    axes.axvline(0, color="black", linewidth=0.8)


def _panels(figure: Any, components: list[_Component]) -> None:
    shown = components[:_MOST_PANELS]
    names, loadings, total = _heaviest(shown)
    figure.set_size_inches(2.6 + 2.6 * len(shown), 1.6 + 0.24 * len(names))
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    for number, (axes, each, column) in enumerate(zip(panels, shown, np.nan_to_num(loadings.T), strict=True), 1):
        _bars(axes, column)
        axes.set_title(f"Component {number}\n{each.caption}", fontsize=10)
    _label_rows(panels[0], names)
    legend = _legend_of_loadings(len(names), total) + _remark_on_components(len(shown), len(components))
    figure.supxlabel(legend, fontsize=10)


def _in_one_panel(axes: Any, components: list[_Component]) -> None:
    """Each component is a group of bars, under that before it."""
    shown = components[:_MOST_COMPONENTS]
    names: list[str] = []
    rows: list[float] = []
    for number, each in enumerate(shown, 1):
        labels, loadings, _ = _heaviest([each], _MOST_NAMES // len(shown))
        group = len(rows) + 0.5 * (number - 1) + np.arange(len(labels))
        if len(shown) == 1:
            _bars(axes, loadings[:, 0])
            axes.set_title(each.caption, fontsize=10)
        else:
            axes.barh(group, loadings[:, 0], label=f"{number}: {each.caption}")
        names += labels
        rows += group.tolist()
    if len(shown) > 1:
        axes.axvline(0, color="black", linewidth=0.8)
        axes.legend(title="Component", fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _label_rows(axes, names, rows)
    total = sum(len(each.loadings) for each in shown)
    axes.set_xlabel(_legend_of_loadings(len(names), total) + _remark_on_components(len(shown), len(components)))


def _variances(axes: Any, path: dict[int, Solution]) -> None:
    axes.plot([*path], [each.variance for each in path.values()], "o-", label="variance")
    if any(each.status != Status.OPTIMAL for each in path.values()):
        axes.plot(
            [*path], [np.nan if each.partial else each.bound for each in path.values()], "v--", label="upper bound"
        )
        axes.legend()
    axes.set(xlabel="k", ylabel="variance", title="The best component for each k")
    axes.locator_params("x", integer=True, min_n_ticks=1)


def _path(figure: Any, path: dict[int, Solution]) -> None:
    names, loadings, total = _heaviest([_Component.of(each) for each in path.values()])
    figure.set_size_inches(8, 4 + 0.22 * len(names))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 0.5 + 0.22 * len(names)])
    _variances(top, path)
    top.set_xlabel("")

    # A column is centred on its k, and reaches halfway to the nearer neighbour. Between two is a blank one.
    ks = np.array([*path])
    steps = np.diff(ks) if len(ks) > 1 else np.ones(1)
    reaches = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])[: len(ks)] / 2
    edges = np.column_stack([ks - reaches, ks + reaches]).ravel()
    cells = np.full((len(names), len(edges) - 1), np.nan)
    cells[:, ::2] = loadings
    mesh = bottom.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, cells, cmap="coolwarm", vmin=-1, vmax=1)
    margin = 0.02 * (ks[-1] - ks[0])  # for the markers above a narrow column
    bottom.set_xlim(min(edges[0], ks[0] - margin), max(edges[-1], ks[-1] + margin))
    _label_rows(bottom, names)
    bottom.set_xlabel("k")
    figure.colorbar(mesh, ax=bottom, label=_legend_of_loadings(len(names), total))
