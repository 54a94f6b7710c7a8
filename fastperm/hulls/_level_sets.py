"""Hulls of the level sets of Schur-concave functions on a cube.

Among the points of the cube with one sum, the one on the path of sorted edges majorizes all the others, and so has the
least f. The hull of {f ≤ level} is therefore that of its part on the path, and its permutations. A place on the path is
an s in [0, n]: in the unit cube, the point with ⌊s⌋ ones, then the fraction of s, then zeros.
"""

from collections.abc import Callable
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks
from fastperm._checks import Floats
from fastperm.conic import Affine, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._cubes import from_unit_cube, under_vertices
from fastperm.hulls._majorization import check_form

_Along = Callable[[Floats], Floats]


def schur_level_set(
    f: Callable[[Floats], ArrayLike],
    level: float,
    n: SupportsIndex,
    lower: float,
    upper: float,
    *,
    edges: str = "convex",
    form: str = "auto",
) -> ConicSet:
    """Return the hull of the `x` in [lower, upper]ⁿ with f(x) ≤ level, for a Schur-concave f.

    Parameters
    ----------
    f
        Takes a batch of points, with their entries on the last axis.
    edges
        Whether f is ``"convex"`` or ``"concave"`` in each entry. For a convex one the hull is a slab of the cube.

    Examples
    --------
    >>> hull = schur_level_set(lambda x: x.prod(axis=-1), 2, 2, 1, 3)
    >>> round(hull.support(x=[1, 1]), 6)
    3.0
    """
    n, (lower, upper), form = _checks.count(n, "n"), _arguments.interval(lower, upper), check_form(form)
    level, edges = _checks.finite_number(level, "level"), _checks.choice(edges, "edges", ("convex", "concave"))
    if not callable(f):
        raise TypeError(f"f must be a function, got {f!r}")
    model = Model()
    model.reserve(n)
    along = _along_path(f, n, lower, upper)
    _check_edges(along, n, edges)
    t = _slab(model, along, level, n) if edges == "convex" else _mixture(model, along, level, n, form)
    return ConicSet(model.build(x=from_unit_cube(model, t, lower, upper)))


def _along_path(f: Callable[[Floats], ArrayLike], n: int, lower: float, upper: float) -> _Along:
    def evaluate(s: Floats) -> Floats:
        t = np.clip(s[:, None] - np.arange(n), 0, 1)
        values = _checks.finite_array(f(np.clip(lower * (1 - t) + upper * t, lower, upper)), "the result of f")
        if values.shape != s.shape:
            raise ValueError(f"f must return shape {s.shape} for points of shape {t.shape}, got {values.shape}")
        return values

    def along(s: Floats) -> Floats:
        chunks = np.array_split(s.ravel(), min(s.size, s.size * n // 2**20 + 1))
        return np.concatenate([evaluate(chunk) for chunk in chunks]).reshape(s.shape)

    return along


def _check_edges(along: _Along, n: int, edges: str) -> None:
    """Refuse an f that a few samples show not to be as claimed: its hull would be wrong without a sign."""
    sampled = np.unique(np.linspace(0, n - 1, 16).round())
    values = along(sampled[:, None] + np.linspace(0, 1, 5))
    bend = np.diff(values, 2) * (1 if edges == "convex" else -1)
    if (wrong := bend.min(axis=1) < -1e-6 * np.abs(values).max(axis=1)).any():
        raise ValueError(
            f"f must be {edges} in each entry for edges={edges!r}, "
            f"but is not on the edge with {sampled[wrong.argmax()]:.0f} entries at upper"
        )


def _crossings(along: _Along, level: float, inside: Floats, outside: Floats) -> Floats:
    """Bisect between places that are in the level set and places that are not."""
    for _ in range(60 if inside.size else 0):
        middle = (inside + outside) / 2
        holds = along(middle) <= level
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return inside


def _slab(model: Model, along: _Along, level: float, n: int) -> Affine:
    """With convex edges f is convex along the whole path, so its level set there is one interval of sums."""
    low, high = 0.0, float(n)
    for _ in range(20):
        grid = np.linspace(low, high, 17)
        best = int(along(grid).argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
    # The least value is often at a vertex, and may be the level itself.
    candidates = np.array([grid[best], round(grid[best])])
    inside = candidates[along(candidates) <= level]
    least, most = _crossings(along, level, inside[[0, 0]], np.array([0.0, n])) if inside.size else (n + 1, n + 1)
    t = model.variable(n)
    model.require(t >= 0, t <= 1, t.sum() >= least, t.sum() <= most)
    return t


def _mixture(model: Model, along: _Along, level: float, n: int, form: str) -> Affine:
    """With concave edges, the hull on the path is that of the set's vertices, and the points where edges leave it."""
    vertices = np.arange(n + 1.0)
    holds = along(vertices) <= level
    leaves = np.flatnonzero(holds[:-1] != holds[1:])
    fractions = np.zeros(n)
    fractions[leaves] = _crossings(along, level, vertices[leaves + holds[leaves + 1]], vertices[leaves + holds[leaves]])
    fractions[leaves] -= leaves

    of_vertex, of_crossing = model.variable(n + 1), model.variable(n)
    model.require(of_vertex[holds] >= 0, of_vertex[~holds] == 0)
    model.require(of_crossing[leaves] >= 0, of_crossing[holds[:-1] == holds[1:]] == 0)
    # A crossing is itself a mixture of the ends of its edge.
    spread = Affine.concatenate((1 - fractions) * of_crossing, 0) + Affine.concatenate(0, fractions * of_crossing)
    return under_vertices(model, of_vertex + spread, form)
