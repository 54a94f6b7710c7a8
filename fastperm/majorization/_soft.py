"""Ranking, sorting and selection made continuous, as projections onto permutahedra."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

from fastperm import _lazy, _rows
from fastperm._native import is_wrapped

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def soft_rank(
    x: ArrayLike,
    *,
    strength: ArrayLike = 1.0,
    regularization: Literal["l2", "kl"] = "l2",
    descending: bool = False,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the ranks of the entries of each row, from 1 to n, smoothed.

    They are the projection of x / strength onto the permutahedron of (1, …, n). Equal entries have equal ranks.

    Parameters
    ----------
    %(real_x)s
    strength : float or array_like, shape (...), default 1.0
        Positive and finite, in the units of x: a scalar, or one value per row. The ranks are the usual ones if all
        entries are at least this far apart, and tend to (n + 1) / 2 as it grows.
    regularization : {"l2", "kl"}, default "l2"
        Whether to project x / strength in the Euclidean norm, or its exponential in the Kullback–Leibler divergence.
    descending : bool, default False
        Whether the largest entry has rank 1. That gives the ranks of −x.
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The ranks, which add up to n(n + 1) / 2. They are accurate relative to n, however large x / strength is. A row
        that is not finite gives NaN.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    soft_sort : The sorted row, smoothed.
    project : The projection onto any permutahedron.

    References
    ----------
    %(blondel)s

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.soft_rank([5, 1, 1.5])
    array([3.  , 1.25, 1.75])
    >>> majorization.soft_rank([5, 1, 1.5], strength=0.1, descending=True)
    array([1., 3., 2.])
    """
    if is_wrapped(x, strength):
        options = {"regularization": regularization, "descending": descending, "workers": workers}
        return _lazy.apply(soft_rank, x, axis, out, strength=strength, **options)
    return _rows.soft_rank(x, axis, out, workers, parameter=strength, flags=(regularization, descending))


def soft_sort(
    x: ArrayLike,
    *,
    strength: ArrayLike = 1.0,
    regularization: Literal["l2", "kl"] = "l2",
    descending: bool = False,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return each row in ascending order, smoothed.

    The result is the projection of (1, …, n) / strength onto the permutahedron of the row.

    Parameters
    ----------
    %(real_x)s
    strength : float or array_like, shape (...), default 1.0
        Positive and finite: a scalar, or one value per row. Neighbours in the result are at most 1 / strength apart,
        so a row without a wider gap is only sorted.
    regularization : {"l2", "kl"}, default "l2"
        Whether to project in the Euclidean norm, which keeps the sum of x, or in the Kullback–Leibler divergence, which
        keeps that of exp(−x), or of exp(x) if `descending` is set.
    descending : bool, default False
        Whether the largest entry comes first. That gives minus the result for −x.
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The sorted rows. They are accurate relative to the largest magnitude in the row. A row that is not finite gives
        NaN.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    soft_rank : The ranks, smoothed.

    References
    ----------
    %(blondel)s

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.soft_sort([5, 1, 2], strength=0.5)
    array([1. , 2.5, 4.5])
    """
    if is_wrapped(x, strength):
        options = {"regularization": regularization, "descending": descending, "workers": workers}
        return _lazy.apply(soft_sort, x, axis, out, strength=strength, **options)
    return _rows.soft_sort(x, axis, out, workers, parameter=strength, flags=(regularization, descending))


def soft_top_k(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    strength: ArrayLike = 1.0,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the nearest point to x / strength with entries in [0, 1] that add up to k.

    It is the indicator of the k largest entries of a row, smoothed.

    Parameters
    ----------
    %(masked_x)s
    k : int
        How many entries to select, at least 1. A k larger than n is treated as n.
    strength : float or array_like, shape (...), default 1.0
        Positive and finite, in the units of x: a scalar, or one value per row. The result has only zeros and ones if
        the k-th largest entry exceeds the next by this much.
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        The weight of each entry. A row with NaN or +inf, or with fewer than k entries that are not masked, gives NaN.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    sparsemax : The case k = 1.

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.soft_top_k([5, 1, 1.5], 2)
    array([1.  , 0.25, 0.75])
    """
    if is_wrapped(x, strength):
        return _lazy.apply(soft_top_k, x, axis, out, k=k, strength=strength, workers=workers)
    return _rows.soft_top_k(x, axis, out, workers, k=k, parameter=strength)


def sparsemax(
    x: ArrayLike,
    *,
    axis: SupportsIndex | str = -1,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the nearest point of the simplex: probabilities like those of softmax, but with exact zeros.

    Parameters
    ----------
    %(masked_x)s
    %(axis)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n)
        Entries of at least 0 that add up to 1 in each row. A row with NaN or +inf, or with every entry masked, gives
        NaN.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    soft_top_k : The same for k entries, with a strength.

    Examples
    --------
    >>> import numpy as np
    >>> from fastperm import majorization
    >>> majorization.sparsemax([1, 0.5, -1, -np.inf])
    array([0.75, 0.25, 0.  , 0.  ])
    """
    if is_wrapped(x, None):
        return _lazy.apply(sparsemax, x, axis, out, workers=workers)
    return _rows.sparsemax(x, axis, out, workers)
