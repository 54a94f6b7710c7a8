"""One component, with proof."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks
from fastperm.spca import _simple_bounds
from fastperm.spca._branch_and_bound import MOST_VARIABLES, branch_and_bound
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Indices, from_many_starts, polished
from fastperm.spca._run import Options, Progress, Run
from fastperm.spca._search import search
from fastperm.spca._solution import Solution, Status, Subtree, solution_of


def solve(
    cov: ArrayLike,
    k: SupportsIndex,
    *,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    method: str = "search",
    workers: SupportsIndex | None = None,
    executor: Executor | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
    start: ArrayLike | None = None,
    subtrees: Iterable[Subtree] | None = None,
) -> Solution:
    """Return the unit vector x with at most k non-zeros that maximizes xᵀΣx, and a bound that proves it.

    At the time limit, or on Ctrl-C, it returns the best vector so far, a true bound, and a status that says so.

    Parameters
    ----------
    gap
        The `Solution.gap` that counts as optimal. One below the rounding of a proof, about 3e-14 k², acts as that.
    time_limit
        In seconds, or None.
    method
        ``"search"`` is a combinatorial proof. ``"T"`` is the paper's branch and bound, for up to 150 variables, and far
        slower. ``"heuristic"`` only looks for a good vector, and gives a simple bound.
    workers
        The most threads for the search. With one, a run that finishes is reproducible.
    executor
        Any `concurrent.futures` executor, or a Dask client, to share a search that takes more than a moment.
        `workers` is then how many of its workers to keep busy; by default, all.
    progress
        True prints a `Progress` to standard error about once a second, and at the end. A function is given them.
    start
        At most k variables to start from, such as the `support` of an earlier solution.
    subtrees
        Look only at these. To go on from a solution, give its `subtrees`, and its `support` as `start`: the rest of the
        problem is proven to be no better than that. Otherwise the bound holds for these subtrees alone.

    Examples
    --------
    >>> from fastperm import datasets
    >>> solution = solve(datasets.pitprops()[0], 5)
    >>> print(solution.status, round(solution.variance, 4), solution.support)
    optimal 3.4062 [0 1 6 8 9]
    """
    began, options = time.monotonic(), Options.read(gap, time_limit, method, workers, progress, executor)
    checked = Covariance.read(cov)
    n = len(checked.matrix)
    k = _checks.count(k, "k", n)
    first = None if start is None else _variables(start, "start", n, k)
    if subtrees is not None and (start is None or not isinstance(subtrees, Iterable)):
        raise TypeError("subtrees must be a list, and needs start: the support of the solution that they come from")
    parts = None if subtrees is None else [_subtree(subtree, n, k) for subtree in subtrees]
    return solve_checked(checked, k, options, began, first, parts)


def _variables(given: Any, name: str, n: int, most: int) -> Indices:
    array = np.asarray(given)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a list of integers, got {given!r}")
    if len(array) > most or len(np.unique(array)) < len(array) or ((array < 0) | (array >= n)).any():
        raise ValueError(f"{name} must be at most {most} different variables from 0 to {n - 1}, got {array}")
    return array.astype(np.intp)


def _subtree(given: Any, n: int, k: int) -> Subtree:
    if not isinstance(given, (tuple, list)) or len(given) != 2:
        raise TypeError(f"each of subtrees must be a pair (included, candidates), got {given!r}")
    included, candidates = _variables(given[0], "included", n, k), _variables(given[1], "candidates", n, n)
    _variables(np.append(included, candidates), "included and candidates together", n, n)
    return Subtree(tuple(included.tolist()), tuple(candidates.tolist()))


def solve_checked(
    cov: Covariance,
    k: int,
    options: Options,
    began: float,
    start: Indices | None = None,
    subtrees: list[Subtree] | None = None,
) -> Solution:
    matrix, n = cov.matrix, len(cov.matrix)
    if options.method == "T" and n > MOST_VARIABLES:
        raise ValueError(f"method='T' takes at most {MOST_VARIABLES} variables, got {n}: use method='search'")
    run = Run(cov, k, options, began, [Subtree.whole(n)] if subtrees is None else subtrees)
    heuristic = options.method == "heuristic"
    status = Status.HEURISTIC if heuristic else Status.TIME_LIMIT
    try:
        if start is not None and start.size:
            run.offer(polished(matrix, k, start, run.deadline))
        if subtrees is None and not run.closed():
            # The search finds what a few starts miss.
            run.offer(from_many_starts(matrix, k, *((256, 32) if heuristic else (16, 1)), run.deadline))
        if not heuristic and not run.closed() and run.left() > 0:
            (search if options.method == "search" else branch_and_bound)(run)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    try:
        if not run.closed() or k == 1:
            run.bound = min(run.bound, _simple_bounds.by_rows(matrix, k))
        if not run.closed() and _simple_bounds.seconds_for_spectrum(n) <= 0.25:
            run.bound = min(run.bound, _simple_bounds.by_spectrum(matrix, k))
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    run.report(last=True)
    # Whoever asked for several must see Ctrl-C even if this one is done.
    gap = -1 if status == Status.INTERRUPTED else run.gap
    return solution_of(cov, run.best, run.bound, gap, status, run.nodes, run.subtrees())
