"""The public functions: each hands its arguments to a kernel, unless they are lazy or the gauge is a user's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

from fastperm import _lazy, _rows
from fastperm._native import is_wrapped
from fastperm.gauges import Gauge, Ordered
from fastperm.ksupport._gauged import Call

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import csr_array


class Level(NamedTuple):
    """The result of `level`: a scalar of each for one row, and an array of each for a batch."""

    head: Any
    delta: Any


class Atoms(NamedTuple):
    """The result of `atoms`, with ``weights @ atoms`` equal to x."""

    weights: NDArray[Any]
    atoms: csr_array[Any, tuple[int, int]]


def tail_means(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return s(x), whose entry i = 1, …, k is (a₍ᵢ₎ + … + a₍ₙ₎) / (k − i + 1).

    Examples
    --------
    >>> tail_means([27, 5, 4, 3, 2, 1], 3)
    array([14. ,  7.5, 10. ])
    """
    if is_wrapped(x, None):
        return _lazy.apply(tail_means, x, axis, out, k=k, workers=workers)
    return _rows.tail_means(x, axis, out, workers, k)


def level(
    x: ArrayLike, k: SupportsIndex, *, axis: SupportsIndex | str = -1, workers: SupportsIndex | None = None
) -> Level:
    """Return how many magnitudes exceed δ(x), and δ(x), the least of the `tail_means`.

    δ is the largest root of Σ min(aᵢ, δ) = kδ, so it is 0 when x has fewer than k non-zeros. The head is less than k.
    A row that is not finite has head −1.

    Examples
    --------
    >>> head, delta = level([27, 5, 4, 3, 2, 1], 3)
    >>> print(head, delta)
    1 7.5
    """
    if is_wrapped(x, None):
        return _lazy.apply(level, x, axis, k=k, workers=workers)
    delta, head = _rows.level(x, axis, None, workers, k)
    return Level(head, delta)


def majorant(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the k leading entries of u(x): the k largest magnitudes, downwards, each raised to δ(x).

    Of all k-sparse vectors that majorize |x|, this one is the smallest in every gauge.

    Examples
    --------
    >>> majorant([27, 5, 4, 3, 2, 1], 3)
    array([27. ,  7.5,  7.5])
    """
    if is_wrapped(x, None):
        return _lazy.apply(majorant, x, axis, out, k=k, workers=workers)
    return _rows.majorant(x, axis, out, workers, k)


def norm(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return the least Σ gauge(vⱼ) over all ways to write x as a sum of k-sparse vectors vⱼ, which is gauge(u(x)).

    k = 1 gives the sum of the magnitudes for every p, and k = n the gauge itself.

    Examples
    --------
    >>> norm([[4, 2, 1], [3, 0, -4]], 2)
    array([5., 5.])
    """
    if is_wrapped(x, None):
        return _lazy.apply(norm, x, axis, out, k=k, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):  # a test that fails costs several that pass
        return _rows.norm(x, axis, out, workers, k, gauge)
    if isinstance(gauge, Ordered):
        return _rows.norm_of_ordered_gauge(x, axis, out, workers, k, gauge.weights)
    return Call("x", x, k, gauge, axis, out, workers).norm()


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

    Examples
    --------
    >>> print(dual_norm([1, -4, 3], 2))
    5.0
    """
    if is_wrapped(y, None):
        return _lazy.apply(dual_norm, y, axis, out, k=k, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):
        return _rows.dual_norm(y, axis, out, workers, k, gauge)
    if isinstance(gauge, Ordered):
        return _rows.dual_norm_of_ordered_gauge(y, axis, out, workers, k, gauge.weights)
    return Call("y", y, k, gauge, axis, out, workers).dual_norm()


def subgradient(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return χ with dual_norm(χ) = 1 and χ·x = norm(x); 0 for x = 0.

    χ·z ≤ 1 holds on the unit ball, and separates x from it if x is outside. χ is 0 wherever x is. Its entries are
    rounded to the nearest, so the 1 is good to a few eps: allow for that in a cut that must hold exactly.

    Examples
    --------
    >>> subgradient([4, -2, 1], 2)
    array([ 0.8, -0.6,  0.6])
    """
    if is_wrapped(x, None):
        return _lazy.apply(subgradient, x, axis, out, k=k, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):
        return _rows.subgradient(x, axis, out, workers, k, gauge)
    if isinstance(gauge, Ordered):
        return _rows.subgradient_of_ordered_gauge(x, axis, out, workers, k, gauge.weights)
    return Call("x", x, k, gauge, axis, out, workers).subgradient()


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
    """Return a k-sparse z that minimizes g·z over norm(z) ≤ radius: the linear oracle of Frank–Wolfe methods.

    The minimum is −radius · dual_norm(g). z is 0 wherever g is. The radius must be finite.

    Examples
    --------
    >>> lmo([1, -4, 3], 2, 5)
    array([ 0.,  4., -3.])
    """
    if is_wrapped(g, radius):
        return _lazy.apply(lmo, g, axis, out, k=k, radius=radius, gauge=gauge, workers=workers)
    if isinstance(gauge, int) or not isinstance(gauge, Gauge):
        return _rows.lmo(g, axis, out, workers, k, gauge, radius)
    if isinstance(gauge, Ordered):
        return _rows.lmo_of_ordered_gauge(g, axis, out, workers, k, gauge.weights, radius)
    return Call("g", g, k, gauge, axis, out, workers).lmo(radius)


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
    """Return the z that minimizes ½‖z − x‖₂² + step · norm(z).

    It is 0 when step ≥ dual_norm(x).

    Examples
    --------
    >>> prox([1, -8, 6], 2, 5)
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
    """Return the z that minimizes ½‖z − x‖₂² + (step / 2) · norm(z)².

    Examples
    --------
    >>> prox_squared([3, 2, 1], 2, 0.5)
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
    """Return the z that minimizes ‖z − x‖₂ over norm(z) ≤ radius.

    A point inside the ball comes back unchanged.

    Examples
    --------
    >>> project([1, -8, 6], 2, 5)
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
    """Return the z that minimizes ‖z − x‖₂ over dual_norm(z) ≤ radius.

    This is x − prox(x, k, radius), without the cancellation of that subtraction. A point inside the ball comes back
    unchanged.

    Examples
    --------
    >>> project_dual([1, -8, 6], 2, 5)
    array([ 1., -4.,  3.])
    """
    if is_wrapped(x, radius):
        return _lazy.apply(project_dual, x, axis, out, k=k, radius=radius, gauge=gauge, workers=workers)
    return _rows.project_dual(x, axis, out, workers, k, gauge, radius)


def atoms(x: ArrayLike, k: SupportsIndex) -> Atoms:
    """Write one finite vector x as an average of at most n vectors that are k-sparse and have the norm of x.

    Each atom is u(x) with its entries moved and signed, so this holds for every gauge at once.

    Returns
    -------
    weights
        Positive, with sum 1.
    atoms
        A `scipy.sparse.csr_array` with one atom per row. It has up to nk entries: if those cannot fit in memory,
        this raises `MemoryError`.

    Examples
    --------
    >>> weights, vectors = atoms([8, -3, 1], 2)
    >>> weights
    array([0.75, 0.25])
    >>> vectors.toarray()
    array([[ 8., -4.,  0.],
           [ 8.,  0.,  4.]])
    """
    from fastperm.ksupport._atoms import decompose

    return Atoms(*decompose(x, k))
