"""The semidefinite bounds inside `solve`: against brute force, and against the conic solvers."""

import gc
import itertools
import math
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same

from fastperm import _native, datasets, spca
from fastperm.spca import _admm, _core, _heuristic, _run, _search, _semidefinite, _split
from fastperm.spca._covariance import Covariance
from fastperm.spca._scope import Scope

from .matrices import KINDS, assert_sound, optimum

each_kind = pytest.mark.parametrize("kind", KINDS)
pytestmark = pytest.mark.filterwarnings("error")
NONE = np.arange(0)


def optimum_with(matrix, k, included):
    others = np.setdiff1d(np.arange(len(matrix)), included)
    supports = np.array([[*included, *rest] for rest in itertools.combinations(others, k - len(included))])
    return np.linalg.eigvalsh(matrix[supports[:, :, None], supports[:, None, :]])[:, -1].max()


def admm_bound(block, outer, k, included, steps):
    guess = _heuristic.on_support(block, np.arange(k))
    x = np.append(guess.vector, np.zeros(len(block) - k))
    variance = _heuristic.from_many_starts(block, k, 8, 1).variance
    admm = _admm.Admm(block, outer, k, included, variance, _admm.State.at(x, outer.shape[1]))
    for _ in range(steps):
        admm.step()
    return _split.bound(block, outer, k, included, *admm.multipliers())


def new_run(matrix, k, scope=None):
    cov = Covariance.read(matrix)
    options = _run.Options(1e-6, math.inf, "search", 1, None)
    run = _run.Run(cov, k, options, time.monotonic(), scope or Scope.whole(cov.n))
    return run, _semidefinite.SemidefiniteSearch(run, _native.Search.of(cov.matrix, k))


@each_kind
def test_any_multipliers_give_a_true_bound(kind, rng):
    matrix, k = Covariance.read(KINDS[kind](rng, 9)).matrix, 4
    for count in range(k):
        included = rng.permutation(9)[:count]
        best = optimum_with(matrix, k, included)
        ratios = np.exp(0.1 * rng.standard_normal((9, 9)))
        for U, W in [
            (matrix, np.abs(matrix)),
            (matrix, np.abs(matrix) * ratios / ratios.T),
            (matrix, np.abs(matrix) / 2),
            (matrix, -np.abs(matrix)),
            (np.tril(matrix), np.triu(np.abs(matrix))),
            (rng.standard_normal((9, 9)), rng.standard_normal((9, 9))),
            (matrix * np.nan, np.abs(matrix)),
            (matrix, np.full((9, 9), np.inf)),
        ]:
            assert _split.bound(matrix, np.empty((9, 0)), k, included, U.copy(), W.copy()) >= best


@pytest.mark.parametrize("included", [[], [0], [7, 2], [1, 3, 5]])
def test_the_bound_is_exact_at_rank_one(included, rng):
    # So no charge may be missed, and none counted twice.
    v = rng.uniform(0.3, 1, 9)
    matrix, included = np.outer(v, v), np.array(included, np.intp)
    bound = _split.bound(matrix, np.empty((9, 0)), 4, included, matrix.copy(), np.tile(v**2, (9, 1)))
    assert 0 <= bound - optimum_with(matrix, 4, included) < 1e-12


@pytest.mark.parametrize(("n", "k", "shift"), [(13, 4, 0), (13, 4, -100), (36, 6, 0)])
def test_admm_nears_the_value_of_the_conic_solvers(n, k, shift):
    matrix = datasets.random_covariance(n, 4)
    value = spca.relax(matrix, k, "T-lean", tol=1e-4).value
    bound = admm_bound(matrix + shift * np.eye(n), np.empty((n, 0)), k, NONE, 400)
    assert 0.999 * value < bound - shift < 1.005 * value


def test_admm_heeds_the_included_variables():
    matrix, included = datasets.pitprops()[0], np.array([10, 4])
    best = optimum_with(matrix, 5, included)
    assert best <= admm_bound(matrix, np.empty((13, 0)), 5, included, 300) < 1.03 * best < optimum(matrix, 5)


@each_kind
def test_a_core_bounds_the_whole_matrix(kind, monkeypatch, rng):
    monkeypatch.setattr(_core, "SMALL", 0)
    n, k = 24, 3
    matrix = Covariance.read(KINDS[kind](rng, n)).matrix
    best = optimum(matrix, k)
    for cutoff in (best - 1e-3, best + 0.2):
        # The incumbent is poor, so that the core need not hold the best support.
        core = _core.Core(matrix, k, np.arange(n), _heuristic.on_support(matrix, np.arange(k)))
        list(core.cut_down(NONE, cutoff))
        for _ in range(2):
            assert sorted([*core.variables, *core.outside]) == list(range(n))
            bound = admm_bound(matrix[np.ix_(core.variables, core.variables)], core.outer, k, NONE, 30)
            assert max(bound, cutoff) >= best
            if core.can_grow():
                list(core.grow(np.ones(len(core.variables))))


def test_the_outer_charges_cover_a_variable_outside_the_core(monkeypatch):
    # The best support is the hub 6 with its two spokes, whose own rows are too weak to be in the core.
    monkeypatch.setattr(_core, "SMALL", 0)
    matrix = np.zeros((12, 12))
    matrix[:6, :6] = 0.1
    matrix[6, 7:9] = matrix[7:9, 6] = 0.5
    matrix[7, 7] = matrix[8, 8] = -1
    best = optimum(matrix, 3)
    core = _core.Core(matrix, 3, np.arange(12), _heuristic.on_support(matrix, np.arange(3)))
    list(core.cut_down(NONE, best - 0.01))
    assert {7, 8} <= set(core.outside)
    block = matrix[np.ix_(core.variables, core.variables)]
    assert admm_bound(block, core.outer[:, :0], 3, NONE, 100) < best <= admm_bound(block, core.outer, 3, NONE, 100)


@pytest.fixture
def relaxation_alone(monkeypatch):
    """No heuristic finds a support that is wrongly closed, and the search closes only leaves too small to relax."""
    monkeypatch.setattr(_semidefinite, "polished", lambda matrix, k, support, _: _heuristic.on_support(matrix, support))
    monkeypatch.setattr(_semidefinite, "_TRIAL", 1)
    monkeypatch.setattr(_semidefinite, "_MOST_BOUNDS", 3)


@each_kind
@pytest.mark.parametrize("cut_down", [False, True])
def test_its_tree_proves_the_optimum(kind, cut_down, relaxation_alone, monkeypatch, rng):
    if cut_down:
        monkeypatch.setattr(_core, "SMALL", 0)
        monkeypatch.setattr(_core.Core, "can_grow", lambda _: False)
        monkeypatch.setattr(_semidefinite, "_MOST_BYTES", 0)
    run, search = new_run(KINDS[kind](rng, 9), 3)
    best = optimum(run.matrix, 3)
    search.advance(1e12)
    assert run.bound >= best - 1e-15
    assert run.gap_is_closed()
    assert run.best.variance == pytest.approx(best, abs=3e-6)


def test_it_covers_only_the_open_subtrees(relaxation_alone):
    matrix = datasets.pitprops()[0]
    subtrees = [spca.Subtree((10, 4), (2, 3, 5, 7, 11, 12)), spca.Subtree((4,), (2, 3, 5, 7, 11, 12))]
    run, search = new_run(matrix, 4, Scope(subtrees, partial=True))
    search.advance(1e12)
    variables = [4, 10, 2, 3, 5, 7, 11, 12]
    best = optimum_with(matrix[np.ix_(variables, variables)], 4, [0])
    assert best <= run.cov.unscaled(run.bound) <= best * (1 + 1e-6)


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30, -1, 0])
def test_a_broken_iteration_proves_nothing_false(damage, monkeypatch):
    project = _admm.onto_pair_cones
    monkeypatch.setattr(
        _admm, "onto_pair_cones", lambda X, T: tuple(np.float32(damage) * each for each in project(X, T))
    )
    run, search = new_run(datasets.random_covariance(14, 0), 4)
    search.advance(3e8)
    assert run.bound >= optimum(run.matrix, 4)


def test_a_large_matrix_is_bounded_on_a_small_core(rng):
    data = rng.standard_normal((200, 700))
    data[:, :60] += rng.standard_normal((200, 1)) * rng.uniform(1, 2, 60)
    run, search = new_run(np.corrcoef(data.T), 30)
    run.offer(_heuristic.from_many_starts(run.matrix, 30, 8, 1))
    search.advance(2e8)
    assert len(search._core.variables) < 200
    assert 0 <= run.cov.gap(run.best.variance, run.bound) < 0.01


HARD = datasets.random_covariance(120, 0)


@pytest.fixture
def short_slices(monkeypatch):
    monkeypatch.setattr(_run, "_SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr(_search, "_SLICE", 10**6)


def solve_until(gap, **options):
    """Press Ctrl-C once the gap is this small. The search alone would need minutes for that."""
    reports = []

    def watch(report):
        reports.append(report)
        if report.gap < gap and all(earlier.gap >= gap for earlier in reports[:-1]):
            raise KeyboardInterrupt

    solution = spca.solve(HARD, 30, time_limit=None, progress=watch, **options)
    assert solution.status == "interrupted"
    assert np.diff([report.bound for report in reports]).max() <= 0
    assert_sound(solution, HARD, 30, spca.solve(HARD, 30, method="heuristic").variance)
    return solution


def test_solve_reports_the_bound_and_a_resumed_run_keeps_it(short_slices):
    first, again = solve_until(0.06, workers=1), solve_until(0.06, workers=1)
    assert_same(again.loadings, first.loadings)
    assert (again.bound, again.nodes) == (first.bound, first.nodes)
    assert first.nodes < 50_000
    assert spca.solve(HARD, 30, resume=first, time_limit=1e-3).bound <= first.bound


def test_the_bound_closes_a_coarse_gap_on_an_executor(short_slices, monkeypatch):
    monkeypatch.setattr("fastperm.spca._remote._POLL", 1e-3)
    monkeypatch.setattr("fastperm.spca._remote._LONG_TASK", 0.01)
    with ThreadPoolExecutor(1) as pool:
        solution = spca.solve(HARD, 30, gap=0.08, executor=pool)
    assert (solution.status, solution.subtrees) == ("optimal", ())
    assert_sound(solution, HARD, 30, spca.solve(HARD, 30, method="heuristic").variance)


def test_an_easy_problem_never_starts_it_and_none_is_left_behind(monkeypatch):
    searches = []

    def remember(run, empty):
        searches.append(weakref.ref(search := _semidefinite.SemidefiniteSearch(run, empty)))
        return search

    monkeypatch.setattr(_search, "SemidefiniteSearch", remember)
    monkeypatch.setattr(_core, "Core", None)
    gc.disable()
    try:
        assert spca.solve(datasets.random_covariance(60, 1), 10, workers=1).status == "optimal"
        assert [search() for search in searches] == [None]
    finally:
        gc.enable()
