"""The picture of `spca.plot` as the bytes of a file. It needs neither pyplot nor a display."""

import io
import warnings
from dataclasses import replace
from pathlib import Path

from fastperm import _optional
from fastperm.spca import Components, Solution
from fastperm.spca._plot import picture_of

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


def format_of(target: Path) -> str:
    _optional.load("matplotlib", "--plot")
    if (suffix := target.suffix[1:].lower() or "png") not in _FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(_FORMATS)}, got {target.name!r}")
    return suffix


def draw(found: list[Solution] | Components, names: list[str], suffix: str) -> bytes:
    def named(solutions: list[Solution]) -> list[Solution]:
        return [replace(each, names=[names[i] for i in each.support]) for each in solutions]

    result = named(found) if isinstance(found, list) else replace(found, solutions=named(found.solutions))
    matplotlib = _optional.load("matplotlib", "--plot")
    image = io.BytesIO()
    # The user's own settings may ask for a TeX that is not there.
    with matplotlib.rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _optional.load("matplotlib.figure", "--plot").Figure(layout="constrained")
        picture_of(result).fill(figure)
        figure.savefig(image, format=suffix, dpi=130)
    return image.getvalue()
