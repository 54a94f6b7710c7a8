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
from fastperm.spca._covariance import Covariance
from fastperm.spca._deflation import INDEFINITE, Deflation
from fastperm.spca._heuristic import largest
from fastperm.spca._run import Options, Progress
from fastperm.spca._solution import Solution, Status
from fastperm.spca._solve import solve_checked


def path(
    cov: ArrayLike,
    ks: Iterable[SupportsIndex],
    *,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    method: str = "search",
    workers: SupportsIndex | None = None,
    executor: Executor | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
) -> list[Solution]:
    """Return `solve` for each k in turn, each started from the one before. The best supports need not be nested.

    `time_limit` is for each k. Ctrl-C ends the list with the solution that it interrupted.
    """
    options, checked = Options.read(gap, time_limit, method, workers, progress, executor), Covariance.read(cov)
    solutions: list[Solution] = []
    try:
        for k in [_checks.count(k, "each of ks", len(checked.matrix)) for k in _checks.listed(ks, "ks", "integers")]:
            start = largest(np.abs(solutions[-1].loadings), min(k, len(solutions[-1].support))) if solutions else None
            solutions.append(solve_checked(checked, k, options, time.monotonic(), start))
            if solutions[-1].status == Status.INTERRUPTED:
                break
    except KeyboardInterrupt:
        if not solutions:
            raise
    return solutions


@dataclass(frozen=True, eq=False)
class Components:
    """The outcome of `components`.

    Attributes
    ----------
    loadings
        One row per component. The rows need not be orthogonal.
    explained_variance
        The variance of each component's scores that the scores of those before it do not explain.
    explained_variance_ratio
        That over the trace. For a covariance these add up to at most 1, and for an indefinite matrix they may add up to
        more. One is NaN if it has no meaning: if the trace is not positive, or the share would be above 1.1.
    solutions
        Each with its bound, gap and status, for the matrix that those before it left.
    interrupted
        Whether Ctrl-C ended the run.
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
    cov: ArrayLike,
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
    """Return `count` sparse components. Each is optimal given those before it; they are not optimal jointly.

    After a component x, the matrix becomes Σ − Σxxᵀ Σ / xᵀΣx: the covariance of what its scores do not explain. So each
    component maximizes the variance that it adds, and none is counted twice. If no variance is left before `count` is
    reached, it warns and returns fewer. `time_limit` is for each component, and Ctrl-C returns those that are done.

    It also warns if the matrix turns out to be indefinite, as correlations from pairwise-complete data often are.

    Parameters
    ----------
    k
        The most non-zeros: one number, or one per component, in which case `count` may be left out.

    Examples
    --------
    >>> from fastperm import datasets
    >>> found = components(datasets.pitprops()[0], [6, 2, 2])
    >>> found.explained_variance_ratio.round(3).tolist()
    [0.29, 0.14, 0.097]
    """
    options = Options.read(gap, time_limit, method, workers, progress, executor)
    deflation = Deflation(cov)
    n = deflation.n
    ks = _sizes(k, count, n)
    solutions, interrupted = [], False
    try:
        for each in ks[:n]:
            solution = solve_checked(deflation.rest(), each, options, time.monotonic())
            interrupted = solution.status == Status.INTERRUPTED
            if not deflation.take_out(solution):
                break
            solutions.append(solution)
            if interrupted:
                break
    except KeyboardInterrupt:
        if not solutions:
            raise
        interrupted = True
    if len(solutions) < len(ks) and not interrupted:
        warnings.warn(f"no variance is left after {len(solutions)} components", stacklevel=2)
    if solutions and deflation.is_indefinite():
        warnings.warn(INDEFINITE, stacklevel=2)

    loadings = np.array([solution.loadings for solution in solutions]).reshape(-1, n)
    variances = np.array([solution.variance for solution in solutions])
    return Components(loadings, variances, deflation.ratios()[: len(solutions)], solutions, interrupted)


def _sizes(k: SupportsIndex | Iterable[SupportsIndex], count: SupportsIndex | None, n: int) -> list[int]:
    if not isinstance(k, Iterable) or getattr(k, "ndim", 1) == 0:
        if count is None:
            raise TypeError("count is needed unless k has one number per component")
        # One more than the rank can be is enough to find that out.
        return [_checks.count(k, "k", n)] * _checks.count(count, "count", n + 1)
    ks = [_checks.count(each, "each of k", n) for each in k]
    if not ks or (count is not None and _checks.count(count, "count") != len(ks)):
        raise ValueError(f"k must have one number per component, got {len(ks)} for count = {count}")
    return ks
