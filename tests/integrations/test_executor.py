"""The search on real executors. Its slices are made tiny, so that a small problem is shared out."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

from fastperm import datasets, spca
from fastperm.spca import _remote, _search
from fastperm.spca._heuristic import largest, on_support

MATRIX, K = datasets.random_covariance(100, 1), 17


@pytest.fixture(scope="module")
def best():
    return spca.solve(MATRIX, K, workers=1, time_limit=None).variance


@pytest.fixture(autouse=True)
def from_a_poor_start(monkeypatch):
    """The optimum can then only come from a task."""

    def poor(matrix, k, *_):
        return on_support(matrix, largest(-matrix.diagonal(), k))

    monkeypatch.setattr(_search, "_SLICE", 1)
    monkeypatch.setattr(_remote, "_PATIENCE", 600)
    for module in (_search, spca._solve):
        monkeypatch.setattr(module, "from_many_starts", poor)
    monkeypatch.setattr(_search, "polished", lambda matrix, k, support, _: on_support(matrix, support))


def assert_proves(best, executor, event=None):
    """`event` is called once, in mid-run. Every bound on the way must be true."""
    fired = []

    def progress(report):
        assert report.bound >= best
        if event and not fired and report.nodes > 500:
            fired.append(event())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spca._run, "_SECONDS_BETWEEN_REPORTS", 0)
        solution = spca.solve(MATRIX, K, executor=executor, progress=progress, time_limit=300)
    assert solution.status == "optimal"
    assert solution.variance == pytest.approx(best, rel=1e-6)
    assert len(fired) == bool(event)


class Counting(ProcessPoolExecutor):
    def __init__(self, size=2):
        super().__init__(size, multiprocessing.get_context("spawn"))
        self.carried = []

    def submit(self, task, matrix):
        self.carried.append(matrix is not None)
        return super().submit(task, matrix)


def test_threads(best):
    with ThreadPoolExecutor(3) as pool:
        assert_proves(best, pool)
    assert not _remote._kept


def test_processes_are_not_sent_the_matrix_with_each_task(best):
    with Counting() as pool:
        assert_proves(best, pool)
    assert 1 <= sum(pool.carried) < len(pool.carried) / 2


def test_a_worker_keeps_the_matrix_for_another_k():
    with Counting(1) as pool:
        variances = [each.variance for each in spca.path(MATRIX, [12, 13], executor=pool, time_limit=None)]
    assert variances == pytest.approx([each.variance for each in spca.path(MATRIX, [12, 13])], rel=1e-6)
    assert sum(pool.carried) == 1


def test_a_solve_inside_its_own_pool(best, monkeypatch):
    monkeypatch.setattr(_remote, "_PATIENCE", 0.1)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(assert_proves, best, pool).result()


def test_a_pool_that_breaks(best):
    with Counting() as pool, pytest.warns(UserWarning, match="goes on without it"):
        assert_proves(best, pool, lambda: os.kill(next(iter(pool._processes)), signal.SIGKILL))


def test_a_cluster_that_loses_a_worker(best):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        assert_proves(best, client)
        victim = next(iter(client.run(os.getpid).values()))
        assert_proves(best, client.get_executor(), lambda: os.kill(victim, signal.SIGKILL))


def test_an_executor_that_never_answers(best):
    with ThreadPoolExecutor(1) as pool:
        pool.submit((gate := threading.Event()).wait)
        stopped = spca.solve(MATRIX, K, executor=pool, time_limit=0.5)
        gate.set()
    assert (stopped.status, stopped.bound >= best) == ("time_limit", True)
    with ThreadPoolExecutor(2) as pool:
        rest = spca.solve(MATRIX, K, start=stopped.support, subtrees=stopped.subtrees, executor=pool, time_limit=None)
    assert (rest.variance, rest.status, rest.partial) == (pytest.approx(best, rel=1e-6), "optimal", False)


def test_a_solution_and_its_subtrees_keep_their_record_on_a_cluster(best):
    stopped = spca.solve(MATRIX, K, gap=0.5, time_limit=1e-9)
    coarse = spca.solve(MATRIX, K, gap=0.5, resume=stopped)
    assert coarse.variance < 0.999 * best
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        resumed = client.submit(spca.solve, MATRIX, K, resume=coarse)
        by_recipe = client.submit(spca.solve, MATRIX, K, start=coarse.support, subtrees=coarse.subtrees)
        for solution in client.gather([resumed, by_recipe]):
            assert (solution.status, solution.partial, solution.bound >= best) == ("optimal", False, True)


def test_bad_input():
    with pytest.raises(TypeError, match="executor must be"):
        spca.solve(MATRIX, K, executor=2)
    with pytest.raises(ValueError, match="needs method='search'"):
        spca.path(MATRIX, [K], executor=ThreadPoolExecutor(), method="T")
