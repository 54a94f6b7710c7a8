"""Birkhoff's decomposition into permutations."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np

from fastperm import _checks, _memory, _native, _public
from fastperm.majorization._fractions import numerators
from fastperm.majorization._line_sums import Matrix, read_matrix

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import sparray, spmatrix

# The result starts with room for this much, and grows by four times as much at a time.
_INITIAL_BYTES = 1 << 24


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of permutations: the result of `birkhoff` and `decompose`.

    It unpacks as ``weights, permutations``.

    Parameters
    ----------
    weights : ndarray of float64 or int64, shape (terms,)
        One positive number per term.
    permutations : ndarray of int32, shape (terms, n)
        One row p per term. It stands for the matrix with ones at [i, p[i]], which takes u to ``u[p]``.
    remainder : float
        The share of the line sum that the terms leave out.

    Examples
    --------
    >>> from fastperm import majorization
    >>> mixture = majorization.birkhoff([[3, 1], [1, 3]], method="bottleneck", max_terms=1)
    >>> print(mixture.weights, mixture.permutations, mixture.remainder)
    [3] [[0 1]] 0.25
    """

    weights: NDArray[Any]
    permutations: NDArray[np.int32]
    remainder: float

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter((self.weights, self.permutations))

    def __repr__(self) -> str:
        terms, n = self.permutations.shape
        weights = f"weights {_public.brief(self.weights)}, remainder {self.remainder:.2g}"
        return f"<Mixture: {_public.counted(terms, 'permutation')} of length {n:,}, {weights}>"


def birkhoff(
    S: ArrayLike | sparray[Any, Any] | spmatrix[Any],
    *,
    method: Literal["any", "bottleneck"] = "any",
    tol: float | None = None,
    remainder: float = 0,
    max_terms: SupportsIndex | None = None,
) -> Mixture:
    """Write a non-negative matrix whose rows and columns all have one sum as Σ w · P, over permutation matrices P.

    The weights add up to that sum, the *line sum*. Integer entries give int64 weights that rebuild S exactly. Other
    entries give float64, and rounding leaves a last remainder that holds no permutation: up to about n times the error
    in the line sums. An entry counts as 0 once it is down to rounding, a few eps of the line sum, so no weight is that
    small. Ctrl-C ends a long run.

    Parameters
    ----------
    S : array_like or sparse matrix, shape (n, n)
        A real matrix. A scipy-sparse one is never made dense.
    method : {"any", "bottleneck"}, default "any"
        Which permutation each term takes. ``"any"`` is quickest per term. ``"bottleneck"`` takes the one that allows
        the largest weight, so it needs far fewer terms, and its weights never rise.
    tol : float, optional
        By what share of their median the line sums may differ from it, and an entry may be below 0. Such an entry
        counts as 0. The default is the square root of the dtype's eps (1.5e-8 for float64), and 0 for integers.
    remainder : float, default 0
        Stop once no more than this share of the line sum, from 0 to 1, is left.
    max_terms : int, optional
        Stop after this many terms.

    Returns
    -------
    Mixture
        At most (n − 1)² + 1 terms: `weights` of shape (terms,), `permutations` of shape (terms, n), and the
        `remainder`.

    Raises
    ------
    ValueError
        For an entry that is not finite, or is negative beyond `tol`, or for unequal line sums. The message names the
        worst entry, row or column.
    MemoryError
        If the terms may not fit: at once, or with `remainder`, when they would fill half of the memory.

    See Also
    --------
    decompose : A mixture that takes one given vector to another, in at most n terms.

    References
    ----------
    Dufossé and Uçar. Notes on Birkhoff–von Neumann decomposition of doubly stochastic matrices. *Linear Algebra and its
    Applications* 497, 2016.

    Examples
    --------
    >>> from fastperm import majorization
    >>> weights, permutations = majorization.birkhoff([[3, 1, 0], [0, 3, 1], [1, 0, 3]], method="bottleneck")
    >>> print(weights, permutations.tolist())
    [3 1] [[0, 1, 2], [1, 2, 0]]
    """
    _checks.choice(method, "method", ("any", "bottleneck"))
    remainder = _native.as_tolerance(remainder, "remainder")
    if remainder > 1:
        raise ValueError(f"remainder must be a share from 0 to 1, got {remainder}")
    limit = sys.maxsize if max_terms is None else _checks.count(max_terms, "max_terms")
    advice = "set a smaller max_terms, or a remainder with method='bottleneck'"

    def check_size(n: int, entries: NDArray[Any], line_sum: float) -> None:
        if not remainder:
            terms = min(int(np.count_nonzero(entries)) - 2 * n + 2, limit)
            if not _memory.fits(_bytes(terms, n)):
                _require_memory(min(terms, _terms_by_divisor(entries, line_sum)), n, advice)

    matrix = read_matrix(S, tol, check_size)
    options = (advice, method == "bottleneck", remainder, limit)
    mixture = extract_permutations(matrix, *options)

    # A weight this small may be what rounding errors have grown to. Among fractions, integers can tell.
    is_suspect = (mixture.weights < matrix.eps**0.5 * matrix.line_sum).any()
    counts = numerators(matrix) if is_suspect else None
    if counts is None:
        return mixture
    del mixture  # it may fill half of the memory
    mixture = extract_permutations(counts, *options)
    # The errors of the entries cancel in the mean line sum. In this order nothing overflows or is subnormal on the way.
    mean_share = (matrix.values / matrix.line_sum).sum() / (len(matrix.starts) - 1)
    return replace(mixture, weights=mixture.weights * (mean_share / counts.line_sum) * matrix.line_sum)


def extract_permutations(
    matrix: Matrix, advice: str, bottleneck: bool = False, remainder: float = 0, limit: int = sys.maxsize
) -> Mixture:
    """Decompose a checked matrix into at most `limit` terms. `advice` ends the message of a `MemoryError`."""
    n = len(matrix.starts) - 1
    # Each term uses up an entry, and the last one n.
    max_terms = max(min(len(matrix.values) - n + 1, limit), 0)
    if not remainder and not _memory.fits(_bytes(max_terms, n)):
        max_terms = min(max_terms, _face_dimension(matrix) + 1, _terms_by_divisor(matrix.values, matrix.line_sum))
        _require_memory(max_terms, n, advice)

    state = _native.Birkhoff(
        matrix.starts, matrix.columns, matrix.values, bottleneck, matrix.line_sum, remainder, matrix.negligible
    )
    initial_terms = min(max_terms, max(_INITIAL_BYTES // _bytes(1, n), 1))
    weights = np.empty(initial_terms, matrix.values.dtype)
    permutations = np.empty((initial_terms, n), np.int32)

    def resize(terms: int) -> None:
        weights.resize(terms, refcheck=False)
        permutations.resize((terms, n), refcheck=False)

    count = 0
    while not state.done and count < max_terms:  # Python sees Ctrl-C between the steps of this loop
        if count == len(weights):
            if remainder and not _memory.fits(2 * _bytes(count, n)):
                raise MemoryError(
                    f"{count:,} terms fill half of the memory, and leave the share {state.remainder:.3g}: {advice}"
                )
            # NumPy zeroes what is added, so each step is kept short.
            resize(min(max_terms, count + 4 * initial_terms))
        count += state.advance(weights[count:], permutations[count:])
    resize(count)
    return Mixture(weights, permutations, state.remainder)


def _bytes(terms: int, n: int) -> int:
    return terms * (4 * n + 8)


def _require_memory(terms: int, n: int, advice: str) -> None:
    _memory.require(_bytes(terms, n), f"up to {terms:,} permutations of {n:,} entries", advice)


def _terms_by_divisor(entries: NDArray[Any], line_sum: float) -> int:
    """Bound the terms of a matrix whose entries, and so its weights, are all multiples of one divisor."""
    if entries.dtype.kind != "f":
        divisor = np.gcd.reduce(entries.astype(np.uint64, copy=False), axis=None)
        return int(line_sum) // int(divisor)
    largest = entries.max()
    if ((entries == largest) | (entries == 0)).all():
        return round(line_sum / float(largest)) + 1
    return sys.maxsize


def _face_dimension(matrix: Matrix) -> int:
    """Count the independent cycles of the graph of rows and columns, which bound the dimension of the face."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    n = len(matrix.starts) - 1
    edges = len(matrix.values)
    starts = np.concatenate([matrix.starts, np.full(n, edges)])
    graph = csr_array((np.ones(edges), matrix.columns.astype(np.int64) + n, starts), shape=(2 * n, 2 * n))
    components, _ = connected_components(graph, directed=False)
    return edges - 2 * n + int(components)
