"""The search on an executor. A task takes some subtrees and the incumbent, works briefly, and returns what is left.

The driver keeps each subtree until the result of its task is in. So a task that is lost loses nothing, and at any
moment the open subtrees are known.

Each worker caches the matrix under its hash. A task comes without the matrix. A worker that lacks it answers with its
name, and a later task carries it. On Dask it is then broadcast to all the workers instead.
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

# Short tasks come back to be split while slots are free, and long ones hide the executor's latency.
_SHORT_TASK = 0.03  # seconds
_LONG_TASK = 0.3
_POLL = 0.04  # the most seconds that `Remote.advance` waits for results
_MOST_FAILURES = 3  # in a row, for each task in flight
_PATIENCE = 5.0  # seconds without a result, after which the caller works too
_MOST_KEPT = 1 << 28  # bytes, besides the latest matrix


class _Problem(NamedTuple):
    cov: Covariance
    empty: _native.Search  # to copy for each task
    k: int


# The matrices that this process has been sent, by their hashes, oldest first.
_kept: dict[str, _Problem] = {}
_PROCESS = uuid.uuid4().hex


class _Outcome(NamedTuple):
    best: Found
    subtrees: list[Subtree]
    nodes: int


@dataclass(eq=False)
class _Task:
    key: str  # the hash of the matrix
    k: int
    gap: float
    best: Found
    subtrees: list[Subtree]
    seconds: float
    name: str  # Dask would take equal tasks for one
    recipient: str | None = None  # the worker for which it carries the matrix

    def __call__(self, matrix: Any = None, limit: float = np.inf) -> _Outcome | str:
        """Search for about `seconds`, and never beyond `limit`. A worker that lacks the matrix returns its name."""
        problem = _kept.get(self.key)
        if problem is None and matrix is None:
            return f"{_PROCESS} {os.getpid()}"
        if problem is None:
            largest = float(max(matrix.max(), -matrix.min()))
            problem = _keep(self.key, Covariance(matrix, 0, largest), self.k)
        elif problem.k != self.k:
            problem = _keep(self.key, problem.cov, self.k)
        return self._search(problem, limit)

    def _search(self, problem: _Problem, limit: float) -> _Outcome:
        options = Options(self.gap, time_limit=np.inf, method="search", workers=1, progress=None)
        run = Run(problem.cov, self.k, options, 0, Scope([]))
        run.offer(self.best)
        search = problem.empty.copy()
        for subtree in self.subtrees:
            search.add(*subtree)
        start = time.monotonic()
        while search.open:
            # The first node may overrun, since one that takes longer than a task would otherwise never be done.
            allowed = self.seconds if search.nodes else limit
            spent = time.monotonic() - start
            if spent >= allowed:
                break
            if better_support := search.advance(run.cutoff(), 10**7, limit - spent, 1):
                run.offer(polished(run.matrix, self.k, np.array(better_support)))
        return _Outcome(run.best, list(map(Subtree._make, search.subtrees())), search.nodes)


def _keep(key: str, cov: Covariance, k: int) -> _Problem:
    """Cache a problem in this process, and evict the oldest ones that do not fit."""
    total_bytes = 0
    for old_key, old in reversed(_kept.copy().items()):
        total_bytes += old.cov.matrix.nbytes
        if total_bytes > _MOST_KEPT:
            _kept.pop(old_key, None)
    problem = _Problem(cov, _native.Search.of(np.ascontiguousarray(cov.matrix), k), k)
    _kept[key] = problem
    return problem


class Remote:
    """A stand-in for `_native.Search`. If the executor keeps failing, or is silent, the search continues locally."""

    def __init__(self, run: Run[Covariance], executor: Any, empty: _native.Search) -> None:
        self._run = run
        self._empty = empty
        self._waiting = run.open_subtrees()  # those that no task holds
        self._key = hashlib.sha256(run.matrix.data).hexdigest()
        self._last_result = time.monotonic()
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        self._client = getattr(self._executor, "_client", None)
        self._tasks: dict[Future[Any], _Task] = {}
        self._lacking: set[str] = set()  # the workers that have asked for the matrix
        self._scattered: Any = None  # Dask's future of the broadcast matrix
        self._failures = 0
        self.nodes = 0
        self._slots = 2 * (run.options.workers or self._count_workers())  # for tasks in flight
        _kept[self._key] = _Problem(run.cov, empty, run.k)  # for an executor of threads

    def _count_workers(self) -> int:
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

    def advance(self, cutoff: float, work: int, seconds: float, workers: int) -> list[int]:
        """Keep the executor busy for a moment. What is found goes straight to the run."""
        end = time.monotonic() + min(seconds, _POLL)
        while self.open and (left := end - time.monotonic()) > 0:
            self._dispatch()
            silent = time.monotonic() > self._last_result + _PATIENCE
            done = wait(self._tasks, 0 if silent else left, FIRST_COMPLETED).done
            # Those that asked for the matrix come first, while the task that carries it is still listed.
            for future in sorted(done, key=lambda each: self._tasks[each].recipient is not None):
                self._collect(future)
            if silent and not done:
                self._run_latest_locally()
        return []

    def _dispatch(self) -> None:
        """Share the waiting subtrees between new tasks, at most one for each free slot."""
        run = self._run
        free_slots = self._slots - len(self._tasks)
        count = min(free_slots, len(self._waiting))
        seconds = _LONG_TASK if count == free_slots else _SHORT_TASK
        for i in range(count):
            task = _Task(
                key=self._key,
                k=run.k,
                gap=run.gap,
                best=run.best,
                subtrees=self._waiting[i::count],
                seconds=min(seconds, run.seconds_left()),
                name=uuid.uuid4().hex,
            )
            self._tasks[self._submit(task)] = task
        if count:
            self._waiting = []

    def _submit(self, task: _Task) -> Future[Any]:
        if self._executor is None:
            return self._run_locally(task)
        if self._lacking and self._client and self._scattered is None and not self._failures:
            with suppress(Exception):  # then it goes with a task
                timeout = max(min(self._run.seconds_left(), 2), 0.01)
                self._scattered = self._client.scatter(self._run.matrix, broadcast=True, hash=False, timeout=timeout)
        matrix = self._scattered
        if self._lacking and matrix is None:
            task.recipient = self._lacking.pop()
            matrix = self._run.matrix
        future: Future[Any] = Future()
        try:
            future = self._executor.submit(task, matrix)
        except Exception as error:
            future.set_exception(error)
        return future

    def _run_locally(self, task: _Task) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(replace(task, seconds=_SHORT_TASK)(self._run.matrix, self._run.seconds_left()))
        return future

    def _run_latest_locally(self) -> None:
        """Do the latest task here, as when a cluster has no workers, or the caller is itself a pool's only one."""
        future = next(reversed(self._tasks))
        last_result = self._last_result
        done = self._run_locally(self._tasks[future])
        self._tasks[done] = self._tasks[future]
        del self._tasks[future]
        future.cancel()
        self._collect(done)
        self._last_result = last_result  # the executor is still silent

    def _collect(self, future: Future[Any]) -> None:
        """Take in the result of a finished task, or else put its subtrees back."""
        task = self._tasks[future]
        error = "it was cancelled" if future.cancelled() else future.exception()
        if error is None and not isinstance(outcome := future.result(), str):
            self._run.offer(outcome.best)
            self._waiting = self._waiting + outcome.subtrees
            self.nodes += outcome.nodes
            self._failures = 0
            self._last_result = time.monotonic()
        else:
            self._waiting = self._waiting + task.subtrees
            if error is not None:
                self._fail(error)
            elif all(other.recipient != outcome for other in self._tasks.values()):
                self._lacking.add(outcome)
        del self._tasks[future]

    def _fail(self, error: BaseException | str) -> None:
        self._failures += 1
        self._scattered = None
        if self._executor is not None and self._failures >= _MOST_FAILURES * self._slots:
            warnings.warn(f"the executor keeps failing, so the search goes on without it: {error!r}", stacklevel=2)
            self._executor = None
            self._slots = len(self._tasks)
