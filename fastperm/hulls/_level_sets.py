"""Hulls of the level sets of Schur-concave functions on a cube.

Among the points of the cube with one sum, the one on the path of sorted edges majorizes all the others, and so has the
least f. The hull of {f ≤ level} is therefore that of its part on the path, and its permutations. The path's parameter
is an s in [0, n]: in the unit cube, the point with ⌊s⌋ ones, then the fraction of s, then zeros.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _checks
from fastperm._checks import EPS, Floats
from fastperm.conic import Affine, ConicSet, Model
from fastperm.envelopes._schur import Path
from fastperm.hulls import _arguments
from fastperm.hulls._cubes import combination_of_vertices, from_unit_cube
from fastperm.hulls._majorization import check_form


def schur_level_set(
    f: Callable[[Floats], ArrayLike],
    level: float,
    n: SupportsIndex,
    lower: float,
    upper: float,
    *,
    edges: Literal["convex", "concave"] = "convex",
    form: str = "auto",
) -> ConicSet:
    """Return the hull of the points of a cube at which a Schur-concave function is at most some level.

    Parameters
    ----------
    f : callable
        Takes a batch of points, of shape (..., n), and returns their values, of shape (...). It may return −inf, as a
        logarithm does at 0. Nothing checks that it is Schur-concave.
    level : float
        The bound on f(x).
    %(n)s
    %(cube)s
    edges : {"convex", "concave"}, default "convex"
        Whether f is convex or concave in each entry. For a convex one the hull is a slab of the cube.
    %(form)s

    Returns
    -------
    ConicSet
        With the variable ``x`` of shape (n,).

    Raises
    ------
    ValueError
        If samples along some edges show that f is not as `edges` says.
    %(too_large)s

    Examples
    --------
    The points of [1, 3]² whose product is at most 2:

    >>> from fastperm import hulls
    >>> hull = hulls.schur_level_set(lambda x: x.prod(axis=-1), 2, 2, 1, 3)
    >>> round(hull.support(x=[1, 1]), 6)
    3.0
    """
    n = _checks.count(n, "n")
    lower, upper = _arguments.interval(lower, upper)
    form = check_form(form)
    level = _checks.finite_number(level, "level")
    _checks.choice(edges, "edges", ("convex", "concave"))
    _checks.function(f, "f")
    model = Model()
    model.reserve(n)
    path = Path(f, n, lower, upper, finite=False)
    path.spot_check(edges)
    t = _slab(model, path, level) if edges == "convex" else _hull_of_crossings(model, path, level, form)
    return ConicSet(model.build(x=from_unit_cube(model, t, lower, upper)))


def _along(path: Path, s: Floats) -> Floats:
    """Return f at these values of the path's parameter."""
    edge = np.minimum(s.astype(np.int64), path.n - 1)
    t = s - edge
    return path(edge, np.clip(path.lower * (1 - t) + path.upper * t, path.lower, path.upper))


def _vertices_inside(path: Path, level: float, uppers: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return whether f ≤ level at these vertices, but for rounding: 0.1³ exceeds 0.001 in floating point."""
    rounding = 4 * path.n * EPS
    edge = np.minimum(uppers, path.n - 1)
    free = np.where(uppers == edge, path.lower, path.upper)
    nearby = free + np.where(uppers == edge, rounding, -rounding) * np.abs(free)
    values = path(edge, free)
    moved = path(edge, nearby.clip(path.lower, path.upper))
    finite = np.isfinite(values) & np.isfinite(moved)
    noise = np.abs(np.subtract(moved, values, where=finite, out=np.zeros(len(edge))))
    return values <= level + rounding * abs(level) + noise


def _crossings(path: Path, level: float, inside: Floats, outside: Floats) -> Floats:
    """Bisect between parameters that are in the level set and parameters that are not."""
    for _ in range(60 if inside.size else 0):
        middle = (inside + outside) / 2
        holds = _along(path, middle) <= level
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return inside


def _minimizer(path: Path) -> float:
    """Return the parameter at which a convex f is least, by a grid search that narrows."""
    low, high = 0.0, float(path.n)
    for _ in range(20):
        grid = np.linspace(low, high, 17)
        best = int(_along(path, grid).argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
    return float(grid[best])


def _slab(model: Model, path: Path, level: float) -> Affine:
    """With convex edges f is convex along the whole path, so its level set there is one interval of sums."""
    n = path.n
    best = _minimizer(path)
    # The least value is often at a vertex, and may be the level itself.
    vertex = np.array([round(best)])
    candidates = np.append(best, vertex)
    holds = np.append(_along(path, candidates[:1]) <= level, _vertices_inside(path, level, vertex))
    inside = candidates[holds]
    if inside.size:
        least, most = _crossings(path, level, inside[[0, 0]], np.array([0.0, n]))
    else:
        least = most = n + 1  # which no point of the cube reaches
    t = model.variable(n)
    model.require(t >= 0, t <= 1, t.sum() >= least, t.sum() <= most)
    return t


def _hull_of_crossings(model: Model, path: Path, level: float, form: str) -> Affine:
    """With concave edges, the hull on the path is that of the set's vertices, and the points where edges leave it."""
    n = path.n
    vertices = np.arange(n + 1.0)
    holds = _vertices_inside(path, level, np.arange(n + 1))
    leaves = np.flatnonzero(holds[:-1] != holds[1:])
    fractions = np.zeros(n)
    inner_ends = vertices[leaves + holds[leaves + 1]]
    outer_ends = vertices[leaves + holds[leaves]]
    fractions[leaves] = _crossings(path, level, inner_ends, outer_ends) - leaves

    of_vertex = model.variable(n + 1)
    of_crossing = model.variable(n)
    model.require(of_vertex[holds] >= 0, of_vertex[~holds] == 0)
    model.require(of_crossing[leaves] >= 0, of_crossing[holds[:-1] == holds[1:]] == 0)
    # A crossing is itself a convex combination of the ends of its edge.
    on_starts = Affine.concatenate([(1 - fractions) * of_crossing, 0])
    on_ends = Affine.concatenate([0, fractions * of_crossing])
    return combination_of_vertices(model, of_vertex + (on_starts + on_ends), form)
