"""Explicit ways to take u to an x that it majorizes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm import _checks, _memory, _native, _public, _rows
from fastperm.majorization._birkhoff import Mixture, extract_permutations
from fastperm.majorization._line_sums import Matrix

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class TTransforms:
    """A permutation followed by averagings of two coordinates: the result of `t_transforms`.

    Start from ``v = u[permutation]``. Then for each pair (i, j) and its share t, in order, move vᵢ and vⱼ each the
    part t of the way to the other. The object unpacks as ``pairs, shares, permutation``.

    Parameters
    ----------
    pairs : ndarray of int64, shape (steps, 2)
        The two indices of each averaging.
    shares : ndarray of float64, shape (steps,)
        The share t of each averaging. None exceeds ½.
    permutation : ndarray of int64, shape (n,)
        The indices that put u in the order of x.

    Examples
    --------
    >>> from fastperm import majorization
    >>> steps = majorization.t_transforms([3, 1], [4, 0])
    >>> steps.apply([[1, 0], [0, 1]])  # the steps as one doubly stochastic matrix
    array([[0.75, 0.25],
           [0.25, 0.75]])
    """

    pairs: NDArray[np.int64]
    shares: NDArray[np.float64]
    permutation: NDArray[np.int64]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter((self.pairs, self.shares, self.permutation))

    def __repr__(self) -> str:
        averagings = _public.counted(len(self.shares), "averaging")
        return f"<TTransforms: a permutation of length {len(self.permutation):,}, and {averagings}>"

    def apply(self, u: ArrayLike) -> NDArray[Any]:
        """Apply the permutation and the averagings to a vector, or to the rows of a matrix.

        Parameters
        ----------
        u : array_like, shape (n, ...)
            The numbers to permute and average along the first axis.

        Returns
        -------
        ndarray, shape (n, ...)
            A new array, of float64 or complex128.

        Raises
        ------
        ValueError
            If the first axis of u does not have length n.
        """
        given = _native.as_numbers(u, "u")
        if given.shape[:1] != self.permutation.shape:
            raise ValueError(f"u must have {len(self.permutation)} entries or rows, got shape {given.shape}")
        v = given[self.permutation].astype(np.result_type(given, np.float64))
        for (i, j), share in zip(self.pairs.tolist(), self.shares.tolist(), strict=True):
            moved = share * v[i] - share * v[j]
            v[i] -= moved
            v[j] += moved
        return v


class _SortedPair(NamedTuple):
    """x and u in descending order, and the index that each sorted entry came from."""

    x: NDArray[np.float64]
    u: NDArray[np.float64]
    x_indices: NDArray[np.int64]
    u_indices: NDArray[np.int64]


def _describe_violation(x: NDArray[np.float64], u: NDArray[np.float64]) -> str:
    """Describe the partial sum of sorted x and u that is furthest off."""

    def show(*parts: NDArray[np.float64]) -> str:
        terms = np.concatenate(parts)
        try:
            return f"{math.fsum(terms):.15g}"
        except OverflowError:
            with np.errstate(under="ignore"):
                return f"{Decimal(math.fsum(terms / 2.0**64)) * 2**64:.6g}"

    normal, _ = _rows.separate(x, u=u, flags=(False,), workers=1)
    if normal[0] < 0:
        return f"the total of x is {show(x)} and that of u is {show(u)}: it falls short by {show(u, -x)}"
    j = int(normal.sum())
    if j == len(x):
        what = "the total"
    elif j == 1:
        what = "the largest entry"
    else:
        what = f"the sum of the {j} largest entries"
    x, u = x[:j], u[:j]
    return f"{what} of x is {show(x)} and that of u is {show(u)}: partial sum {j} is too large by {show(x, -u)}"


def _sorted_pair(given_x: ArrayLike, given_u: ArrayLike) -> _SortedPair:
    """Check that u majorizes x, and sort both. They may come back scaled by one power of 2."""
    x = _checks.real_vector(given_x, "x")
    u = _checks.real_vector(given_u, "u")
    if x.size != u.size:
        raise ValueError(f"x and u must have the same length, got {x.size} and {u.size}")
    _memory.require_row(x.size, 11)
    xs, x_indices = _native.sort_with_indices(np.ascontiguousarray(x, np.float64))
    us, u_indices = _native.sort_with_indices(np.ascontiguousarray(u, np.float64))
    # The test runs in their own dtypes, which set its tolerance.
    own_x = xs.astype(x.dtype) if x.dtype.kind == "f" else xs
    own_u = us.astype(u.dtype) if u.dtype.kind == "f" else us
    if not _rows.is_majorized(own_x, u=own_u, flags=(False, False), workers=1):
        raise ValueError(f"u does not majorize x: {_describe_violation(xs, us)}")

    _, exponent = math.frexp(max(xs[0], -xs[-1], us[0], -us[-1]))
    if abs(exponent) >= 500:
        with np.errstate(under="ignore"):
            xs, us = np.ldexp(xs, -exponent), np.ldexp(us, -exponent)
    # This spreads whatever rounding has put x outside, which would otherwise all fall on the last entry to be placed.
    _rows.project_permutahedron(xs, u=us, flags=(False,), out=xs, workers=1)
    return _SortedPair(xs, us, x_indices, u_indices)


def t_transforms(x: ArrayLike, u: ArrayLike) -> TTransforms:
    """Return a permutation and at most n − 1 averagings of two coordinates that take u to x.

    It takes O(n log n) time and O(n) memory.

    Parameters
    ----------
    %(one_x_and_u)s

    Returns
    -------
    TTransforms
        The `pairs` of shape (steps, 2), their `shares` of shape (steps,), and the `permutation` of shape (n,).

    Raises
    ------
    %(not_majorized)s

    See Also
    --------
    doubly_stochastic : A sparse matrix that takes u to x.
    decompose : A mixture of permutations that takes u to x.

    References
    ----------
    %(marshall_olkin)s

    Examples
    --------
    >>> from fastperm import majorization
    >>> steps = majorization.t_transforms([1, 2, 3], [4, 2, 0])
    >>> print(steps.permutation, steps.pairs, steps.shares)
    [2 1 0] [[2 0]] [0.25]
    >>> steps.apply([4, 2, 0])
    array([1., 2., 3.])
    """
    pair = _sorted_pair(x, u)
    permutation = np.empty_like(pair.u_indices)
    permutation[pair.x_indices] = pair.u_indices
    return TTransforms(*_native.t_transforms(*pair), permutation)


def doubly_stochastic(x: ArrayLike, u: ArrayLike) -> csr_array[np.float64, tuple[int, int]]:
    """Return a sparse doubly stochastic matrix S with ``S @ u == x``.

    It takes O(n log n) time and O(n) memory. The rounding of all of x can fall on one entry of ``S @ u``, which is then
    off by about n · 2e-16 · max|u|.

    Parameters
    ----------
    %(one_x_and_u)s

    Returns
    -------
    scipy.sparse.csr_array of float64, shape (n, n)
        A matrix of at most 3n − 2 entries, whose rows and columns each add up to exactly 1.

    Raises
    ------
    %(not_majorized)s

    See Also
    --------
    decompose : This matrix as a mixture of permutations.

    References
    ----------
    Beiglböck and Juillet. On a problem of optimal transport under marginal martingale constraints. *Annals of
    Probability* 44, 2016.

    Examples
    --------
    >>> from fastperm import majorization
    >>> majorization.doubly_stochastic([1, 3], [4, 0]).toarray()
    array([[0.25, 0.75],
           [0.75, 0.25]])
    """
    from scipy.sparse import csr_array

    pair = _sorted_pair(x, u)
    return csr_array(_native.doubly_stochastic(*pair), shape=(len(pair.x), len(pair.x)))


def decompose(x: ArrayLike, u: ArrayLike) -> Mixture:
    """Return at most n permutations p, and weights w with sum 1, such that x = Σ w · u[p].

    Parameters
    ----------
    %(one_x_and_u)s

    Returns
    -------
    Mixture
        The float64 `weights` of shape (terms,), and the `permutations` of shape (terms, n).

    Raises
    ------
    %(not_majorized)s
    MemoryError
        At once, if the permutations may not fit: they have up to n² entries.

    See Also
    --------
    doubly_stochastic : The same map as a sparse matrix, in O(n) memory.
    birkhoff : The decomposition of any doubly stochastic matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from fastperm import majorization
    >>> u = np.array([4, 2, 0])
    >>> weights, permutations = majorization.decompose([1, 2, 3], u)
    >>> weights @ u[permutations]
    array([1., 2., 3.])
    """
    # The entries of S span a face of the Birkhoff polytope of dimension below n, and their arithmetic is exact.
    values, columns, starts = _native.doubly_stochastic(*_sorted_pair(x, u))
    matrix = Matrix(starts, columns.astype(np.int32), values, 1.0)
    return extract_permutations(matrix, advice="use doubly_stochastic or t_transforms, which take O(n) memory")
