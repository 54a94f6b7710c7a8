"""The functions of a gauge. Each hands its arguments to a kernel, unless they are lazy or the gauge is a user's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, SupportsIndex

from fastperm import _lazy, _rows
from fastperm._native import is_wrapped
from fastperm.gauges import Gauge, Ordered
from fastperm.ksupport._custom_gauge import CustomGaugeCall

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def norm(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return the k-support norm of each row.

    It is the least Σ gauge(vⱼ) over all ways to write x as a sum of k-sparse vectors vⱼ, and equals the gauge of the
    `majorant`. k = 1 gives the sum of the magnitudes for every p, and k = n the gauge itself.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(gauge)s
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
    dual_norm : Its dual.
    fastperm.spectral.norm : The same norm of a matrix's singular values.

    References
    ----------
    Argyriou, Foygel and Srebro. Sparse prediction with the k-support norm. *NIPS*, 2012.

    %(paper)s

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.norm([[4, 2, 1], [3, 0, -4]], 2)
    array([5., 5.])
    """
    if is_wrapped(x, None):
        return _lazy.apply(norm, x, axis, out, k=k, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):  # the common case first: a failed isinstance is slow
        return _rows.norm(x, axis, out, workers, k, gauge)
    if isinstance(gauge, Ordered):
        return _rows.norm_of_ordered_gauge(x, axis, out, workers, k, gauge.weights)
    return CustomGaugeCall("x", x, k, gauge, axis, out, workers).norm()


def dual_norm(
    y: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return the largest y·z over norm(z) ≤ 1, which is the dual gauge of the k largest magnitudes.

    Parameters
    ----------
    y : array_like, shape (..., n)
        One row, or a batch of rows, real or complex.
    %(k)s
    %(gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    float or ndarray, shape (...)
        The dual norm of each row.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    lmo : The point of the ball that minimizes y·z.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> print(ksupport.dual_norm([1, -4, 3], 2))
    5.0
    """
    if is_wrapped(y, None):
        return _lazy.apply(dual_norm, y, axis, out, k=k, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):
        return _rows.dual_norm(y, axis, out, workers, k, gauge)
    if isinstance(gauge, Ordered):
        return _rows.dual_norm_of_ordered_gauge(y, axis, out, workers, k, gauge.weights)
    return CustomGaugeCall("y", y, k, gauge, axis, out, workers).dual_norm()


def subgradient(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return a subgradient of the norm: χ with dual_norm(χ) = 1 and χ·x = norm(x), or 0 for x = 0.

    χ·z ≤ 1 holds on the unit ball, and separates x from it if x is outside. The entries of χ are rounded to the
    nearest, so the 1 is good to a few eps: allow for that in a cut that must hold exactly.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The subgradient χ of each row. It is 0 wherever x is.

    Raises
    ------
    %(argument_errors)s

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.subgradient([4, -2, 1], 2)
    array([ 0.8, -0.6,  0.6])
    """
    if is_wrapped(x, None):
        return _lazy.apply(subgradient, x, axis, out, k=k, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):
        return _rows.subgradient(x, axis, out, workers, k, gauge)
    if isinstance(gauge, Ordered):
        return _rows.subgradient_of_ordered_gauge(x, axis, out, workers, k, gauge.weights)
    return CustomGaugeCall("x", x, k, gauge, axis, out, workers).subgradient()


def lmo(
    g: ArrayLike,
    k: SupportsIndex,
    radius: ArrayLike = 1,
    *,
    gauge: float | Gauge = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return a k-sparse z that minimizes g·z over norm(z) ≤ radius.

    This is the linear minimization oracle of Frank–Wolfe methods. The minimum is −radius · dual_norm(g).

    Parameters
    ----------
    g : array_like, shape (..., n)
        One row, such as a gradient, or a batch of rows, real or complex.
    %(k)s
    %(radius)s
        It must be finite.
    %(gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        A minimizer for each row. It is 0 wherever g is.

    Raises
    ------
    %(argument_errors)s

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.lmo([1, -4, 3], 2, 5)
    array([ 0.,  4., -3.])
    """
    if is_wrapped(g, radius):
        return _lazy.apply(lmo, g, axis, out, k=k, radius=radius, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):
        return _rows.lmo(g, axis, out, workers, k, gauge, radius)
    if isinstance(gauge, Ordered):
        return _rows.lmo_of_ordered_gauge(g, axis, out, workers, k, gauge.weights, radius)
    return CustomGaugeCall("g", g, k, gauge, axis, out, workers).lmo(radius)


def prox(
    x: ArrayLike,
    k: SupportsIndex,
    step: ArrayLike,
    *,
    gauge: float = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the proximal map of the norm: the z that minimizes ½‖z − x‖₂² + step · norm(z).

    Parameters
    ----------
    %(x)s
    %(k)s
    %(step)s
    %(proximal_gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The minimizer for each row. It is 0 when step ≥ dual_norm(x).

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    prox_squared : The proximal map of the squared norm.
    project_dual : What this map takes away from x.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.prox([1, -8, 6], 2, 5)
    array([ 0., -4.,  3.])
    """
    if is_wrapped(x, step):
        return _lazy.apply(prox, x, axis, out, k=k, step=step, gauge=gauge, workers=workers)
    return _rows.prox(x, axis, out, workers, k, gauge, step)


def prox_squared(
    x: ArrayLike,
    k: SupportsIndex,
    step: ArrayLike,
    *,
    gauge: float = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the proximal map of the squared norm: the z that minimizes ½‖z − x‖₂² + (step / 2) · norm(z)².

    Parameters
    ----------
    %(x)s
    %(k)s
    %(step)s
    %(proximal_gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The minimizer for each row.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    prox : The proximal map of the norm itself.

    References
    ----------
    McDonald, Pontil and Stamos. New perspectives on k-support and cluster norms. *JMLR* 17, 2016.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.prox_squared([3, 2, 1], 2, 0.5)
    array([2.  , 1.25, 0.25])
    """
    if is_wrapped(x, step):
        return _lazy.apply(prox_squared, x, axis, out, k=k, step=step, gauge=gauge, workers=workers)
    return _rows.prox_squared(x, axis, out, workers, k, gauge, step)


def project(
    x: ArrayLike,
    k: SupportsIndex,
    radius: ArrayLike = 1,
    *,
    gauge: float = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Project onto a ball of the norm: return the z that minimizes ‖z − x‖₂ over norm(z) ≤ radius.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(radius)s
    %(proximal_gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The projection of each row. A row inside the ball comes back unchanged.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    project_dual : The projection onto a ball of the dual norm.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.project([1, -8, 6], 2, 5)
    array([ 0., -4.,  3.])
    """
    if is_wrapped(x, radius):
        return _lazy.apply(project, x, axis, out, k=k, radius=radius, gauge=gauge, workers=workers)
    return _rows.project(x, axis, out, workers, k, gauge, radius)


def project_dual(
    x: ArrayLike,
    k: SupportsIndex,
    radius: ArrayLike = 1,
    *,
    gauge: float = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Project onto a ball of the dual norm: return the z that minimizes ‖z − x‖₂ over dual_norm(z) ≤ radius.

    This is x − prox(x, k, radius), without the cancellation of that subtraction.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(radius)s
    %(proximal_gauge)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The projection of each row. A row inside the ball comes back unchanged.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    project : The projection onto a ball of the norm.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.project_dual([1, -8, 6], 2, 5)
    array([ 1., -4.,  3.])
    """
    if is_wrapped(x, radius):
        return _lazy.apply(project_dual, x, axis, out, k=k, radius=radius, gauge=gauge, workers=workers)
    return _rows.project_dual(x, axis, out, workers, k, gauge, radius)
