"""A mixture of vertices that attains the convex envelope."""

from __future__ import annotations

import sys
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastperm import _checks, _memory, _native, majorization
from fastperm.envelopes._arguments import Points, as_values

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import ArrayLike, NDArray


class Certificate(NamedTuple):
    """The result of `certificate`: a mixture of vertices of the cube.

    Parameters
    ----------
    weights : ndarray of float64, shape (count,)
        Positive numbers with sum 1. There are at most 2n.
    vertices : ndarray of float64, shape (count, n)
        One vertex in each row, all distinct.

    Examples
    --------
    >>> from fastperm import envelopes
    >>> mixture = envelopes.certificate([0, 0, 1], [0.75, 0.5], 0, 1)
    >>> mixture.weights @ mixture.vertices
    array([0.75, 0.5 ])
    """

    weights: NDArray[np.float64]
    vertices: NDArray[np.float64]


def certificate(values: ArrayLike, x: ArrayLike, lower: float, upper: float) -> Certificate:
    """Return a mixture of vertices that averages to x, and whose mean value is the convex envelope at x.

    The cut of `vertex` shows that the envelope at x is no lower than its value, and this shows that it is no higher.
    For the concave envelope, negate the values.

    Parameters
    ----------
    %(values)s
    x : array_like, shape (n,)
        One real, finite point of the cube.
    %(cube)s

    Returns
    -------
    Certificate
        The named tuple ``(weights, vertices)``, of shapes (count,) and (count, n), with at most 2n distinct vertices.

    Raises
    ------
    ValueError
        If x is not one finite point, or is outside the cube by more than rounding, or if another argument has the wrong
        shape or value.
    MemoryError
        At once, if 2n vertices cannot fit in memory.

    See Also
    --------
    vertex : The value of the envelope, and its cut.

    Examples
    --------
    >>> from fastperm import envelopes
    >>> weights, vertices = envelopes.certificate([0, 0, 1], [0.75, 0.5], 0, 1)
    >>> print(weights, vertices.tolist())
    [0.25 0.5  0.25] [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]
    """
    points = Points.read(x, lower, upper, -1)
    _checks.finite_vector(points.x, "x")
    n, lower, upper = points.n, points.lower, points.upper
    phi = as_values(values, n)
    point = points.clipped()
    if lower == upper:
        return Certificate(np.ones(1), point[None])
    _memory.require(
        18 * n * n, f"up to {2 * n:,} vertices of {n:,} coordinates", "vertex() gives the value and the cut alone"
    )

    # t is x on the unit cube, in descending order, and the gaps are its steps from 1 down to 0.
    order = np.argsort(-point, kind="stable")
    t = (point[order] - lower) / (upper - lower)
    gaps = -np.diff(np.r_[upper, point[order], lower]) / (upper - lower)
    # q[j] is the weight on vertices with j coordinates at upper. Its tail sums are the optimal u that majorizes t.
    q, knots = _native.pool_optimally(phi, gaps)
    tail_sums = np.cumsum(q[::-1])[::-1]

    # The partial sums of t and u agree at the knots, so the coordinates between two knots are mixed only with each
    # other. A vertex with a knot's count is sorted like t.
    terms = [(q[j], np.arange(n) < j) for j in knots if q[j] > 0]
    for begin, end in pairwise(knots.tolist()):
        for weight, block in _decompose_block(t[begin:end] - tail_sums[end], q[begin + 1 : end]):
            terms.append((weight, np.r_[np.ones(begin, bool), block, np.zeros(n - end, bool)]))
    terms.sort(key=lambda term: int(term[1].sum()))

    weights = np.array([weight for weight, _ in terms])
    at_upper = np.array([vertex for _, vertex in terms])
    vertices = np.where(at_upper[:, np.argsort(order)], upper, lower)
    return Certificate(weights / weights.sum(), vertices)


def _decompose_block(t: NDArray[np.float64], q: NDArray[np.float64]) -> Iterator[tuple[float, NDArray[np.bool_]]]:
    """Yield weights and 0-1 vectors that add up to t, where those with j ones weigh q[j − 1] together.

    At most two entries of q are positive, and a decomposition has at most len(t) terms.
    """
    if not q.any():
        return
    u = np.r_[np.cumsum(q[::-1])[::-1], 0]
    # Where q is small, the rounding of t is large beside it, and would fail the test of majorization.
    shares, permutations = majorization.decompose(majorization.project(t, u), u)
    kept = shares > 4 * sys.float_info.epsilon  # the others only make up for rounding
    shares, permutations = shares[kept] / shares[kept].sum(), permutations[kept]
    for ones in np.flatnonzero(q) + 1:
        # Several permutations may give one vertex. Packing the bits makes those quick to find.
        packed = np.packbits(permutations < ones, axis=1)
        distinct, inverse = np.unique(packed, axis=0, return_inverse=True)
        weights = q[ones - 1] * np.bincount(inverse.ravel(), shares)
        positive = weights > 0
        vertices = np.unpackbits(distinct[positive], axis=1, count=len(t)).view(bool)
        yield from zip(weights[positive], vertices, strict=True)
