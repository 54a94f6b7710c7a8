"""The loadings, and for a path the variance against k."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from fastperm import _optional
from fastperm.cli._results import Result
from fastperm.cli._terminal import printable, shortened

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
_MOST_NAMES = 60
_MOST_PANELS = 12


def format_of(target: Path) -> str:
    _optional.load("matplotlib", "--plot")
    if (suffix := target.suffix[1:].lower() or "png") not in _FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(_FORMATS)}, got {target.name!r}")
    return suffix


def draw(results: list[Result], is_path: bool, suffix: str) -> bytes:
    matplotlib = _optional.load("matplotlib", "--plot")
    image = io.BytesIO()
    # Names are text, whatever the user's own settings.
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _optional.load("matplotlib.figure", "--plot").Figure(layout="constrained")
        if is_path:
            _path(figure, results)
        else:
            _components(figure, results)
        figure.savefig(image, format=suffix, dpi=130)
    return image.getvalue()


def _heaviest(results: list[Result]) -> tuple[list[str], Any, str]:
    """Return the variables that fit, in the order of their first use, a row of loadings for each, and a remark."""
    weights: dict[str, float] = {}
    for each in results:
        for name, loading in sorted(zip(each.variables, each.loadings, strict=True), key=lambda pair: -abs(pair[1])):
            weights[name] = max(weights.get(name, 0), abs(loading))
    shown = set(sorted(weights, key=weights.__getitem__)[-_MOST_NAMES:])
    names = [name for name in weights if name in shown]
    columns = [dict(zip(each.variables, each.loadings, strict=True)) for each in results]
    loadings = np.array([[column.get(name, np.nan) for column in columns] for name in names])
    remark = f", the largest {len(names)} of {len(weights)}" if len(names) < len(weights) else ""
    labels = [shortened(printable(name), 32) for name in names]
    return labels, loadings, remark


def _components(figure: Any, results: list[Result]) -> None:
    shown = results[:_MOST_PANELS]
    names, loadings, remark = _heaviest(shown)
    figure.set_size_inches(2.6 + 2.6 * len(shown), 1.6 + 0.24 * len(names))
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    for number, (axes, each, column) in enumerate(zip(panels, shown, np.nan_to_num(loadings.T), strict=True), 1):
        axes.barh(range(len(names)), column, color=np.where(column < 0, "C0", "C3"))
        axes.axvline(0, color="black", linewidth=0.8)
        proof = "optimal" if each.status == "optimal" else f"gap {each.gap:.2g}"
        axes.set_title(f"Component {number}\nvariance {each.variance:.4g}, {proof}", fontsize=10)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].invert_yaxis()
    more = f"; {len(shown)} of {len(results)} components" if len(shown) < len(results) else ""
    figure.supxlabel(f"loading{remark}{more}", fontsize=10)


def _path(figure: Any, results: list[Result]) -> None:
    names, loadings, remark = _heaviest(results)
    ks = [each.k for each in results]
    figure.set_size_inches(8, 4 + 0.22 * len(names))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 0.5 + 0.22 * len(names)])
    top.plot(ks, [each.variance for each in results], "o-", label="variance")
    if any(each.status != "optimal" for each in results):
        top.plot(ks, [each.bound for each in results], "v--", label="upper bound")
        top.legend()
    top.set(ylabel="variance", title="The best component for each k")
    extent = (ks[0] - 0.5, ks[-1] + 0.5, len(names) - 0.5, -0.5)
    image = bottom.imshow(loadings, "coolwarm", vmin=-1, vmax=1, aspect="auto", extent=extent, interpolation="nearest")
    bottom.set_yticks(range(len(names)), names)
    bottom.set_xlabel("k")
    bottom.locator_params("x", integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=bottom, label=f"loading{remark}")
