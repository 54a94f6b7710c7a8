"""The convex envelope of a Schur-concave function."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np

from fastperm import _checks, _memory
from fastperm.envelopes._arguments import Points
from fastperm.envelopes._cuts import evaluate
from fastperm.envelopes._polynomials import Table

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray

_ENTRIES_PER_CALL = 1 << 20
_CHECKED_EDGES = 12
_POINTS_PER_EDGE = 5


def schur_concave(
    f: Callable[[NDArray[np.float64]], ArrayLike],
    x: ArrayLike,
    lower: float,
    upper: float,
    *,
    edges: Literal["convex", "concave"] = "convex",
    axis: SupportsIndex = -1,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return the convex envelope of a Schur-concave f: a symmetric one that averaging coordinates never lowers.

    Parameters
    ----------
    f : callable
        A function that takes a float64 array of shape (count, n), with one point of the cube in each row, and returns
        finite values of shape (count,).
    %(x)s
    %(cube)s
    edges : {"convex", "concave"}, default "convex"
        Whether f is convex or concave in each single coordinate. If convex, the envelope is f at the point with the sum
        of x that has all coordinates but one at a bound. If concave, the vertices generate it.
    %(axis)s
    %(workers)s

    Returns
    -------
    float or ndarray, shape (...)
        The envelope at each point.

    Raises
    ------
    ValueError
        If x is outside the cube by more than rounding, if f returns the wrong shape or is not finite, or if a few trial
        points show that f is not as claimed. Passing that check proves nothing.
    TypeError
        If f is not a function, or does not return real numbers.

    See Also
    --------
    vertex : The envelope from the values at the vertices, with a cut.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from fastperm import envelopes
    >>> print(envelopes.schur_concave(lambda v: v.prod(axis=-1) ** 2, [2, 2, 2.5], 1, 3))
    56.25
    """
    _checks.function(f, "f")
    _checks.choice(edges, "edges", ("convex", "concave"))
    points = Points.read(x, lower, upper, axis, workers)
    _memory.require_row(points.n, 14)
    path = Path(f, points.n, points.lower, points.upper)
    if edges == "concave":
        path.spot_check(edges, schur=False)  # the vertices generate the envelope of any symmetric f with such edges
        values = path(np.arange(path.n + 1), np.full(path.n + 1, path.lower))
        return evaluate(points, Table(values), False, workers).value

    rows = points.clipped()
    path.spot_check(edges)
    known = ~np.isnan(rows).any(axis=-1)
    result = np.full(known.shape, np.nan)
    result[known] = path(*path.locate(rows[known]))
    return points.as_result(result)


@dataclass(frozen=True)
class Path:
    """f along the n sorted edges of the cube. On edge j, the first j coordinates are at upper and the next is free."""

    f: Callable[[NDArray[np.float64]], ArrayLike]
    n: int
    lower: float
    upper: float
    finite: bool = True  # whether to refuse an infinite value, as well as NaN

    def __call__(self, edge: NDArray[np.int64], free: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return f at the point of each edge that has the given free coordinate."""
        values = np.empty(len(edge))
        index = np.arange(self.n)
        points_per_call = max(_ENTRIES_PER_CALL // self.n, 1)
        for first in range(0, len(edge), points_per_call):
            part = slice(first, first + points_per_call)
            j = edge[part, None]
            rows = np.where(index == j, free[part, None], np.where(index < j, self.upper, self.lower))
            values[part] = self.at(rows)
        return values

    def at(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return f at any points of the cube, after a check of what it gives."""
        values = np.asarray(self.f(rows))
        if values.dtype.kind not in "biuf":
            raise TypeError(f"f must return real numbers, got dtype {values.dtype}")
        if values.shape != rows.shape[:1]:
            raise ValueError(
                f"f must return one value per row, shape {rows.shape[:1]} for points of shape {rows.shape}, "
                f"got shape {values.shape}: reduce with axis=-1"
            )
        wrong = ~np.isfinite(values) if self.finite else np.isnan(values)
        if wrong.any():
            wanted = "finite" if self.finite else "defined"
            point = np.array2string(rows[wrong.argmax()], threshold=12)
            raise ValueError(f"f must be {wanted} on the cube, got {values[wrong.argmax()]} at {point}")
        return values.astype(np.float64)

    def locate(self, rows: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the edge, and the free coordinate on it, that has the sum of each row."""
        # Each coordinate is measured from its nearer bound, so that the distance from a vertex nearby keeps its digits.
        width = (self.upper - self.lower) or 1
        from_lower = rows - self.lower
        to_upper = self.upper - rows
        near_upper = to_upper < from_lower

        # On the unit cube, a row adds up to count + offset.
        count = near_upper.sum(axis=-1)
        offset = (np.where(near_upper, -to_upper, from_lower) / width).sum(axis=-1)
        edge = np.minimum(count + np.floor(offset).astype(np.int64), self.n - 1)
        from_start = offset - (edge - count)
        to_end = (edge - count + 1) - offset
        free = np.where(to_end < from_start, self.upper - to_end * width, self.lower + from_start * width)
        return edge, free

    @np.errstate(invalid="ignore")  # the difference of two infinite values is NaN, which shows nothing
    def spot_check(self, edges: str, *, schur: bool = True) -> None:
        """Refuse an f that clearly bends the wrong way on one of a few edges, or falls on the way to the diagonal."""
        width = self.upper - self.lower
        if width == 0:
            return
        tried = np.linspace(0, self.n - 1, min(self.n, _CHECKED_EDGES)).round().astype(np.int64)
        free = np.linspace(self.lower, self.upper, _POINTS_PER_EDGE)
        values = self(tried.repeat(len(free)), np.tile(free, len(tried))).reshape(len(tried), -1)
        # Room for an f that computes in float32, and for the rounding of the points in a narrow cube.
        spacing = sys.float_info.epsilon * max(-self.lower, self.upper) / width
        largest = float(np.abs(values).max(where=np.isfinite(values), initial=0))
        tolerance = (1e-6 + 16 * self.n * spacing) * largest + sys.float_info.min

        # A quarter of the second difference, which cannot overflow.
        curvature = values[:, :-2] / 4 + values[:, 2:] / 4 - values[:, 1:-1] / 2
        wrong = (-curvature if edges == "convex" else curvature) > tolerance
        if wrong.any():
            i, j = divmod(int(wrong.argmax()), wrong.shape[1])
            raise ValueError(
                f"f is not {edges} in each coordinate, as edges={edges!r} says: with {tried[i]} coordinates at upper, "
                f"one at each of {free[j : j + 3]} and the rest at lower, it is {values[i, j : j + 3]}"
            )
        if schur:
            self._check_averaging(tried, values[:, len(free) // 2], tolerance)

    def _check_averaging(self, tried: NDArray[np.int64], at_midpoints: NDArray[np.float64], tolerance: float) -> None:
        """Refuse an f that falls when the coordinates of an edge's midpoint are all replaced by their mean."""
        means = self.lower + (self.upper - self.lower) * ((tried + 0.5) / self.n)
        on_diagonal = self.at(np.outer(means, np.ones(self.n)))
        falls = at_midpoints / 2 - on_diagonal / 2 > tolerance
        if falls.any():
            i = int(falls.argmax())
            raise ValueError(
                f"f is not Schur-concave: it is {at_midpoints[i]} with {tried[i]} coordinates at upper, one half way "
                f"and the rest at lower, and falls to {on_diagonal[i]} when they are averaged"
            )
