"""Results as text, JSON and CSV."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fastperm._printable import printable
from fastperm.spca import Relaxation, Solution


class Result(NamedTuple):
    """The fields of one component in the JSON. `share` is of the total variance, or None if that has no meaning."""

    k: int
    variance: float
    bound: float
    gap: float
    status: str
    share: float | None
    variables: list[str]
    loadings: list[float]

    @classmethod
    def of(cls, k: int, solution: Solution, share: float, names: list[str]) -> "Result":
        if math.isinf(solution.bound):
            raise ValueError("the variance is too large for float64: standardize, or change the units")
        return cls(
            k=k,
            variance=solution.variance,
            bound=solution.bound,
            gap=solution.gap,
            status=str(solution.status),
            share=None if math.isnan(share) else float(share),
            variables=[names[i] for i in solution.support],
            loadings=solution.loadings[solution.support].tolist(),
        )


def as_json(results: list[Result]) -> str:
    return json.dumps({"components": [result._asdict() for result in results]})


def as_text(results: list[Result], is_path: bool) -> Iterator[str]:
    for number, each in enumerate(results, 1):
        share = "" if each.share is None else f" ({each.share:.1%} of the total)"
        title = f"k = {each.k}" if is_path else f"Component {number}"
        if number > 1:
            yield ""
        yield f"{title}: {each.status.replace('_', ' ')}"
        yield f"  variance {each.variance:.7g}{share}, bound {each.bound:.7g}, gap {each.gap:.1e}"
        for name, loading in zip(each.variables, each.loadings, strict=True):
            yield f"  {loading:8.4f}  {name}"


def as_csv(results: list[Result]) -> bytes:
    """One row for each variable of each component."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["component", "k", "variable", "loading", "variance", "bound", "gap", "status"])
    for number, each in enumerate(results, 1):
        for name, loading in zip(each.variables, each.loadings, strict=True):
            # A spreadsheet would run such a name as a formula.
            safe = re.sub(r"^(?=\s*[-=+@＝＋－＠])", "'", printable(name))
            writer.writerow([number, each.k, safe, loading, each.variance, each.bound, each.gap, each.status])
    return text.getvalue().encode()


class Bounds(NamedTuple):
    """Relaxations by name, and the best of their rounded solutions."""

    relaxations: Mapping[str, Relaxation]
    variance: float
    variables: list[str]

    @classmethod
    def of(cls, relaxations: Mapping[str, Relaxation], names: list[str]) -> "Bounds":
        best = max((each.solution for each in relaxations.values()), key=lambda solution: solution.variance)
        return cls(relaxations, best.variance, [names[i] for i in best.support])


def bounds_as_json(found: Bounds) -> str:
    bounds = [
        {"relaxation": name, "bound": each.bound, "status": str(each.status)}
        for name, each in found.relaxations.items()
    ]
    return json.dumps({"bounds": bounds, "variance": found.variance, "variables": found.variables})


def bounds_as_text(found: Bounds) -> Iterator[str]:
    width = max(len("relaxation"), *map(len, found.relaxations))
    yield f"{'relaxation':<{width}}  {'bound':>13}  solver's status"
    for name, each in found.relaxations.items():
        yield f"{name:<{width}}  {each.bound:13.7g}  {each.status.replace('_', ' ')}"
    yield ""
    yield f"The best rounded solution has variance {found.variance:.7g}, with {', '.join(found.variables)}"
