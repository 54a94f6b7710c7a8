"""The envelopes that come with a cut. All go through one native kernel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

from fastperm import _checks, _native
from fastperm.envelopes._arguments import Points, as_number, as_values
from fastperm.envelopes._polynomials import Error, Table, elementary_table, product_slopes, product_values

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Envelope(NamedTuple):
    """An envelope at x, and a cut: slope·z + intercept equals `value` at z = x, and bounds the function on the cube.

    The cut bounds from below for a convex envelope, and from above for a concave one. It is rounded outwards, so that
    it holds in exact arithmetic, and meets `value` up to rounding.

    Parameters
    ----------
    value : float or ndarray, shape (...)
        The envelope at each point.
    slope : ndarray, shape (..., n)
        The slope of each cut. It has the shape of x.
    intercept : float or ndarray, shape (...)
        The constant term of each cut.

    Examples
    --------
    >>> from fastperm import envelopes
    >>> cut = envelopes.product([3, 3, 3.5], 2, 4)
    >>> print(cut.value, cut.slope @ [3, 3, 3.5] + cut.intercept)
    28.0 28.0
    """

    value: Any
    slope: NDArray[Any]
    intercept: Any


def evaluate(
    points: Points,
    values: Table,
    concave: bool,
    workers: SupportsIndex | None,
    slopes: Table | None = None,
    power: float = 1,
) -> Envelope:
    """Run the kernel on these vertex values, and raise its envelope to `power`.

    `slopes` are the differences of the values over the cube's width, if they are known better than by subtraction.
    """
    bounds = (points.lower, points.upper, *points.limits)
    slope_entries, slope_error = slopes or (None, Error())
    value, slope, intercept, finite = _native.envelope(
        points.x, points.axis, bounds, values.entries, values.error, slope_entries, slope_error, concave, power, workers
    )
    if not finite:
        points.check_inside()
        points.check_range(value)
    return Envelope(value, slope, intercept)


def vertex(
    values: ArrayLike,
    x: ArrayLike,
    lower: float,
    upper: float,
    *,
    concave: bool = False,
    axis: SupportsIndex = -1,
    workers: SupportsIndex | None = None,
) -> Envelope:
    """Return the envelope of a symmetric function that is given by its values at the vertices.

    That is the least, or with `concave` the largest, mean of those values over all mixtures of vertices that average
    to x. In general position the cut is a facet.

    Parameters
    ----------
    %(values)s
    %(x)s
    %(cube)s
    %(concave)s
    %(axis)s
    %(workers)s

    Returns
    -------
    %(envelope)s

    Raises
    ------
    %(outside_or_overflow)s

    See Also
    --------
    certificate : A mixture of vertices that attains the convex envelope.
    elementary : The same for a polynomial that is given by its coefficients.

    References
    ----------
    %(paper)s

    Examples
    --------
    The parity of three bits:

    >>> from fastperm import envelopes
    >>> value, slope, intercept = envelopes.vertex([0, 1, 0, 1], [0.75, 0.25, 0.125], 0, 1)
    >>> print(value, slope, intercept)
    0.375 [ 1. -1. -1.] 0.0
    """
    points = Points.read(x, lower, upper, axis, workers)
    return evaluate(points, Table(as_values(values, points.n)), concave, workers)


def product(
    x: ArrayLike,
    lower: float,
    upper: float,
    *,
    power: float = 1,
    concave: bool = False,
    axis: SupportsIndex = -1,
    workers: SupportsIndex | None = None,
) -> Envelope:
    """Return the envelope of ∏ xᵢ^power.

    In general position the cut is a facet, except that the convex envelope of a power above 1 is curved, and its cut is
    a tangent.

    Parameters
    ----------
    %(x)s
    %(cube)s
    power : float, default 1
        A positive exponent. With power 1 the bounds may have any signs. Any other needs lower > 0, and the concave
        envelope needs power ≥ 1.
    %(concave)s
    %(axis)s
    %(workers)s

    Returns
    -------
    %(envelope)s

    Raises
    ------
    %(outside_or_overflow)s

    See Also
    --------
    mccormick : The weaker bounds of factorable solvers.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from fastperm import envelopes
    >>> value, slope, intercept = envelopes.product([3, 3, 3.5], 2, 4)
    >>> print(value, slope, intercept)
    28.0 [8. 8. 8.] -48.0
    """
    points = Points.read(x, lower, upper, axis, workers)
    n, lower, upper = points.n, points.lower, points.upper
    power = as_number(power, "power")
    concave = _checks.flag(concave, "concave")
    if power <= 0:
        raise ValueError(f"power must be positive, got {power}")
    if power != 1 and lower <= 0:
        raise ValueError(f"a power other than 1 needs lower > 0, got power = {power} and lower = {lower}")
    if power < 1 and concave:
        raise ValueError(f"the concave envelope needs power >= 1, got {power}: below 1 the vertices do not generate it")

    values = product_values(n, lower, upper, power)
    if lower == upper:
        return evaluate(points, values, concave, workers)
    if power > 1 and not concave:
        # This envelope and that of the plain product are each their function at the same point, as in `schur_concave`.
        # So one is a power of the other.
        return evaluate(points, product_values(n, lower, upper), False, workers, product_slopes(n, lower, upper), power)
    return evaluate(points, values, concave, workers, product_slopes(n, lower, upper, power))


def elementary(
    coefficients: ArrayLike,
    x: ArrayLike,
    lower: float,
    upper: float,
    *,
    concave: bool = False,
    axis: SupportsIndex = -1,
    workers: SupportsIndex | None = None,
) -> Envelope:
    """Return the envelope of Σ coefficients[d] · e_d(x), a combination of the elementary symmetric polynomials.

    This covers every symmetric multilinear function. It is `vertex` of `elementary_values`, with a cut that also allows
    for their rounding.

    Parameters
    ----------
    %(coefficients)s
    %(x)s
    %(cube)s
    %(concave)s
    %(axis)s
    %(workers)s

    Returns
    -------
    %(envelope)s

    Raises
    ------
    %(outside_or_overflow)s

    See Also
    --------
    elementary_values : The values of the polynomial at the vertices.

    Examples
    --------
    x₁x₂ + x₁x₃ + x₂x₃ on the unit cube:

    >>> from fastperm import envelopes
    >>> value, slope, intercept = envelopes.elementary([0, 0, 1], [0.5, 0.5, 0.75], 0, 1)
    >>> print(value, slope, intercept)
    0.75 [1. 1. 1.] -1.0
    """
    points = Points.read(x, lower, upper, axis, workers)
    return evaluate(points, elementary_table(coefficients, points.n, points.lower, points.upper), concave, workers)
