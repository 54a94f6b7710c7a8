"""The majorant u(x), the steps to it, and the atoms made of it: all that is the same for every gauge."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

from fastperm import _lazy, _rows
from fastperm._native import is_wrapped

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import csr_array


class Level(NamedTuple):
    """The result of `level`: two scalars for one row, and two arrays for a batch.

    Parameters
    ----------
    head : int or ndarray of int, shape (...)
        How many magnitudes exceed δ(x). It is less than k, and −1 for a row that is not finite.
    delta : float or ndarray, shape (...)
        The level δ(x).

    Examples
    --------
    >>> from fastperm import ksupport
    >>> result = ksupport.level([[27, 5, 4], [3, 3, 3]], 2)
    >>> result.head, result.delta
    (array([1, 0]), array([9. , 4.5]))
    """

    head: Any
    delta: Any


class Atoms(NamedTuple):
    """The result of `atoms`, with ``weights @ atoms`` equal to x.

    Parameters
    ----------
    weights : ndarray, shape (count,)
        Positive numbers with sum 1. There are at most n.
    atoms : scipy.sparse.csr_array, shape (count, n)
        One k-sparse vector in each row.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> result = ksupport.atoms([8, -3, 1], 2)
    >>> result.weights @ result.atoms
    array([ 8., -3.,  1.])
    """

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

    Here a₍₁₎ ≥ a₍₂₎ ≥ … are the sorted magnitudes of a row.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., min(k, n))
        The tail means of each row.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    level : The least of the tail means.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.tail_means([27, 5, 4, 3, 2, 1], 3)
    array([14. ,  7.5, 10. ])
    """
    if is_wrapped(x, None):
        return _lazy.apply(tail_means, x, axis, out, k=k, workers=workers)
    return _rows.tail_means(x, axis, out, workers, k)


def level(
    x: ArrayLike, k: SupportsIndex, *, axis: SupportsIndex | str = -1, workers: SupportsIndex | None = None
) -> Level:
    """Return how many magnitudes exceed δ(x), and δ(x), the least of the `tail_means`.

    δ is the largest root of Σ min(|xᵢ|, δ) = kδ, so it is 0 when x has fewer than k non-zeros.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(axis)s
    %(workers)s

    Returns
    -------
    Level
        The named tuple ``(head, delta)``, each of shape (...). The integer `head` is less than k, and −1 for a row that
        is not finite.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    majorant : The k largest magnitudes, each raised to at least δ(x).

    Examples
    --------
    >>> from fastperm import ksupport
    >>> head, delta = ksupport.level([27, 5, 4, 3, 2, 1], 3)
    >>> print(head, delta)
    1 7.5
    """
    if is_wrapped(x, None):
        return _lazy.apply(level, x, axis, k=k, workers=workers)
    head, delta = _rows.level(x, axis, None, workers, k)
    return Level(head, delta)


def majorant(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the k leading entries of u(x): the k largest magnitudes, each raised to at least δ(x).

    Of all k-sparse vectors that majorize |x|, u(x) is the smallest in every gauge.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., min(k, n))
        The majorant of each row, in descending order.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    level : The level δ(x).
    norm : The gauge of the majorant.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from fastperm import ksupport
    >>> ksupport.majorant([27, 5, 4, 3, 2, 1], 3)
    array([27. ,  7.5,  7.5])
    """
    if is_wrapped(x, None):
        return _lazy.apply(majorant, x, axis, out, k=k, workers=workers)
    return _rows.majorant(x, axis, out, workers, k)


def atoms(x: ArrayLike, k: SupportsIndex) -> Atoms:
    """Write one vector x as an average of at most n vectors that are k-sparse and have the norm of x.

    Each atom is u(x) with its entries moved and signed, so this holds for every gauge at once.

    Parameters
    ----------
    x : array_like, shape (n,)
        One finite vector, real or complex.
    %(k)s

    Returns
    -------
    Atoms
        The named tuple ``(weights, atoms)``. The weights, of shape (count,), are positive and add up to 1. The atoms
        are the rows of a `scipy.sparse.csr_array` of shape (count, n).

    Raises
    ------
    ValueError
        If x is not one finite vector, if its atoms would overflow its dtype, or if k is less than 1.
    MemoryError
        If the atoms, which have up to nk entries in all, cannot fit in memory.

    See Also
    --------
    majorant : The magnitudes of every atom.

    References
    ----------
    Madow. On the theory of systematic sampling, II. *Annals of Mathematical Statistics* 20, 1949.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> weights, atoms = ksupport.atoms([8, -3, 1], 2)
    >>> weights
    array([0.75, 0.25])
    >>> atoms.toarray()
    array([[ 8., -4.,  0.],
           [ 8.,  0.,  4.]])
    """
    from fastperm.ksupport._atoms import decompose

    return Atoms(*decompose(x, k))
