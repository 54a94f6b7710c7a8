"""Workers, calls from several threads, and fork."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same, patterns, run_python

from fastperm import ksupport

from .operators import FUNCTIONS, NATIVE, each

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@pytest.fixture(scope="module", params=[(12_007, 23), (301, 1001), (3, 100_003), (400_003,)], ids=str)
def large(request):
    """Enough work to share out: by groups of lanes, by rows, by either rows or blocks, and by blocks."""
    return np.random.default_rng(0).standard_t(2, request.param)


@each(op for op in NATIVE if op.gauge != 1)
def test_workers_change_no_bit(op, large, dtype, rng):
    x, k = large.astype(dtype), large.shape[-1] // 20 + 3
    parameter = rng.uniform(0.1, 5, x.shape[:-1])
    expected = op(x, k, parameter, workers=1)
    for workers in (None, 3):
        assert_same(op(x, k, parameter, workers=workers), expected)


@each(op for op in FUNCTIONS if op.name in ("norm", "dual_norm", "lmo", "prox"))
def test_workers_on_rows_that_mislead_a_sample(op, instruction_set):
    for x in patterns(200_003, names=["constant", "ascending", "period 16", "cluster"]):
        assert_same(op(x, 700, workers=3), op(x, 700, workers=1))


@each(op for op in FUNCTIONS if op.gives_point)
def test_workers_in_place_on_strided_rows(op, large):
    x = np.repeat(large, 2, axis=-1)[..., ::2]
    assert_same(op(x, 9, out=x, workers=3), op(large, 9, workers=1))


def test_far_more_workers_than_work():
    x = patterns(50)
    assert_same(ksupport.norm(x, 7, workers=10**30), ksupport.norm(x, 7, workers=1))


def test_calls_from_several_threads(rng):
    batches = [rng.standard_t(2, shape) for shape in [(50,), (5000, 30), (100, 1500), (150_000,)]]
    jobs = [(op, x) for op in FUNCTIONS for x in batches]
    expected = [op(x, 7, workers=1) for op, x in jobs]

    def run(index):
        op, x = jobs[index]
        assert_same(op(x, 7, workers=1 + index % 3), expected[index])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, rng.permutation(2 * len(jobs)) % len(jobs)))


def test_the_gil_is_released(rng):
    x, start, ran = rng.standard_normal(500_000), threading.Event(), []
    thread = threading.Thread(target=lambda: ran.append(start.wait()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # now the other thread runs only if this one lets go
    try:
        thread.start()
        start.set()
        for _ in range(2000):
            ksupport.norm(x, 7, workers=1)
            if ran:
                break
        assert ran
    finally:
        sys.setswitchinterval(interval)
        thread.join()


FORK = """
import os, signal, threading
import numpy as np
from fastperm import ksupport

x = np.random.default_rng(0).standard_normal((400, 1000))
expected = ksupport.prox(x, 7, 0.5, workers=2)

def work():
    return np.array_equal(ksupport.prox(x, 7, 0.5, workers=2), expected)

def in_child(function):
    pid = os.fork()
    if pid == 0:
        signal.alarm(30)  # a child that hangs ends itself
        os._exit(0 if function() else 1)
    return os.waitpid(pid, 0)[1] == 0
"""


@needs_fork
def test_child_and_grandchild_work_after_the_pool_has_started():
    run_python(FORK + "assert in_child(lambda: work() and in_child(work)) and work()")


@needs_fork
def test_fork_while_another_thread_is_in_a_call():
    script = """
stop, results = threading.Event(), []

def keep_busy():
    while not stop.is_set():
        results.append(work())

thread = threading.Thread(target=keep_busy)
thread.start()
children = all(in_child(work) for _ in range(15))
stop.set()
thread.join()
assert children and all(results)
"""
    run_python(FORK + script)


@needs_fork
def test_child_exits_normally():
    # Exit handlers must not wait for threads that only the parent has.
    run_python(FORK + "pid = os.fork()\nsignal.alarm(30)\nassert pid == 0 or os.waitpid(pid, 0)[1] == 0")


counts_threads = pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")


@counts_threads
def test_a_child_starts_threads_of_its_own():
    run_python(FORK + "assert in_child(lambda: work() and len(os.listdir('/proc/self/task')) > 1)")


@counts_threads
def test_threads_start_only_when_allowed_and_worth_it():
    script = """
        import os
        import numpy as np
        from fastperm import ksupport

        def threads_after(x, workers):
            ksupport.prox(x, 7, 0.5, workers=workers)
            return len(os.listdir("/proc/self/task"))

        x = np.random.default_rng(0).standard_normal((1000, 1000))
        before = len(os.listdir("/proc/self/task"))
        assert threads_after(x, 1) == threads_after(x, None) == threads_after(x[:2, :50], 2) == before
        assert threads_after(x, 2) <= before + 2
    """
    run_python(script, FASTPERM_NUM_THREADS="1")
