"""One component, with proof."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple, SupportsIndex

from numpy.typing import ArrayLike

from fastperm import _checks
from fastperm.spca import _input, _large, _resume, _simple_bounds, _wide, _wide_search
from fastperm.spca._branch_and_bound import MOST_VARIABLES, branch_and_bound
from fastperm.spca._covariance import Covariance
from fastperm.spca._gram import Gram
from fastperm.spca._heuristic import Indices, from_many_starts, polished
from fastperm.spca._run import Options, Progress, Run
from fastperm.spca._scope import Scope
from fastperm.spca._solution import Solution, Status, solution_of
from fastperm.spca._subtrees import Subtree
from fastperm.spca._table import Table


def solve(
    cov: ArrayLike | Table,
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
    resume: Solution | None = None,
) -> Solution:
    """Return the unit vector x with at most k non-zeros that maximizes xᵀΣx, and a bound that proves it.

    At the time limit, or on Ctrl-C, it returns the best vector so far, a true bound, and a status that says so.

    Parameters
    ----------
    %(cov)s
    %(k)s
    %(search_options)s
    start : array_like of int, optional
        The indices of at most k variables to start from, such as the `support` of an earlier solution.
    subtrees : iterable of Subtree, optional
        Search only these. It needs `start`, which may be empty. All the `subtrees` of a solution, with its `support` as
        `start`, continue that run as `resume` does. With some of them, or with subtrees made by hand, the result is
        `Solution.partial`; its vector may still lie outside them. An empty list means the whole problem.
    resume : Solution, optional
        An earlier solution to continue from, at any gap and with any method. Its vector and its bound are kept. The
        subtrees that it closed stay closed, unless `gap` is too fine for their proof. Give it without `start` and
        `subtrees`. Of a solution that version 0.1.0 pickled, only the vector is kept.

    Returns
    -------
    Solution
        The best vector found, its variance, and the bound.

    Raises
    ------
    %(bad_arguments)s
        Also if `resume` is a solution for another k, or for a matrix that differs in any bit.

    Warns
    -----
    UserWarning
        If the whole problem is searched because `subtrees` cannot be trusted: they come from another matrix or k, from
        an older pickle, or are only some of those of a run with a coarser gap. Also if the executor keeps failing.

    See Also
    --------
    path : The best component for each of several k.
    components : Several components, one after another.
    relax : An upper bound from a semidefinite relaxation.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> solution = spca.solve(cov, 5)
    >>> print(solution.status, round(solution.variance, 4), solution.support)
    optimal 3.4062 [0 1 6 8 9]

    A coarse proof, and then a fine one:

    >>> cov = datasets.random_covariance(40, seed=57)
    >>> coarse = spca.solve(cov, 4, gap=0.1, workers=1)
    >>> fine = spca.solve(cov, 4, resume=coarse)
    >>> print(round(coarse.variance, 3), round(fine.variance, 3), fine.status)
    39.554 40.578 optimal
    """
    began = time.monotonic()
    options = Options.read(gap, time_limit, method, workers, progress, executor)
    checked = _input.read(cov)
    k = _checks.count(k, "k", checked.n)
    _input.require_room(cov, [k])
    first, scope = _resume.read(checked, k, start, subtrees, resume)
    return solve_checked(checked, k, options, began, first, scope)


def solve_checked(
    cov: Covariance | Gram,
    k: int,
    options: Options,
    began: float,
    start: Indices | None = None,
    scope: Scope | None = None,
) -> Solution:
    """Do the work of `solve`, on arguments that have been checked. `began` is when the time limit started."""
    n = cov.n
    if options.method == "T" and n > MOST_VARIABLES:
        raise ValueError(f"method='T' takes at most {MOST_VARIABLES} variables, got {n}: use method='search'")
    steps = _WIDE if isinstance(cov, Gram) else _DENSE
    run: Run[Any] = Run(cov, k, options, began, scope or Scope.whole(n))
    status = Status.HEURISTIC if options.method == "heuristic" else Status.TIME_LIMIT
    try:
        steps.find_incumbent(run, start)
        if options.method != "heuristic" and not run.gap_is_closed() and run.seconds_left() > 0:
            _begin_search(run)
            steps.prove(run)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    try:
        steps.apply_simple_bounds(run)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    run.end_search()
    run.report(last=True)
    # `path` and `components` must see Ctrl-C even if this solution is optimal, so then no gap is small enough.
    gap = -1 if status == Status.INTERRUPTED else run.gap
    return solution_of(cov, k, run.best, run.bound, gap, status, run.nodes, run.remaining())


def _find_incumbent(run: Run[Covariance], start: Indices | None) -> None:
    if start is not None and start.size:
        run.offer(polished(run.matrix, run.k, start, run.deadline))
    heuristic_only = run.options.method == "heuristic"
    first_search = run.scope.closed_bound == -math.inf
    if (heuristic_only or first_search) and not run.scope.partial and not run.gap_is_closed():
        # Before a search a few starts will do, since it finds what they miss.
        starts, polishes = (256, 32) if heuristic_only else (16, 1)
        run.offer(from_many_starts(run.matrix, run.k, starts, polishes, run.deadline))


def _begin_search(run: Run[Any]) -> None:
    if run.scope.partial and run.scope.roots is None and run.needs_reopening():
        message = "the subtrees come from a run with a coarser gap, so the whole problem is searched"
        warnings.warn(f"{message}: give that run's gap to search only these", stacklevel=4)
    run.begin_search()


def _prove(run: Run[Covariance]) -> None:
    if run.options.method == "search":
        _large.search(run)
    else:
        branch_and_bound(run)


def _apply_simple_bounds(run: Run[Covariance]) -> None:
    """Tighten the bound of a run that ends with a gap, where that is quick. For k = 1 the bound by rows is exact."""
    if not run.gap_is_closed() or run.k == 1:
        run.offer_bound(_simple_bounds.by_rows(run.matrix, run.k))
    if not run.gap_is_closed() and _simple_bounds.seconds_for_spectrum(len(run.matrix)) <= 0.25:
        run.offer_bound(_simple_bounds.by_spectrum(run.matrix, run.k))


class _Steps(NamedTuple):
    find_incumbent: Callable[[Run[Any], Indices | None], None]
    prove: Callable[[Run[Any]], None]
    apply_simple_bounds: Callable[[Run[Any]], None]


_DENSE = _Steps(_find_incumbent, _prove, _apply_simple_bounds)
_WIDE = _Steps(_wide.find_incumbent, _wide_search.search, _wide.apply_simple_bounds)
