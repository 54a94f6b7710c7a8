"""Sparse PCA from a table whose covariance is never formed, against brute force and the dense search."""

import gc
import itertools
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same, run_python
from scipy import sparse

from fastperm import spca
from fastperm.spca import _gram, _heuristic, _large, _run, _screening, _solve, _wide_heuristic

from . import matrices
from .matrices import optimum
from .tables import KINDS, covariance, force_screening

each_kind = pytest.mark.parametrize("kind", KINDS)
each_form = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


@pytest.fixture
def forced(monkeypatch):
    force_screening(monkeypatch)


@pytest.fixture
def no_heuristic(monkeypatch):
    """Leaves it to the proof to find every better support, so that a wrong rule shows."""

    def poor(cov, *_):
        return _heuristic.Found(0.0, np.arange(1), np.ones(1))

    monkeypatch.setattr(_wide_heuristic, "from_variances", poor)
    monkeypatch.setattr(_wide_heuristic, "from_neighbours", poor)
    monkeypatch.setattr(
        _wide_heuristic, "polished", lambda gram, k, support, _: _wide_heuristic.on_support(gram, support)
    )
    for module in (_heuristic, _solve, _large):
        monkeypatch.setattr(module, "from_many_starts", lambda *_: poor(None)._replace(variance=-np.inf))


def assert_sound(solution, cov, k, best):
    x = solution.loadings
    assert np.count_nonzero(x) <= k
    assert x @ x == pytest.approx(1, rel=1e-13)
    assert x @ cov @ x == pytest.approx(solution.variance, rel=1e-12, abs=0)
    assert best * (1 - 1e-14) <= solution.bound


def assert_proven(solution, cov, k, best):
    assert_sound(solution, cov, k, best)
    assert (solution.status, solution.subtrees) == ("optimal", ())
    assert solution.gap <= 1e-6


@each_kind
@each_form
def test_against_brute_force(kind, form, forced, rng):
    for k in (1, 2, 3, 4, 6, 15, 16, 20):
        table = KINDS[kind](rng, int(rng.integers(3, 25)), 16) * 10.0 ** rng.choice([-100, 0, 100])
        standardize = bool(rng.integers(2))
        cov = covariance(table, standardize)
        given = spca.Table(form(table), standardize=standardize)
        assert_proven(spca.solve(given, k), cov, k, optimum(cov, k))
        assert_sound(spca.solve(given, k, method="heuristic"), cov, k, optimum(cov, k))


@each_kind
@each_form
def test_from_a_poor_incumbent(kind, form, forced, no_heuristic, rng):
    for n, k in [(30, 2), (20, 3), (15, 4), (13, 5)]:
        table = KINDS[kind](rng, int(rng.integers(3, 25)), n)
        cov = covariance(table, standardize=k % 2 == 1)
        found = spca.solve(spca.Table(form(table), standardize=k % 2 == 1), k, workers=int(rng.integers(1, 3)))
        assert_proven(found, cov, k, optimum(cov, k))


@each_kind
def test_against_the_dense_search(kind, rng):
    """At its real settings."""
    table = KINDS[kind](rng, 40, 1100)
    cov = np.cov((table - table[0]).T)
    assert_proven(spca.solve(spca.Table(table), 3), cov, 3, spca.solve(cov, 3).variance)


@each_form
@pytest.mark.parametrize("kind", ["noise", "factors", "tight pair"])
def test_the_bound_is_true_at_every_moment(kind, form, forced, monkeypatch, rng):
    monkeypatch.setattr(_run, "_SECONDS_BETWEEN_REPORTS", 0)
    data = KINDS[kind](rng, 12, 20)
    table, cov = spca.Table(form(data), standardize=True), covariance(data, standardize=True)
    best = optimum(cov, 4)
    reports = []
    spca.solve(table, 4, workers=1, progress=reports.append)
    assert min(report.bound for report in reports) >= best

    for last in {0, 1, 2, *rng.integers(len(reports) - 1, size=4).tolist()}:
        counter = itertools.count()

        def interrupt(_, counter=counter, last=last):
            if next(counter) == last:
                raise KeyboardInterrupt

        stopped = pickle.loads(pickle.dumps(spca.solve(table, 4, workers=1, progress=interrupt)))
        assert stopped.status == "interrupted"
        assert_sound(stopped, cov, 4, best)
        assert_proven(spca.solve(table, 4, resume=stopped), cov, 4, best)
        # The open subtrees, each on its own, hold all that is not yet known.
        parts = [spca.solve(table, 4, start=stopped.support, subtrees=[part]) for part in stopped.subtrees]
        assert max(part.variance for part in [stopped, *parts]) == pytest.approx(best, rel=1e-6)


@each_kind
def test_a_coarse_proof_is_not_taken_for_a_fine_one(kind, forced, no_heuristic, rng):
    data = KINDS[kind](rng, 10, 18)
    table, cov = spca.Table(data), covariance(data)
    coarse = spca.solve(table, 3, gap=0.3)
    assert_sound(coarse, cov, 3, optimum(cov, 3))
    assert_proven(spca.solve(table, 3, resume=coarse), cov, 3, optimum(cov, 3))


def test_bound_tightening_that_keeps_failing_ends(forced, monkeypatch, rng):
    targets = []

    def fail(*_, target=None):
        targets.append(target)
        yield

    monkeypatch.setattr(_screening, "screen", fail)
    data = rng.standard_normal((10, 30))
    cov = covariance(data, standardize=True)
    assert_proven(spca.solve(spca.Table(data, standardize=True), 4), cov, 4, optimum(cov, 4))
    assert 0 < len(targets) - targets.count(None) < 12


def test_resume_refuses_another_table(forced, rng):
    data = rng.standard_normal((10, 18))
    earlier = spca.solve(spca.Table(data), 3)
    data[4, np.setdiff1d(np.arange(18), earlier.support)[0]] += 1e-9
    with pytest.raises(ValueError, match="another matrix"):
        spca.solve(spca.Table(data), 3, resume=earlier)


def test_subtrees_made_by_hand(forced, no_heuristic, rng):
    data = rng.standard_normal((10, 24))
    cov, others = covariance(data), tuple(range(1, 24))
    parts = [spca.solve(spca.Table(data), 3, start=[], subtrees=[half]) for half in [((0,), others), ((), others)]]
    assert all(part.partial and part.status == "optimal" for part in parts)
    assert parts[1].bound >= optimum(cov[1:, 1:], 3)
    assert max(part.bound for part in parts) >= optimum(cov, 3)


def test_an_executor_shares_the_dense_search(monkeypatch, rng):
    force_screening(monkeypatch, largest=60, kept=8)
    monkeypatch.setattr("fastperm.spca._search._SLICE", 1000)
    data = rng.standard_normal((30, 70)) * (np.arange(70) < 50)
    with ThreadPoolExecutor(2) as pool:
        submit, tasks = pool.submit, []
        pool.submit = lambda *arguments: tasks.append(1) or submit(*arguments)
        found = spca.solve(spca.Table(data, standardize=True), 7, executor=pool)
    cov = covariance(data, standardize=True)
    assert tasks
    assert_proven(found, cov, 7, spca.solve(cov, 7).variance)


def test_time_limit_and_ctrl_c_in_the_middle_of_a_sweep():
    run_python("""
        import os, signal, threading
        import numpy as np
        from fastperm import spca
        data = np.random.default_rng(0).standard_normal((100, 150_000)).astype(np.float32)
        data[:, -5:] = data[:, -1:]
        table = spca.Table(data, standardize=True)
        early = spca.solve(table, 5, time_limit=0.2)
        threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT)).start()
        stopped = spca.solve(table, 5, time_limit=None, resume=early)
        assert early.status in ("time_limit", "optimal") and stopped.status in ("interrupted", "optimal")
        assert early.bound >= stopped.bound >= 5
    """)


@each_kind
@each_form
def test_components_and_path_are_those_of_the_covariance(kind, form, forced, rng):
    data = KINDS[kind](rng, 9, 16)
    table, cov = spca.Table(form(data)), covariance(data)
    for k, solution in zip([4, 2, 9], spca.path(table, [4, 2, 9]), strict=True):
        assert_proven(solution, cov, k, optimum(cov, k))

    count = min(3, len(data) - 1)
    found = spca.components(table, 3, count)
    residuals = data.astype(np.longdouble) - data[0]
    residuals -= residuals.mean(axis=0)
    for solution in found.solutions:
        left = covariance(residuals)
        assert solution.status == "optimal"
        assert solution.variance == pytest.approx(optimum(left, 3), rel=2e-6, abs=0)
        scores = residuals @ solution.loadings
        residuals -= np.outer(scores, scores @ residuals / (scores @ scores))
    np.testing.assert_allclose(found.explained_variance_ratio, found.explained_variance / cov.trace(), rtol=1e-12)


@each_form
def test_components_end_at_the_rank(form, forced, rng):
    data = rng.standard_normal((5, 14)) * (rng.random((5, 14)) < 0.5) * 10.0 ** rng.integers(-40, 40, 14)
    with pytest.warns(UserWarning, match="no variance is left after 4 components"):
        found = spca.components(spca.Table(form(data)), 2, 6)
    assert len(found.solutions) == 4
    assert found.explained_variance_ratio.sum() <= 1


@each_form
def test_plain_pca_of_a_wide_table(form, rng):
    data = rng.standard_normal((12, 1500)) * (rng.random((12, 1500)) < 0.3)
    found = spca.components(spca.Table(form(data)), 1500, 3)
    values = np.linalg.svd(data - data.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(found.explained_variance, values[:3] ** 2 / 11)
    assert {solution.status for solution in found.solutions} == {"optimal"}


@each_form
def test_memory_is_far_below_the_covariance(form, rng):
    samples, n = (40, 8000) if form is np.asarray else (1000, 5000)
    data = rng.standard_normal((samples, n)) * (rng.random((samples, n)) < (1 if form is np.asarray else 0.01))
    data[:, :6] += 9 * rng.standard_normal((samples, 1))
    given = form(data)
    tracemalloc.start()
    try:
        found = spca.solve(spca.Table(given, standardize=True), 5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.status == "optimal"
    assert found.support.max() < 6
    assert peak < 30 << 20  # the covariance would take 200 MB or more, and the sparse table 40 MB if it were dense


def memory_of(call):
    """Returns the bytes that it keeps, and its peak. The collector of cycles is off, since it may seldom run."""
    gc.disable()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()


def test_memory_does_not_grow_with_the_components(rng):
    data = rng.standard_normal((500, 1500))
    data[:, :15] += 9 * rng.standard_normal((500, 5)).repeat(3, axis=1)
    table = spca.Table(data, standardize=True)
    _, one = memory_of(lambda: spca.solve(table, 3))
    kept, five = memory_of(lambda: spca.components(table, 3, 5))
    assert kept < data.nbytes / 10
    assert five < one + 1.2 * data.nbytes


def test_constant_columns_are_not_copied(rng):
    data = np.zeros((1000, 3000))
    data[:, :40] = rng.standard_normal((1000, 40))
    table = spca.Table(data)
    assert memory_of(lambda: spca.solve(table, 3))[1] < data.nbytes


def test_plain_pca_of_a_long_sparse_table_forms_no_matrix_between_the_samples(forced, rng):
    data = rng.standard_normal((2000, 30)) * (rng.random((2000, 30)) < 0.05)
    table, cov = spca.Table(sparse.csr_array(data)), covariance(data)
    assert memory_of(lambda: spca.solve(table, 30, time_limit=None))[1] < 2000**2
    assert_proven(spca.solve(table, 30, time_limit=None), cov, 30, np.linalg.eigvalsh(cov)[-1])


def test_no_long_product_begins_after_the_time_limit(monkeypatch, rng):
    """The product between these samples has 6e8 terms."""
    table = spca.Table(sparse.csc_array(rng.random((900, 4000), np.float32) < 0.45))
    monkeypatch.delattr(_gram.Gram, "between_samples")
    assert spca.solve(table, 5, time_limit=1e-9).status == "time_limit"


def test_one_worker_is_reproducible(rng):
    table = spca.Table(KINDS["factors"](rng, 30, 2500), standardize=True)
    first, second = (spca.solve(table, 8, workers=1) for _ in range(2))
    assert_same(first.loadings, second.loadings)
    assert (first.bound, first.nodes) == (second.bound, second.nodes)


def test_a_tall_table_and_the_relaxations_form_the_covariance(rng):
    data = KINDS["factors"](rng, 200, 8)
    table, cov = spca.Table(data), covariance(data)
    for method in ("search", "T"):
        assert_proven(spca.solve(table, 3, method=method), cov, 3, optimum(cov, 3))
    assert spca.relax(table, 3).bound == pytest.approx(spca.relax(cov, 3).bound, rel=1e-5)
    np.testing.assert_allclose(spca.formulate(table, 3).c, spca.formulate(cov, 3).c, atol=1e-12)


def test_a_search_that_cannot_fit_is_refused_before_any_work(monkeypatch, rng):
    """The table takes 48 MB in a search, or 80 MB with deflation, and the lists 27 MB, or 108 MB at k = 100."""
    table = spca.Table(rng.standard_normal((100, 40_000)))
    monkeypatch.delattr(_wide_heuristic, "from_variances")
    for megabytes, call, arguments in [
        (70, spca.solve, [5]),
        (90, spca.path, [[5, 100]]),
        (90, spca.components, [5, 2]),
    ]:
        monkeypatch.setattr("fastperm._memory.capacity", lambda megabytes=megabytes: megabytes * 10**6)
        with pytest.raises(MemoryError, match="100 samples and 40,000 variables with k = "):
            call(table, *arguments)


def test_a_relaxation_that_cannot_fit_is_refused_before_the_covariance_is_formed(monkeypatch, rng):
    table = spca.Table(rng.standard_normal((3, 2000)))
    monkeypatch.setattr("fastperm._memory.capacity", lambda: 1 << 30)
    monkeypatch.delattr(spca.Table, "_covariance")
    with pytest.raises(MemoryError, match="a relaxation of order 2,000"):
        spca.relax(table, 3)


@pytest.mark.parametrize("kind", matrices.KINDS)
def test_a_large_explicit_matrix(kind, forced, no_heuristic, monkeypatch, rng):
    monkeypatch.setattr(_large, "LARGE", 0)
    monkeypatch.setattr(_large, "FIRST_SLICES", 1)
    monkeypatch.setattr(_screening, "SLICE", 1)
    for n, k in [(17, 2), (26, 3), (33, 4)]:
        matrix = matrices.KINDS[kind](rng, n)
        found = spca.solve(matrix, k)
        matrices.assert_sound(found, matrix, k, optimum(matrix, k))
        assert found.status == "optimal"
