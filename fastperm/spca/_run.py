"""What the methods of `solve` share: the options, the incumbent, the bound, and the reports."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, SupportsIndex

from fastperm import _checks, _native
from fastperm._checks import EPS
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Found, largest, on_support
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


class Options(NamedTuple):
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
        everyone = _native.default_workers() if executor is None else 0
        if not callable(progress):
            shown = progress is not None and _checks.flag(progress, "progress, if not a function,")
            progress = (lambda state: print(state, file=sys.stderr, flush=True)) if shown else None
        return cls(
            min(_checks.positive(gap, "gap"), 1e6),
            _checks.seconds(time_limit, "time_limit"),
            _checks.choice(method, "method", ("search", "T", "heuristic")),
            everyone if workers is None else _checks.count(workers, "workers", 1024),
            progress,
            executor,
        )


class Run:
    """At any moment `best` is feasible, `bound` is true of the scope, and `subtrees()` covers all that is open."""

    def __init__(self, cov: Covariance, k: int, options: Options, start: float, scope: Scope) -> None:
        self.cov, self.matrix, self.k, self.options, self.start = cov, cov.matrix, k, options, start
        self.deadline = start + options.time_limit
        # The relative error of a proof: see csrc/spca/node_bound.hpp. Two more units are for making Σ symmetric.
        self._rounding = k * (3 * k + 4) * EPS
        self.gap = max(options.gap, 32 * self._rounding)
        self.best = scope.best or on_support(cov.matrix, largest(cov.matrix.diagonal(), 1))
        self.bound = min(cov.bound_by_largest(k), scope.bound)
        self.nodes = 0
        self.scope = scope
        self.subtrees: Callable[[], list[Subtree]] = lambda: self.scope.subtrees
        self._searched = False
        self._reported = -math.inf

    def needs_reopening(self) -> bool:
        """Return whether earlier runs closed subtrees at a cutoff too high for this gap."""
        return self.cov.gap(self.best.variance, self.scope.cutoff) > self.gap

    def begin_search(self) -> None:
        if self.needs_reopening():
            if self.scope.partial:  # the bound need not hold for all that is reopened
                self.bound = self.cov.bound_by_largest(self.k)
            self.scope = self.scope.reopened(len(self.matrix))
        self._searched = True

    def remaining(self) -> Scope:
        """Return what is left for a later run."""
        cutoff = self._bound_at(self.level()) if self._searched else self.scope.cutoff
        return replace(self.scope, subtrees=self.subtrees(), cutoff=cutoff)

    def level(self) -> float:
        """Return the variance that no support may exceed, for the incumbent to be within the gap."""
        return self.best.variance + 0.75 * self.gap * max(abs(self.best.variance), self.cov.largest)

    def proven(self, level: float) -> None:
        """Take note that, but for rounding, no support in the scope's subtrees exceeds `level`."""
        self.bound = min(self.bound, self._bound_at(level))

    def _bound_at(self, level: float) -> float:
        return max(level + self._rounding * (abs(level) + 1), self.scope.cutoff)

    def offer(self, found: Found) -> None:
        if found.variance > self.best.variance:
            self.best = found

    def left(self) -> float:
        return self.deadline - time.monotonic()

    def closed(self) -> bool:
        return self.cov.gap(self.best.variance, self.bound) <= self.gap

    def report(self, *, last: bool = False) -> None:
        now = time.monotonic()
        if self.options.progress and (last or now - self._reported >= _SECONDS_BETWEEN_REPORTS):
            cov, variance, bound = self.cov, self.best.variance, max(self.bound, self.best.variance)
            state = cov.unscaled(variance), cov.unscaled_bound(bound), cov.gap(variance, bound)
            self._reported = now
            self.options.progress(Progress(*state, self.nodes, now - self.start))
