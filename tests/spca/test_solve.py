"""One component with proof: against brute force, from poor incumbents, and stopped early."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same, read_only, run_python

from fastperm import _native, datasets, spca
from fastperm.spca import _heuristic, _run, _search, _solve

from .matrices import KINDS, assert_sound, optimum

each_kind = pytest.mark.parametrize("kind", KINDS)


def assert_proven(solution, matrix, k, gap=1e-6):
    best = optimum(matrix, k)
    assert_sound(solution, matrix, k, best)
    assert (solution.status, solution.subtrees) == ("optimal", ())
    assert solution.gap <= gap


@pytest.fixture
def no_heuristic(monkeypatch):
    """Leaves it to the proof to find every better support, so that a wrong rule shows."""

    def unpolished(matrix, k, support, deadline=None):
        return _heuristic.on_support(matrix, support)

    monkeypatch.setattr(_solve, "from_many_starts", lambda matrix, k, *_: unpolished(matrix, k, np.array([0])))
    for module in ("_search", "_branch_and_bound"):
        monkeypatch.setattr(f"fastperm.spca.{module}.polished", unpolished)


@each_kind
def test_against_brute_force(kind, rng):
    for n in (1, 2, 3, 6, 11):
        matrix = read_only(KINDS[kind](rng, n) * 10.0 ** rng.choice([-300, -8, 0, 8, 300]))
        for k in range(1, n + 2):
            assert_proven(spca.solve(matrix, k), matrix, k)
            assert_sound(spca.solve(matrix, k, method="heuristic"), matrix, k, optimum(matrix, k))


@each_kind
@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-11])
def test_from_a_poor_incumbent(kind, gap, no_heuristic, instruction_set, rng):
    for n, k in [(5, 2), (9, 4), (13, 7), (17, 3), (35, 2), (21, 19)]:
        matrix = KINDS[kind](rng, n)
        assert_proven(spca.solve(matrix, k, gap=gap, workers=int(rng.integers(1, 4))), matrix, k, gap)


@each_kind
def test_the_cutoff_is_proven_exactly_when_it_holds(kind, instruction_set, rng):
    # 1e-9 is far below the rounding of float32, in which most subtrees are closed.
    for n, k in [(12, 2), (14, 5), (16, 6), (19, 11), (23, 20)]:
        matrix = KINDS[kind](rng, n)
        matrix = matrix / (np.abs(matrix).max() or 1)
        best = optimum(matrix, k) if n < 19 else spca.solve(matrix, k, gap=1e-12).variance
        for excess in (1e-9, -1e-9):
            search = _native.Search.of(matrix, k)
            search.add([], range(n))
            support = search.advance(best + excess, 10**12, 60, 1)
            assert (search.open > 0) == bool(support) == (excess < 0)
            assert not support or np.linalg.eigvalsh(matrix[np.ix_(support, support)])[-1] >= best - 2e-9


@pytest.mark.parametrize(("n", "k"), [(130, 2), (105, 3), (36, 4), (24, 6)])
def test_no_candidate_is_dropped_from_a_best_support(n, k, instruction_set, rng):
    # Clusters of unequal tightness and noise: most variables are dropped, and the rest are close rivals.
    for noise in (0.01, 0.3, 1, 3):
        data = rng.standard_normal((12, 9))[:, rng.integers(9, size=n)] + noise * rng.standard_normal((12, n))
        matrix = np.corrcoef(data.T) * np.outer(*[rng.uniform(rng.choice([0.5, 1]), 1, n)] * 2)
        matrix = (matrix + matrix.T) / 2
        best = optimum(matrix, k)
        for excess in (1e-9, -1e-9, -1e-3):
            search = _native.Search.of(matrix, k)
            search.add([], range(n))
            assert bool(search.advance(best + excess, 10**12, 60, 1)) == (excess < 0)


@pytest.mark.parametrize(("n", "k"), [(40, 3), (70, 7), (90, 12), (150, 30), (1100, 6)])
def test_a_planted_optimum_in_every_length_of_row(n, k, instruction_set, rng):
    # A rank-one matrix has the k largest magnitudes as its optimum, and Gershgorin's bound is exact on it.
    v = rng.uniform(0.5, 1, n) * rng.choice([-1, 1], n)
    best = np.sort(v**2)[-k:].sum()
    for excess in (1e-9, -1e-9):
        search = _native.Search.of(np.outer(v, v), k)
        search.add([], range(n))
        assert bool(search.advance(best + excess, 10**12, 60, 1)) == (excess < 0)


@pytest.mark.parametrize("excess", [1e-6, -1e-6])
def test_digits_that_cancel_prove_nothing(excess, instruction_set, rng):
    # With variable 0 factored out of I − Σ, 1e-4 R is left, of which float32 gets three digits. Only the block of R
    # on 1 and 2 can be indefinite, and it decides in the sixth.
    for _ in range(40):
        g, R = rng.uniform(0.5, 0.9, 12), np.diag([0.0] + [1] * 11)
        R[1, 2] = R[2, 1] = (1 + excess) * rng.choice([-1, 1])
        search = _native.Search.of(np.eye(12) - np.outer(g, g) - 1e-4 * R, 3)
        search.add([0], rng.permutation(range(1, 12)))
        assert sorted(search.advance(1, 10**12, 60, 1)) == ([0, 1, 2] if excess > 0 else [])


def test_columns_that_differ_only_on_the_diagonal_are_not_twins(instruction_set, rng):
    # Of each pair, the second is better by less than float32 can show, and the two have no covariance.
    pairs = np.repeat(np.arange(7), 2)
    for _ in range(10):
        upper = np.triu(rng.uniform(-1, 1, (7, 7)), 1)
        matrix = (upper + upper.T)[np.ix_(pairs, pairs)] + np.diag([0, 1e-8] * 7)
        search = _native.Search.of(matrix, 5)
        search.add([], range(14))
        assert search.advance(optimum(matrix, 5) - 1e-11, 10**12, 60, 1)


@each_kind
def test_the_papers_method(kind, no_heuristic, monkeypatch, rng):
    monkeypatch.setattr(
        "fastperm.spca._branch_and_bound.rounded", lambda matrix, k, X: _heuristic.on_support(matrix, np.array([0]))
    )
    for n, k in [(1, 1), (4, 4), (6, 3), (8, 4)]:
        matrix = KINDS[kind](rng, n)
        assert_proven(spca.solve(matrix, k, method="T"), matrix, k)


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-3])
def test_dozens_of_nearly_equal_columns(noise, rng):
    data = np.repeat(rng.standard_normal((50, 3)), 40, axis=1) * rng.choice([-1, 1], 120)
    solution = spca.solve(np.corrcoef((data + noise * rng.standard_normal(data.shape)).T), 20, workers=1)
    assert (solution.status, solution.variance) == ("optimal", pytest.approx(20, rel=1e-5))
    assert solution.nodes < 500


def test_equal_columns_are_tried_once(rng):
    copies = np.repeat(np.arange(12), 6)
    solution = spca.solve(KINDS["correlation"](rng, 12)[np.ix_(copies, copies)], 15, workers=1)
    assert solution.status == "optimal"
    assert solution.nodes < 5000


def test_units_order_and_workers_do_not_matter(rng):
    matrix, order = datasets.random_covariance(60, 1), rng.permutation(60)
    first = spca.solve(matrix, 10, workers=1)
    again = spca.solve(matrix * 2.0**-70, 10, workers=1)
    assert_same(again.loadings, first.loadings)
    assert (again.nodes, again.bound) == (first.nodes, first.bound * 2.0**-70)
    with ThreadPoolExecutor(3) as pool:
        for other in pool.map(
            lambda workers: spca.solve(1e8 * matrix[np.ix_(order, order)], 10, workers=workers), [2, 3, 8]
        ):
            assert (other.status, sorted(order[other.support])) == ("optimal", first.support.tolist())


@pytest.mark.parametrize("dtype", ["f2", "f4", "i4", ">f8"])
def test_other_dtypes_and_rounded_asymmetry(dtype, rng):
    matrix = (20 * KINDS["covariance"](rng, 8)).astype(dtype)
    if dtype != "i4":
        matrix[0, 1] = np.nextafter(matrix[0, 1], np.inf)
    assert_proven(spca.solve(matrix.T, 3), (matrix.astype(float) + matrix.T) / 2, 3)


@pytest.mark.parametrize("scale", [5e-324, 2.0**-1030, 2.0**1020])
def test_the_ends_of_the_range(scale, rng):
    matrix = KINDS["ties"](rng, 37)
    solution, plain = (spca.solve(read_only(each), 2, workers=1) for each in (matrix * scale, matrix))
    assert solution.support.tolist() == plain.support.tolist()
    assert solution.variance == pytest.approx(plain.variance * scale, rel=1e-12, abs=5e-324)


def test_a_large_k():
    matrix = datasets.random_covariance(450, 0)
    solution = spca.solve(matrix, 450)
    assert_sound(solution, matrix, 450, np.linalg.eigvalsh(matrix)[-1])
    assert solution.status == "optimal"


@pytest.mark.parametrize("method", ["search", "T"])
def test_every_report_is_true_and_any_can_be_the_last(method, no_heuristic, monkeypatch):
    monkeypatch.setattr(_run, "_SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr(_search, "_SLICE", 3000)
    monkeypatch.setattr(_search, "from_many_starts", _solve.from_many_starts)
    matrix, k = KINDS["indefinite"](np.random.default_rng(0), 18 if method == "search" else 10), 5
    best, reports = optimum(matrix, k), []
    spca.solve(matrix, k, method=method, workers=1, progress=reports.append)
    assert all(report.variance - 1e-13 <= best <= report.bound for report in reports)
    assert np.diff([report.bound for report in reports]).max() <= 0
    assert len({report.bound for report in reports}) > (2 if method == "search" else 1)

    for last in (0, len(reports) // 2):
        counter = itertools.count()

        def interrupt(_, counter=counter, last=last):
            if next(counter) == last:
                raise KeyboardInterrupt

        stopped = spca.solve(matrix, k, method=method, workers=1, progress=interrupt)
        assert stopped.status == "interrupted"
        assert_sound(stopped, matrix, k, best)
        # The open subtrees, each on its own, hold all that is not yet known.
        parts = [
            spca.solve(matrix, k, start=stopped.support, subtrees=[part])
            for part in pickle.loads(pickle.dumps(stopped)).subtrees
        ]
        assert max(part.variance for part in [stopped, *parts]) == pytest.approx(best, rel=1e-6)


def test_a_subtree_alone(no_heuristic, rng):
    matrix = KINDS["covariance"](rng, 12)
    best = max(
        np.linalg.eigvalsh(matrix[np.ix_(s, s)])[-1]
        for s in ([7, *rest] for rest in itertools.combinations(range(6), 3))
    )
    assert spca.solve(matrix, 4, start=[], subtrees=[((7,), range(6))]).bound >= best
    assert b"fastperm.spca._" not in pickle.dumps(spca.solve(matrix, 4, method="heuristic"))


@pytest.mark.parametrize("method", ["search", "T"])
@pytest.mark.parametrize("limit", [1e-9, 0.02, 0.3])
def test_a_time_limit(method, limit):
    matrix = datasets.random_covariance(150, 1)
    solution = spca.solve(matrix, 25, method=method, time_limit=limit)
    assert (solution.status, bool(solution.subtrees)) == ("time_limit", True)
    assert_sound(solution, matrix, 25, spca.solve(matrix, 25, method="heuristic").variance)
    assert solution.bound <= np.linalg.eigvalsh(matrix)[-1] * (1 + 1e-12)


def test_ctrl_c_and_printed_progress():
    done = run_python("""
        import os, signal, threading
        from fastperm import datasets, spca

        cov, solve = datasets.random_covariance(300, 1), spca.solve
        threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
        solution = solve(cov, 50, time_limit=None, workers=2, progress=True)
        assert solution.status == "interrupted" and solution.variance < solution.bound
    """)
    assert done.stdout == ""
    assert all(word in done.stderr.splitlines()[-1] for word in ("variance", "bound", "gap", "nodes"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cov": [[1, 0], [0, np.inf]]}, r"cov\[1, 1\] = inf"),
        ({"cov": [[1, 2], [3, 1]]}, "symmetric"),
        ({"k": -1}, "k must be at least 1"),
        ({"gap": 0}, "gap must be positive"),
        ({"time_limit": 0}, "time_limit must be positive"),
        ({"method": "exact"}, "method must be one of"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"progress": "yes"}, "progress"),
        ({"start": [0, 0]}, "start must be at most 2 different variables"),
        ({"start": [0.5]}, "start must be a list of integers"),
        ({"subtrees": []}, "needs start"),
        ({"start": [], "subtrees": [((0,), (0, 1))]}, "together"),
        ({"start": [], "subtrees": [((0,), (3,))]}, "candidates.*from 0 to 2"),
        ({"start": [], "subtrees": [1]}, "pair"),
        ({"cov": np.eye(201), "method": "T"}, "at most 150 variables"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spca.solve(**{"cov": np.eye(3), "k": 2} | arguments)


@pytest.mark.parametrize("kind", ["zero", "one entry", "negative", "mixed units"])
def test_supports_too_large_for_a_dense_solver(kind, rng):
    data = rng.standard_normal((30, 420)) * 10.0 ** (rng.integers(-3, 3, 420) * (kind == "mixed units"))
    matrix = {"zero": np.zeros((420, 420)), "one entry": np.diag([-1.0] + [0] * 419)}.get(kind, -data.T @ data)
    assert spca.solve(matrix, 420, method="heuristic").variance == pytest.approx(0, abs=1e-9 * np.abs(matrix).max())
    top = np.linalg.eigvalsh(-matrix)[-1]
    assert spca.solve(-matrix, 420).variance == pytest.approx(top, rel=1e-12)


def test_ctrl_c_during_the_last_bounds(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(spca._simple_bounds, "by_spectrum", interrupt)
    solution = spca.solve(datasets.pitprops()[0], 5, method="heuristic")
    assert (solution.status, round(solution.variance, 4)) == ("interrupted", 3.4062)
