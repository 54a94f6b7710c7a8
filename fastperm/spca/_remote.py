"""The search on an executor. A task takes some subtrees and the incumbent, works briefly, and returns what is left.

A subtree leaves the driver's books only when the result of its task is in. So a task that is lost loses nothing, and
at any moment the open subtrees are known.

The matrix stays in each worker, under its hash. A task comes without it, and a worker that has none says so and is sent
it; or on Dask, all of them are.
"""

import hashlib
import os
import time
import uuid
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastperm import _native
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Found, polished
from fastperm.spca._run import Options, Run
from fastperm.spca._scope import Scope
from fastperm.spca._subtrees import Subtree

# Short tasks come back to be split while there are places to fill, and long ones hide the executor's latency.
_SHORT, _LONG, _POLL = 0.03, 0.3, 0.04
_MOST_FAILURES = 3  # in a row, for each task in flight
_PATIENCE = 5.0  # seconds without a result, after which the caller works too
_MOST_KEPT = 1 << 28  # bytes, besides the latest matrix

# The matrices that this process has been sent, each with an empty search to copy, and its k.
_kept: dict[str, tuple[Covariance, _native.Search, int]] = {}
_PROCESS = uuid.uuid4().hex


class _Outcome(NamedTuple):
    best: Found
    subtrees: list[Subtree]
    nodes: int


@dataclass(eq=False)
class _Task:
    key: str
    k: int
    gap: float
    best: Found
    subtrees: list[Subtree]
    seconds: float
    name: str  # Dask would take equal tasks for one
    recipient: str | None = None  # the worker for which it carries the matrix

    def __call__(self, matrix: Any = None, limit: float = np.inf) -> _Outcome | str:
        """Return the worker's name if it lacks the matrix."""
        if (held := _kept.get(self.key)) is None and matrix is None:
            return f"{_PROCESS} {os.getpid()}"
        if held is None or held[2] != self.k:
            cov = held[0] if held else Covariance(matrix, 0, float(max(matrix.max(), -matrix.min())))
            held = _keep(self.key, cov, self.k)
        cov, search = held[0], held[1].copy()
        run = Run(cov, self.k, Options(self.gap, np.inf, "search", 1, None), 0, Scope([]))
        run.offer(self.best)
        for subtree in self.subtrees:
            search.add(*subtree)
        # It ends between subtrees, since one that takes longer than a task would otherwise never be done.
        start = time.monotonic()
        while search.open and (spent := time.monotonic() - start) < (self.seconds if search.nodes else limit):
            if better := search.advance(run.level(), 10**7, limit - spent, 1):
                run.offer(polished(cov.matrix, self.k, np.array(better)))
        return _Outcome(run.best, list(map(Subtree._make, search.subtrees())), search.nodes)


def _keep(key: str, cov: Covariance, k: int) -> tuple[Covariance, _native.Search, int]:
    total = 0
    for old, (each, _, _) in reversed(_kept.copy().items()):
        if (total := total + each.matrix.nbytes) > _MOST_KEPT:
            _kept.pop(old, None)
    held = _kept[key] = cov, _native.Search.of(np.ascontiguousarray(cov.matrix), k), k
    return held


class Remote:
    """It stands in for a `_native.Search`. If the executor fails for good, or is silent, it goes on here."""

    def __init__(self, run: Run, executor: Any, empty: _native.Search) -> None:
        self._run, self._empty, self._waiting = run, empty, run.subtrees()
        self._key, self._heard = hashlib.sha256(run.matrix.data).hexdigest(), time.monotonic()
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        self._client = getattr(self._executor, "_client", None)
        self._tasks: dict[Future[Any], _Task] = {}
        self._lacking: set[str] = set()
        self._scattered: Any = None
        self._failures = self.nodes = 0
        self._places = 2 * (run.options.workers or self._size())
        _kept[self._key] = run.cov, empty, run.k  # for an executor of threads

    def _size(self) -> int:
        with suppress(Exception):  # a broken executor shows when it is given work
            if self._client:
                return max(sum(self._client.nthreads().values()), 1)
        return int(getattr(self._executor, "_max_workers", None) or _native.default_workers())

    def close(self) -> None:
        _kept.pop(self._key, None)
        for future in self._tasks:
            future.cancel()

    @property
    def open(self) -> int:
        return len(self._waiting) + len(self._tasks)

    def subtrees(self) -> list[Subtree]:
        return [*self._waiting, *(subtree for task in self._tasks.values() for subtree in task.subtrees)]

    def copy(self) -> _native.Search:
        search = self._empty.copy()
        for subtree in self.subtrees():
            search.add(*subtree)
        return search

    def advance(self, level: float, work: int, seconds: float, workers: int) -> list[int]:
        """Keep the executor busy for a moment. What is found goes straight to the run."""
        end = time.monotonic() + min(seconds, _POLL)
        while self.open and (left := end - time.monotonic()) > 0:
            self._deal()
            silent = time.monotonic() > self._heard + _PATIENCE
            done = wait(self._tasks, 0 if silent else left, FIRST_COMPLETED).done
            # Those that asked for the matrix come first, while the task that carries it is still on the books.
            for future in sorted(done, key=lambda each: self._tasks[each].recipient is not None):
                self._collect(future)
            if silent and not done:
                self._take_back()
        return []

    def _deal(self) -> None:
        free, waiting = self._places - len(self._tasks), self._waiting
        count, run = min(free, len(waiting)), self._run
        for i in range(count):
            seconds = _LONG if count == free else _SHORT
            task = _Task(
                self._key, run.k, run.gap, run.best, waiting[i::count], min(seconds, run.left()), uuid.uuid4().hex
            )
            self._tasks[self._submit(task)] = task
        if count:
            self._waiting = []

    def _submit(self, task: _Task) -> Future[Any]:
        if self._executor is None:
            return self._here(task)
        if self._lacking and self._client and self._scattered is None and not self._failures:
            with suppress(Exception):  # then it goes with a task
                timeout = max(min(self._run.left(), 2), 0.01)
                self._scattered = self._client.scatter(self._run.matrix, broadcast=True, hash=False, timeout=timeout)
        matrix = self._scattered
        if self._lacking and matrix is None:
            task.recipient, matrix = self._lacking.pop(), self._run.matrix
        future: Future[Any] = Future()
        try:
            future = self._executor.submit(task, matrix)
        except Exception as error:
            future.set_exception(error)
        return future

    def _here(self, task: _Task) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(replace(task, seconds=_SHORT)(self._run.matrix, self._run.left()))
        return future

    def _take_back(self) -> None:
        """Do the latest task here, as when a cluster has no workers, or the caller is itself a pool's only one."""
        future, heard = next(reversed(self._tasks)), self._heard
        done = self._here(self._tasks[future])
        self._tasks[done] = self._tasks[future]
        del self._tasks[future]
        future.cancel()
        self._collect(done)
        self._heard = heard

    def _collect(self, future: Future[Any]) -> None:
        task = self._tasks[future]
        error = "it was cancelled" if future.cancelled() else future.exception()
        if error is None and not isinstance(outcome := future.result(), str):
            self._run.offer(outcome.best)
            self._waiting = self._waiting + outcome.subtrees
            self.nodes, self._failures = self.nodes + outcome.nodes, 0
            self._heard = time.monotonic()
        else:
            self._waiting = self._waiting + task.subtrees
            if error is not None:
                self._fail(error)
            elif all(other.recipient != outcome for other in self._tasks.values()):
                self._lacking.add(outcome)
        del self._tasks[future]

    def _fail(self, error: BaseException | str) -> None:
        self._failures, self._scattered = self._failures + 1, None
        if self._executor is not None and self._failures >= _MOST_FAILURES * self._places:
            warnings.warn(f"the executor keeps failing, so the search goes on without it: {error!r}", stacklevel=2)
            self._executor, self._places = None, len(self._tasks)
