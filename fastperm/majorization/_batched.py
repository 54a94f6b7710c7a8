"""The functions that go through the row driver."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

from fastperm import _lazy, _rows
from fastperm._native import is_wrapped

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Inequality(NamedTuple):
    """normal·z ≤ offset, for one row or for each of a batch."""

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
    """Return whether u majorizes each row of x. It is False where either is not finite.

    Parameters
    ----------
    weak
        Do not require equal totals.
    signed
        Test for the signed permutahedron: whether |u| weakly majorizes |x|.
    tol
        By how much a sum may be off. The default allows for rounding alone: for a sum of j entries it is
        c · min(j max|u|, Σ|u|), where c is 7e-15 for float64, 2e-6 if x or u is float32, and 1e-3 for float16.

    Examples
    --------
    >>> is_majorized([[2, 2, 2], [4, 1, 1], [1, 1, 1]], [1, 2, 3])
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

    The offset is rounded up, so that for real x and u the inequality holds in exact arithmetic.

    Examples
    --------
    >>> normal, offset = separate([0, 3, 3], [1, 2, 3])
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

    It is accurate relative to u, however large x is.

    Examples
    --------
    >>> project([0, 3, 3], [1, 2, 3])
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

    The weights must be finite, at least 0, and must not increase.

    Examples
    --------
    >>> print(ordered_norm([1, -2, 3], [3, 2, 1]))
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

    `step` is at least 0: a scalar, or one value per row. The result is accurate relative to x.

    Examples
    --------
    >>> prox_ordered([4, -5, 0.5], [3, 1, 1])
    array([ 2.5, -2.5,  0. ])
    """
    if is_wrapped(x, weights) or is_wrapped(step, None):
        return _lazy.apply(prox_ordered, x, axis, out, weights=weights, step=step, workers=workers)
    return _rows.prox_ordered(x, axis, out, workers, parameter=step, u=weights)
