"""Several solutions: for each k, or one component after another."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks, _public
from fastperm._checks import Floats
from fastperm.spca import _input
from fastperm.spca._deflation import INDEFINITE, Deflation
from fastperm.spca._heuristic import Indices, largest
from fastperm.spca._run import Options, Progress
from fastperm.spca._solution import Solution, Status
from fastperm.spca._solve import solve_checked
from fastperm.spca._table import Table
from fastperm.spca._table_deflation import TableDeflation


def path(
    cov: ArrayLike | Table,
    ks: Iterable[SupportsIndex],
    *,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    method: str = "search",
    workers: SupportsIndex | None = None,
    executor: Executor | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
) -> list[Solution]:
    """Return the best component for each of several k.

    Each is found as by `solve`, starting from the one before. The best supports need not be nested.

    Parameters
    ----------
    %(cov)s
    ks : iterable of int
        The most non-zeros of each solution, in any order. A k larger than n is treated as n.
    %(search_options)s

    Returns
    -------
    list of Solution
        One for each k, in the order of `ks`. Ctrl-C ends the list with the solution that it interrupted.

    Raises
    ------
    %(bad_arguments)s

    See Also
    --------
    solve : The best component for one k.

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> [round(solution.variance, 3) for solution in spca.path(cov, [1, 2, 5])]
    [1.0, 1.954, 3.406]
    """
    options = Options.read(gap, time_limit, method, workers, progress, executor)
    checked = _input.read(cov)
    sizes = [_checks.count(k, "each of ks", checked.n) for k in _checks.listed(ks, "ks", "integers")]
    _input.require_room(cov, sizes)
    solutions: list[Solution] = []
    try:
        for k in sizes:
            start = _warm_start(solutions[-1], k) if solutions else None
            solutions.append(solve_checked(checked, k, options, time.monotonic(), start))
            if solutions[-1].status == Status.INTERRUPTED:
                break
    except KeyboardInterrupt:
        if not solutions:
            raise
    return solutions


def _warm_start(previous: Solution, k: int) -> Indices:
    """Return at most k variables of a solution, those with the largest loadings."""
    return largest(np.abs(previous.loadings), min(k, len(previous.support)))


@dataclass(frozen=True, eq=False)
class Components:
    """The result of `components`: m sparse components, in the order in which they were found.

    Parameters
    ----------
    loadings : ndarray of shape (m, n)
        One unit vector per row. The rows need not be orthogonal.
    explained_variance : ndarray of shape (m,)
        The variance of each component's scores that the scores of those before it do not explain.
    explained_variance_ratio : ndarray of shape (m,)
        Each explained variance divided by the trace. For a covariance these add up to at most 1, and for an indefinite
        matrix they may add up to more. A ratio is NaN if the trace is not positive, or if it would be above 1.1.
    solutions : list of Solution
        Each component with its bound, gap and status. These are for the matrix deflated by the components before it.
    interrupted : bool
        Whether Ctrl-C ended the run.

    Examples
    --------
    >>> from fastperm import spca
    >>> found = spca.components([[2, 1, 0], [1, 2, 0], [0, 0, 1.5]], 2, count=2)
    >>> found.explained_variance.round(3).tolist(), found.loadings.shape
    ([3.0, 1.5], (2, 3))
    """

    loadings: Floats
    explained_variance: Floats
    explained_variance_ratio: Floats
    solutions: list[Solution]
    interrupted: bool

    def __repr__(self) -> str:
        proven = sum(solution.status == Status.OPTIMAL for solution in self.solutions)
        counts = f"{len(self.solutions)} found, {proven} optimal{', interrupted' * self.interrupted}"
        return f"<Components: {counts}, explained_variance_ratio {_public.brief(self.explained_variance_ratio)}>"


def components(
    cov: ArrayLike | Table,
    k: SupportsIndex | Iterable[SupportsIndex],
    count: SupportsIndex | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    method: str = "search",
    workers: SupportsIndex | None = None,
    executor: Executor | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
) -> Components:
    """Return several sparse components, each optimal given those before it.

    They are not optimal jointly. After a component x, the matrix is deflated to Σ − Σxxᵀ Σ / xᵀΣx: the covariance of
    what the scores of x do not explain. So each component maximizes the variance that it adds, and no variance is
    counted twice.

    Parameters
    ----------
    %(cov)s
    k : int or iterable of int
        The most non-zeros: one number for all components, or one for each. A k larger than n is treated as n.
    count : int, optional
        How many components. It may be left out if `k` has one number for each.
    %(search_options)s

    Returns
    -------
    Components
        The loadings, the variance that each component adds, and the proofs. On Ctrl-C it has those found so far.

    Raises
    ------
    %(bad_arguments)s
        Also if `count` differs from the length of `k`.

    Warns
    -----
    UserWarning
        If no variance is left before `count` is reached; fewer components are then returned. Also if the matrix turns
        out to be indefinite, as correlations from pairwise-complete data often are.

    See Also
    --------
    solve : One component.
    fastperm.estimators.SparsePCA : The same from a table of samples, for scikit-learn.

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> found = spca.components(cov, [6, 2, 2])
    >>> found.explained_variance_ratio.round(3).tolist()
    [0.29, 0.14, 0.097]
    """
    options = Options.read(gap, time_limit, method, workers, progress, executor)
    deflation = _input.deflation_of(cov)
    return components_of(deflation, _sizes(k, count, deflation.n), options)


def components_of(
    deflation: Deflation | TableDeflation, ks: list[int], options: Options, share: float | None = None
) -> Components:
    """Do the work of `components`, on checked arguments. It stops early once this `share` of the trace is explained."""
    n = deflation.n
    enough = False
    deflation.require_room(ks)
    solutions = []
    interrupted = False
    try:
        for size in ks[:n]:
            solution = solve_checked(deflation.deflated(), size, options, time.monotonic())
            interrupted = solution.status == Status.INTERRUPTED
            if not deflation.deflate(solution):
                break
            solutions.append(solution)
            enough = share is not None and deflation.ratios().sum() >= share
            if interrupted or enough:
                break
    except KeyboardInterrupt:
        if not solutions:
            raise
        interrupted = True
    if len(solutions) < len(ks) and not interrupted and not enough:
        warnings.warn(f"no variance is left after {len(solutions)} components", stacklevel=3)
    if solutions and deflation.is_indefinite():
        warnings.warn(INDEFINITE, stacklevel=3)

    loadings = np.array([solution.loadings for solution in solutions]).reshape(-1, n)
    variances = np.array([solution.variance for solution in solutions])
    return Components(loadings, variances, deflation.ratios()[: len(solutions)], solutions, interrupted)


def _sizes(k: SupportsIndex | Iterable[SupportsIndex], count: SupportsIndex | None, n: int) -> list[int]:
    """Return the k of each component."""
    if not isinstance(k, Iterable) or getattr(k, "ndim", 1) == 0:
        if count is None:
            raise TypeError("count is needed unless k has one number per component")
        # The rank is at most n, so a count of n + 1 already gives the warning that no variance is left.
        return [_checks.count(k, "k", n)] * _checks.count(count, "count", n + 1)
    ks = [_checks.count(each, "each of k", n) for each in k]
    if not ks or (count is not None and _checks.count(count, "count") != len(ks)):
        raise ValueError(f"k must have one number per component, got {len(ks)} for count = {count}")
    return ks
