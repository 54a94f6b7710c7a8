"""The functions that go through the row driver."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

from fastperm import _lazy, _rows
from fastperm._native import is_wrapped

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Inequality(NamedTuple):
    """The result of `separate`: normal·z ≤ offset, for one row or for each of a batch.

    Parameters
    ----------
    normal : ndarray, shape (..., n)
        The coefficients of the left-hand side.
    offset : float or ndarray, shape (...)
        The right-hand side.

    Examples
    --------
    >>> from fastperm import majorization
    >>> cut = majorization.separate([0, 3, 3], [1, 2, 3])
    >>> print(cut.normal @ [0, 3, 3] - cut.offset)  # the violation
    1.0
    """

    normal: NDArray[Any]
    offset: Any


def is_majorized(
    x: ArrayLike,
    u: ArrayLike,
    *,
    weak: bool = False,
    signed: bool = False,
    tol: float | None = None,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return whether u majorizes each row of x.

    Parameters
    ----------
    %(x)s
    %(u)s
    weak : bool, default False
        Whether to test weak majorization, in which the total of x may fall short of that of u.
    %(signed)s
    tol : float, optional
        By how much a partial sum may be off. The default allows for rounding alone: for a sum of j entries it is
        c · min(j max|u|, Σ|u|), where c is 7e-15 for float64, 2e-6 if x or u is float32, and 1e-3 for float16.
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    bool or ndarray of bool, shape (...)
        The answer for each row. It is False where x or u is not finite.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    separate : The inequality that a row violates most.
    decompose : A mixture of permutations of u that gives x.

    References
    ----------
    %(marshall_olkin)s

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.is_majorized([[2, 2, 2], [4, 1, 1], [1, 1, 1]], [1, 2, 3])
    array([ True, False, False])
    """
    if is_wrapped(x, u):
        return _lazy.apply(is_majorized, x, axis, out, u=u, weak=weak, signed=signed, tol=tol, workers=workers)
    return _rows.is_majorized(x, axis, out, workers, parameter=tol, u=u, flags=(weak, signed))


def separate(
    x: ArrayLike,
    u: ArrayLike,
    *,
    signed: bool = False,
    axis: SupportsIndex | str = -1,
    workers: SupportsIndex | None = None,
) -> Inequality:
    """Return the inequality of u's permutahedron with the largest normal·x − offset, which is at most 0 inside.

    The inequalities are those that define the set. Any j entries add up to at most the j largest of u: the normal
    has j ones, and zeros. The total is at least that of u: the normal is all −1. With `signed`, there are only those
    of the first kind, for |u|, and each of the j entries has either sign.

    Parameters
    ----------
    %(x)s
    %(u)s
    %(signed)s
    %(axis)s
    %(workers)s

    Returns
    -------
    Inequality
        The named tuple ``(normal, offset)``, of shapes (..., n) and (...). The offset is rounded up, so that for real x
        and u the inequality holds on the set in exact arithmetic.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    is_majorized : Whether a row meets all the inequalities.

    Examples
    --------
    >>> from fastperm import majorization
    >>> normal, offset = majorization.separate([0, 3, 3], [1, 2, 3])
    >>> print(normal, offset)
    [0. 1. 1.] 5.0
    """
    if is_wrapped(x, u):
        return _lazy.apply(separate, x, axis, u=u, signed=signed, workers=workers)
    return Inequality(*_rows.separate(x, axis, None, workers, u=u, flags=(signed,)))


def project(
    x: ArrayLike,
    u: ArrayLike,
    *,
    signed: bool = False,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the z that minimizes ‖z − x‖₂ over the permutahedron of u, or over the signed one.

    Parameters
    ----------
    %(x)s
    %(u)s
    %(signed)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The projection of each row. It is accurate relative to u, however large x is.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    fastperm.spectral.project_eigenvalues : The same projection of a matrix's eigenvalues.

    References
    ----------
    Blondel, Teboul, Berthet and Djolonga. Fast differentiable sorting and ranking. *ICML*, 2020.

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.project([0, 3, 3], [1, 2, 3])
    array([1. , 2.5, 2.5])
    """
    if is_wrapped(x, u):
        return _lazy.apply(project, x, axis, out, u=u, signed=signed, workers=workers)
    return _rows.project_permutahedron(x, axis, out, workers, u=u, flags=(signed,))


def ordered_norm(
    x: ArrayLike,
    weights: ArrayLike,
    *,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return Σ wⱼ |x|₍ⱼ₎, where |x|₍ⱼ₎ is the j-th largest magnitude: the OWL or SLOPE norm.

    Parameters
    ----------
    %(x_and_weights)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    float or ndarray, shape (...)
        The norm of each row.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    prox_ordered : Its proximal map.

    Examples
    --------
    >>> from fastperm import majorization
    >>> print(majorization.ordered_norm([1, -2, 3], [3, 2, 1]))
    14.0
    """
    if is_wrapped(x, weights):
        return _lazy.apply(ordered_norm, x, axis, out, weights=weights, workers=workers)
    return _rows.ordered_norm(x, axis, out, workers, u=weights)


def prox_ordered(
    x: ArrayLike,
    weights: ArrayLike,
    step: ArrayLike = 1,
    *,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the z that minimizes ½‖z − x‖₂² + step · ordered_norm(z, weights).

    Parameters
    ----------
    %(x_and_weights)s
    step : float or array_like, shape (...), default 1
        The weight of the penalty, at least 0: a scalar, or one value per row.
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The minimizer for each row. It is accurate relative to x.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    ordered_norm : The penalty.

    References
    ----------
    Bogdan, van den Berg, Sabatti, Su and Candès. SLOPE: adaptive variable selection via convex optimization. *Annals of
    Applied Statistics* 9, 2015.

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.prox_ordered([4, -5, 0.5], [3, 1, 1])
    array([ 2.5, -2.5,  0. ])
    """
    if is_wrapped(x, weights) or is_wrapped(step, None):
        return _lazy.apply(prox_ordered, x, axis, out, weights=weights, step=step, workers=workers)
    return _rows.prox_ordered(x, axis, out, workers, parameter=step, u=weights)
