"""The factorable relaxation of a product, to compare the envelopes with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

import numpy as np

from fastperm.envelopes._arguments import Points
from fastperm.envelopes._polynomials import product_values

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Bounds(NamedTuple):
    """The result of `mccormick`: two bounds on the product, for one point or for each of a batch.

    Parameters
    ----------
    under : float or ndarray, shape (...)
        The lower bound.
    over : float or ndarray, shape (...)
        The upper bound.

    Examples
    --------
    >>> from fastperm import envelopes
    >>> bounds = envelopes.mccormick([[3, 3], [2, 4]], 2, 4)
    >>> bounds.under, bounds.over
    (array([8., 8.]), array([10.,  8.]))
    """

    under: Any
    over: Any


def mccormick(x: ArrayLike, lower: float, upper: float, *, axis: SupportsIndex = -1) -> Bounds:
    """Return the bounds on ∏ xᵢ that McCormick's inequalities give, applied to ((x₁ x₂) x₃) ⋯ from the left.

    Each partial product gets a variable, bounds by interval arithmetic, and the four inequalities. The results are the
    least and the largest value of the last variable in that linear program, at fixed x. They depend on the order of
    the coordinates, and equal the envelopes for n ≤ 2.

    Parameters
    ----------
    %(x)s
    %(cube)s
    %(axis)s

    Returns
    -------
    Bounds
        The named tuple ``(under, over)``, each of shape (...).

    Raises
    ------
    %(outside_or_overflow)s

    See Also
    --------
    product : The envelopes, which are the tightest such bounds.

    References
    ----------
    McCormick. Computability of global solutions to factorable nonconvex programs, part I. *Mathematical Programming*
    10, 1976.

    Examples
    --------
    >>> from fastperm import envelopes
    >>> under, over = envelopes.mccormick([3, 3, 3.5], 2, 4)
    >>> print(under, over)
    24.0 38.0
    """
    points = Points.read(x, lower, upper, axis)
    a, b = points.lower, points.upper
    product_values(points.n, a, b)  # for its check of overflow
    columns = np.moveaxis(points.clipped(), -1, 0)

    # The partial product w lies in [w_min, w_max] on the cube, and the inequalities so far leave it [under, over].
    under = over = columns[0]
    w_min, w_max = a, b
    with np.errstate(over="ignore", under="ignore"):
        for z in columns[1:]:
            # Of the two planes on one side of w z, the tighter is best at an end of the interval or where they cross.
            if a < 0 < b:
                weight_of_b = (z - a) / (b - a)
                weight_of_a = (b - z) / (b - a)
                w_for_under = np.clip(w_min * weight_of_b + w_max * weight_of_a, under, over)
                w_for_over = np.clip(w_max * weight_of_b + w_min * weight_of_a, under, over)
            else:
                w_for_under, w_for_over = (under, over) if a >= 0 else (over, under)
            under = np.maximum(a * w_for_under + w_min * (z - a), b * w_for_under + w_max * (z - b))
            over = np.minimum(a * w_for_over + w_max * (z - a), b * w_for_over + w_min * (z - b))
            corners = w_min * a, w_min * b, w_max * a, w_max * b
            w_min, w_max = min(corners), max(corners)
    return Bounds(points.as_result(under), points.as_result(over))
