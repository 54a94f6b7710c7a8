"""What the methods of `solve` share: the options, the incumbent, the bound, and the reports."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, SupportsIndex, TypeVar

import numpy as np

from fastperm import _checks, _native
from fastperm._checks import EPS, Floats
from fastperm.spca._covariance import Covariance
from fastperm.spca._gram import Gram
from fastperm.spca._heuristic import Found, largest
from fastperm.spca._scope import Scope
from fastperm.spca._subtrees import Subtree

_SECONDS_BETWEEN_REPORTS = 1.0


@dataclass(frozen=True)
class Progress:
    """The state of a run, as the `progress` function of `solve` receives it. Printing it gives one line.

    Parameters
    ----------
    variance : float
        The variance of the best vector so far, in the units of the matrix.
    bound : float
        The least upper bound proven so far.
    gap : float
        The relative gap between the two, as in `Solution`.
    nodes : int
        How many nodes of the search tree have been processed.
    seconds : float
        The time since the run began.

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> reports = []
    >>> solution = spca.solve(cov, 5, progress=reports.append)
    >>> print(round(reports[-1].variance, 4), reports[-1].gap <= 1e-6)
    3.4062 True
    """

    variance: float
    bound: float
    gap: float
    nodes: int
    seconds: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:8.2f} s  variance {self.variance:.8g}  bound {self.bound:.8g}  gap {self.gap:.2e}  "
            f"nodes {self.nodes:,}"
        )


def _print_progress(state: Progress) -> None:
    print(state, file=sys.stderr, flush=True)


class Options(NamedTuple):
    """The options that `solve`, `path` and `components` share, after their checks."""

    gap: float
    time_limit: float
    method: str
    workers: int  # with an executor, 0 stands for all that it has
    progress: Callable[[Progress], object] | None
    executor: Any = None

    @classmethod
    def read(
        cls,
        gap: float,
        time_limit: float | None,
        method: str,
        workers: SupportsIndex | None,
        progress: object,
        executor: Any,
    ) -> "Options":
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, got {executor!r}")
        if executor is not None and method != "search":
            raise ValueError(f"an executor needs method='search', got method={method!r}")
        default_workers = _native.default_workers() if executor is None else 0
        if not callable(progress):
            shown = progress is not None and _checks.flag(progress, "progress, if not a function,")
            progress = _print_progress if shown else None
        return cls(
            gap=min(_checks.positive(gap, "gap"), 1e6),
            time_limit=_checks.seconds(time_limit, "time_limit"),
            method=_checks.choice(method, "method", ("search", "T", "heuristic")),
            workers=default_workers if workers is None else _checks.count(workers, "workers", 1024),
            progress=progress,
            executor=executor,
        )


Matrix = TypeVar("Matrix", Covariance, Gram)


class Run(Generic[Matrix]):
    """The state of one solve, in the unit of the scaled matrix.

    Ctrl-C may come at any moment. So the incumbent `best` is always feasible, `bound` always holds for the scope, and
    `open_subtrees()` always covers all that is not closed.
    """

    def __init__(self, cov: Matrix, k: int, options: Options, start: float, scope: Scope) -> None:
        self.cov: Matrix = cov
        self.k = k
        self.options = options
        self.start = start
        self.deadline = start + options.time_limit
        # The relative error of a proof: see csrc/spca/node_bound.hpp. Two more units are for making Σ symmetric.
        self._rounding = k * (3 * k + 4) * EPS
        self._error = k * cov.error  # by which the entries' errors may move an eigenvalue
        self.gap = max(options.gap, 32 * self._rounding + 9 * self._error)
        self.threads = 1 if options.executor else options.workers
        first = largest(cov.diagonal, 1)
        self.best = scope.best or Found(float(cov.diagonal[first[0]]), first, np.ones(1))
        self.bound = min(cov.bound_by_largest(k), scope.bound)
        self.nodes = 0
        self.scope = scope
        self.open_subtrees: Callable[[], list[Subtree]] = lambda: self.scope.subtrees
        self._searched = False
        self._reported = -math.inf

    @property
    def matrix(self: "Run[Covariance]") -> Floats:
        return self.cov.matrix

    def needs_reopening(self) -> bool:
        """Return whether earlier runs closed subtrees at a cutoff too high for this gap."""
        return self.cov.gap(self.best.variance, self.scope.closed_bound) > self.gap

    def begin_search(self) -> None:
        """Reopen what earlier runs closed, if their proof is too coarse."""
        if self.needs_reopening():
            if self.scope.partial:  # the bound need not hold for all that is reopened
                self.bound = self.cov.bound_by_largest(self.k)
            self.scope = self.scope.reopened(self.cov.n)
        self._searched = True

    def end_search(self) -> None:
        """Let go of the search. It refers back to the run, and the cycle would keep their matrices in memory."""
        subtrees = self.open_subtrees()
        self.open_subtrees = lambda: subtrees

    def remaining(self) -> Scope:
        """Return what is left for a later run."""
        closed_bound = self._bound_at(self.cutoff()) if self._searched else self.scope.closed_bound
        return replace(self.scope, subtrees=self.open_subtrees(), closed_bound=closed_bound)

    def cutoff(self) -> float:
        """Return the variance that no support may exceed, for the incumbent to be within the gap."""
        return self.best.variance + 0.75 * self.gap * max(abs(self.best.variance), self.cov.largest)

    def record_proof(self, cutoff: float) -> None:
        """Lower the bound, given that no support in the scope's subtrees exceeds `cutoff` by more than rounding."""
        self.bound = min(self.bound, self._bound_at(cutoff))

    def record_bound(self, bound: float) -> None:
        """Lower the bound, given one for the open subtrees that allows for rounding."""
        self.bound = min(self.bound, max(bound, self._bound_at(self.cutoff())))

    def close_at(self, bound: float) -> None:
        """Note that some subtrees are closed by this bound, which may be above the cutoff."""
        self.scope = replace(self.scope, closed_bound=max(self.scope.closed_bound, bound))

    def offer_bound(self, bound: float) -> None:
        """Lower the bound to one that holds for the whole matrix as it was computed."""
        self.bound = min(self.bound, bound + self._error)

    def _bound_at(self, cutoff: float) -> float:
        return max(cutoff + self._rounding * (abs(cutoff) + 1) + self._error, self.scope.closed_bound)

    def offer(self, found: Found) -> None:
        """Make this the incumbent, if it is better."""
        if found.variance > self.best.variance:
            self.best = found

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def gap_is_closed(self) -> bool:
        return self.cov.gap(self.best.variance, self.bound) <= self.gap

    def goes_on(self) -> bool:
        """Report if that is due, and return whether there is a gap and time to close it."""
        self.report()
        return not self.gap_is_closed() and self.seconds_left() > 0

    def report(self, *, last: bool = False) -> None:
        now = time.monotonic()
        is_due = last or now - self._reported >= _SECONDS_BETWEEN_REPORTS
        if not (self.options.progress and is_due):
            return
        variance = self.best.variance
        bound = max(self.bound, variance)
        state = Progress(
            variance=self.cov.unscaled(variance),
            bound=self.cov.unscaled_bound(bound),
            gap=self.cov.gap(variance, bound),
            nodes=self.nodes,
            seconds=now - self.start,
        )
        self._reported = now
        self.options.progress(state)
