"""Many threads call at once, while one forks. Each child calls too, from two threads."""

import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from entry_points import Calls

from fastperm import datasets, spca
from stress.rows import pick

THREADS, CHILD_SECONDS = 16, 120


def _jobs():
    """Calls that keep the GIL, and those that share out rows, blocks or a search. Each has its serial result."""
    jobs, cov = [], datasets.random_covariance(60, 1)
    for shape in [(17, 12), (6000, 24), (1, 140_000)]:
        serial, shared = Calls(shape).good, Calls(shape, workers=3).good
        jobs += [(f"{name} on {shape}", shared[name], serial[name]()) for name in serial]
    best = spca.solve(cov, 10, workers=1).support
    return jobs, ("a search", lambda: spca.solve(cov, 10, workers=3).support, best)


def _wrong(jobs):
    return [name for name, call, expected in jobs if not np.array_equal(call(), expected, equal_nan=True)]


def _status_of_child(jobs):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking among threads
        pid = os.fork()
    if pid:
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    try:
        signal.alarm(CHILD_SECONDS)
        with ThreadPoolExecutor(2) as pool:
            os._exit(any(pool.map(_wrong, [jobs, jobs[::-1]])))
    finally:
        os._exit(2)


def run(seed, count):
    (jobs, search), stop = _jobs(), threading.Event()

    def draw(rng):
        return [search, *(pick(rng, jobs) for _ in range(7))]

    def keep_calling(rng):
        calls, wrong = 0, []
        while not stop.is_set():
            wrong += _wrong(drawn := draw(rng))
            calls += len(drawn)
        return calls, wrong

    own, *others = np.random.default_rng(seed).spawn(THREADS + 1)
    with ThreadPoolExecutor(THREADS) as pool:
        futures = [pool.submit(keep_calling, rng) for rng in others]
        try:
            statuses = [_status_of_child(draw(own)) for _ in range(count)]
        finally:
            stop.set()
    calls, wrong = zip(*(future.result() for future in futures), strict=True)
    print(f"{THREADS} threads made {sum(calls):,} calls of {len(jobs) + 1} kinds, during {count} forks")
    for name in {name for names in wrong for name in names}:
        yield None, f"{name} gave another result"
    for status in filter(None, statuses):
        yield None, "a child hung" if status == -signal.SIGALRM else f"a child ended with status {status}"
