"""Going on from an earlier run, by every route, against brute force."""

import copy
import dataclasses
import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from fastperm import datasets, spca
from fastperm.spca import _heuristic, _run, _search, _solve
from fastperm.spca._covariance import Covariance

from .matrices import KINDS, assert_sound, optimum

# Release 0.1.0 pickled this matrix and two solutions for k = 4 at gap=0.1, one finished and one interrupted.
# Both have closed the subtree that holds the optimum.
OLD = pickle.loads(Path(__file__).with_name("coarse-0.1.0.pickle").read_bytes())
COV, K = OLD["cov"], 4
BEST = optimum(COV, K)

pytestmark = pytest.mark.filterwarnings("error")


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def recipe(carry):
    return lambda earlier: {"start": earlier.support, "subtrees": carry(earlier.subtrees)}


ROUTES = {
    "resume": lambda earlier: {"resume": earlier},
    "resume a pickle": lambda earlier: {"resume": pickled(earlier)},
    "resume a copy": lambda earlier: {"resume": dataclasses.replace(copy.deepcopy(earlier), nodes=0)},
    "subtrees": recipe(lambda subtrees: subtrees),
    "list": recipe(list),
    "iterator": recipe(reversed),
    "pickle": recipe(pickled),
    "a pickle each": recipe(lambda subtrees: [pickled(each) for each in subtrees]),
    "no start": lambda earlier: {"start": [], "subtrees": earlier.subtrees},
}
each_route = pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    """A run can then be stopped after any few subtrees."""
    monkeypatch.setattr(_run, "_SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr(_search, "_SLICE", 300)


@pytest.fixture
def no_heuristic(monkeypatch):
    """Only the proof finds better supports, so one that is wrongly closed stays lost."""

    def unpolished(matrix, k, support, deadline=None):
        return _heuristic.on_support(matrix, support)

    for module in ("_solve", "_search"):
        monkeypatch.setattr(
            f"fastperm.spca.{module}.from_many_starts", lambda matrix, k, *_: unpolished(matrix, k, [0])
        )
    for module in ("_solve", "_search", "_remote", "_branch_and_bound"):
        monkeypatch.setattr(f"fastperm.spca.{module}.polished", unpolished)


def stopped(cov, k, reports, **options):
    """Solve, with Ctrl-C after this many reports if the run is still going."""
    counter = itertools.count()

    def interrupt(report):
        if next(counter) == reports and report.gap > options.get("gap", 1e-6):
            raise KeyboardInterrupt

    try:
        return spca.solve(cov, k, workers=1, progress=interrupt, **options)
    except KeyboardInterrupt:  # that was the last report
        return spca.solve(cov, k, workers=1, **options)


def assert_optimal(solution, cov=COV, k=K, gap=1e-6):
    assert_sound(solution, cov, k, optimum(cov, k))
    assert (solution.status, solution.partial, solution.subtrees) == ("optimal", False, ())
    assert solution.gap <= gap


def best_in(subtree, cov=COV, k=K):
    included, candidates = subtree
    supports = [[*included, *rest] for rest in itertools.combinations(candidates, k - len(included))]
    return max((np.linalg.eigvalsh(cov[np.ix_(each, each)])[-1] for each in supports), default=-np.inf)


def on_threads():
    with ThreadPoolExecutor(2) as pool:
        return stopped(COV, K, 9, gap=0.02, executor=pool)


EARLIER = {
    "coarse": lambda: spca.solve(COV, K, gap=0.1, workers=1),
    "fine": lambda: spca.solve(COV, K, gap=1e-10),
    "interrupted": lambda: stopped(COV, K, 2),
    "coarse and interrupted": lambda: stopped(COV, K, 0, gap=0.1),
    "out of time": lambda: spca.solve(COV, K, gap=0.1, time_limit=1e-9),
    "heuristic": lambda: spca.solve(COV, K, method="heuristic"),
    "heuristic within its gap": lambda: spca.solve(COV, K, method="heuristic", gap=10),
    "T": lambda: spca.solve(COV, K, method="T", gap=0.1),
    "executor": on_threads,
    "relax": lambda: spca.relax(COV, K, "D").solution,
    "relax within its tol": lambda: spca.relax(COV, K, "D", tol=0.5).solution,
    "path": lambda: spca.path(COV, [2, K], gap=0.1)[1],
    "components": lambda: spca.components(COV, K, 2, gap=0.1).solutions[0],
}


@pytest.mark.parametrize("source", EARLIER)
def test_every_kind_of_solution_by_every_route(source):
    earlier = EARLIER[source]()
    for route, gap in itertools.product(ROUTES.values(), (1e-6, 0.3)):
        later = spca.solve(COV, K, gap=gap, **route(earlier))
        assert_optimal(later, gap=gap)
        assert later.variance >= earlier.variance * (1 - 1e-14)


@each_route
def test_a_coarse_run_that_missed_the_optimum(route):
    cov = datasets.random_covariance(40, seed=57)
    coarse = spca.solve(cov, 4, gap=0.1, workers=1)
    fine = spca.solve(cov, 4, **route(coarse))
    assert coarse.variance < 0.98 * fine.variance
    assert_optimal(fine, cov)


@pytest.mark.parametrize("kind", KINDS)
def test_random_chains_of_runs(kind, no_heuristic, rng):
    for _ in range(4):
        cov, k = KINDS[kind](rng, 12) * 10.0 ** rng.choice([-200, 0, 200]), int(rng.integers(2, 7))
        best, route = optimum(cov, k), {}
        for _ in range(5):
            gap, method = rng.choice([0.5, 0.1, 0.01, 1e-9]), rng.choice(["search", "heuristic"], p=[0.8, 0.2])
            solution = stopped(cov, k, rng.integers(6), gap=gap, method=str(method), **route)
            assert_sound(solution, cov, k, best)
            assert not solution.partial
            route = ROUTES[rng.choice([*ROUTES])](solution)
        assert_optimal(spca.solve(cov, k, **route), cov, k)


@pytest.mark.parametrize("gap", [1e-6, 0.1])
def test_to_and_from_the_papers_method(gap, no_heuristic):
    cov = KINDS["indefinite"](np.random.default_rng(0), 10)
    for first, second in itertools.permutations(["T", "search"]):
        earlier = stopped(cov, 5, 0, gap=gap, method=first)
        assert earlier.gap > 1e-6
        assert_optimal(spca.solve(cov, 5, method=second, resume=earlier), cov, 5)


@pytest.mark.parametrize("gap", [1e-6, 0.1])
def test_going_on_with_an_executor(gap, no_heuristic):
    with ThreadPoolExecutor(2) as pool:
        assert_optimal(spca.solve(COV, K, executor=pool, resume=stopped(COV, K, 5, gap=gap)))


@each_route
def test_no_work_is_lost_at_the_same_gap(route):
    """Runs of one slice each would otherwise never end."""
    solution, bounds = stopped(COV, K, 0), []
    while solution.subtrees:
        bounds.append(solution.bound)
        assert len(bounds) < 200
        solution = stopped(COV, K, 0, **route(solution))
    assert len(bounds) > 3
    assert bounds == sorted(bounds, reverse=True)
    assert_optimal(solution)


def test_a_finished_proof_is_kept():
    done = spca.solve(COV, K)
    for route in ("resume", "resume a pickle", "subtrees"):
        again = spca.solve(COV, K, time_limit=1e-9, **ROUTES[route](done))
        assert (again.status, again.nodes, again.bound) == ("optimal", 0, done.bound)
    finer = spca.solve(COV, K, gap=1e-10, time_limit=1e-9, resume=done)
    assert (finer.status, finer.bound) == ("time_limit", done.bound)
    assert_optimal(spca.solve(COV, K, gap=1e-10, resume=finer), gap=1e-10)


def others():
    one_bit, signs = COV.copy(), np.where(np.arange(16) < 2, -1, 1)
    one_bit[3, 3] = np.nextafter(one_bit[3, 3], 0)
    return [COV[::-1, ::-1], 2 * COV, 3 * COV, one_bit, COV * np.outer(signs, signs), np.pad(COV, (0, 1)) + 10]


@pytest.mark.parametrize("source", ["coarse", "interrupted", "relax"])
def test_another_problem(source):
    earlier = EARLIER[source]()
    for cov, k in [*((other, K) for other in others()), (COV, 5)]:
        with pytest.raises(ValueError, match="another matrix" if k == K else "k = 4, not 5"):
            spca.solve(cov, k, resume=pickled(earlier))
        if earlier.subtrees == (spca.Subtree.whole(len(cov)),):
            later = spca.solve(cov, k, start=earlier.support, subtrees=earlier.subtrees)
        else:
            with pytest.warns(UserWarning, match="another matrix or k"):
                later = spca.solve(cov, k, start=earlier.support, subtrees=earlier.subtrees)
        assert_optimal(later, cov, k)


def test_a_later_component_is_for_another_matrix():
    second = spca.components(COV, K, 2).solutions[1]
    with pytest.raises(ValueError, match="another matrix"):
        spca.solve(COV, K, resume=second)
    assert_optimal(spca.solve(COV, K, start=second.support, subtrees=list(second.subtrees)))


def test_the_same_problem_in_another_form():
    cov = np.round(COV).astype(int)
    earlier = spca.solve(cov, 20)
    for same in (cov.tolist(), np.asfortranarray(cov, "f4"), np.where(cov == 0, -0.0, cov)):
        assert spca.solve(same, 16, resume=earlier).bound == earlier.bound


def test_fingerprints_differ(rng):
    base = KINDS["ties"](rng, 5)
    flips = [base * np.outer(signs, signs) for signs in itertools.product([1, -1], repeat=5)]
    orders = [base[np.ix_(order, order)] for order in itertools.permutations(range(5))]
    large = [np.eye(400) for _ in range(4)]
    for matrix, (i, j) in zip(large, [(0, 399), (398, 399), (326, 327), (327, 328)], strict=True):
        matrix[i, j] = matrix[j, i] = 0.5
    matrices = [*flips, *orders, *large]
    distinct = {(matrix + 0.0).tobytes() for matrix in matrices}
    assert len({Covariance.read(matrix).fingerprint for matrix in matrices}) == len(distinct)


@pytest.mark.parametrize("method", ["search", "T"])
def test_a_split_by_hand(method):
    cov, rest = COV[:9, :9], tuple(range(2, 9))
    parts = [spca.Subtree((0, 1), rest), pickled(spca.Subtree._make([(0,), rest])), [[1], list(rest)]]
    parts.append(parts[0]._replace(included=()))
    for part in parts:
        found = spca.solve(cov, K, method=method, start=[], subtrees=[part])
        assert (found.status, found.partial, pickled(found).partial) == ("optimal", True, True)
        assert found.bound >= best_in(part, cov)
        assert repr(found).startswith("<Solution: optimal for the given subtrees only, variance")
    assert_optimal(spca.solve(cov, K, method=method, start=[], subtrees=[spca.Subtree.whole(9)]), cov)


@pytest.mark.parametrize("gap", [1e-6, 0.3])
def test_a_part_stays_a_part(gap, no_heuristic):
    part = spca.Subtree((), tuple(np.setdiff1d(range(16), spca.solve(COV, K).support[:2]).tolist()))
    earlier = stopped(COV, K, 3, gap=gap, start=[], subtrees=[part])
    for _ in range(2):
        earlier = spca.solve(COV, K, resume=pickled(earlier))
        assert (earlier.status, earlier.partial) == ("optimal", True)
        assert best_in(part) <= earlier.bound < BEST


def test_a_split_of_the_open_subtrees(no_heuristic):
    earlier = stopped(COV, K, 5)
    count = len(earlier.subtrees) + 2  # so the last two parts are empty
    parts = [stopped(COV, K, 1, start=[], subtrees=earlier.subtrees[i::count]) for i in range(count)]
    assert all(part.partial for part in parts)
    assert parts[-1].nodes == 0
    assert max(part.bound for part in parts) >= BEST
    assert max(spca.solve(COV, K, resume=part).variance for part in parts) == pytest.approx(BEST, rel=1e-6)

    left = [subtree for part in parts for subtree in part.subtrees]
    merged = spca.solve(COV, K, start=[], subtrees=[*left, ((0, 1, 2, 3), ())])
    assert merged.partial
    assert merged.bound >= max(map(best_in, left))


def test_subtrees_that_are_not_all_there_or_have_no_record():
    earlier = stopped(COV, K, 2)
    first, *rest = earlier.subtrees
    for subtrees in (rest, [*rest, rest[0]], [spca.Subtree(*first), *rest], json.loads(json.dumps(earlier.subtrees))):
        assert spca.solve(COV, K, start=earlier.support, subtrees=subtrees).partial


def test_a_split_at_a_finer_gap_than_its_source():
    earlier = EARLIER["coarse and interrupted"]()
    assert max(map(best_in, earlier.subtrees)) < BEST
    with pytest.warns(UserWarning, match="coarser gap"):
        assert_optimal(spca.solve(COV, K, start=earlier.support, subtrees=earlier.subtrees[:1]))
    part = spca.solve(COV, K, gap=0.1, start=earlier.support, subtrees=earlier.subtrees[:1])
    assert (part.status, part.partial) == ("optimal", True)


def test_ctrl_c_before_the_search_keeps_the_earlier_cutoff(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    earlier = EARLIER["coarse and interrupted"]()
    with monkeypatch.context() as patch:
        patch.setattr(_solve, "polished", interrupt)
        later = spca.solve(COV, K, resume=earlier)
    assert (later.status, later.subtrees) == ("interrupted", earlier.subtrees)
    assert_optimal(spca.solve(COV, K, resume=later))


@each_route
def test_solutions_of_the_first_release(route):
    assert (OLD["coarse"].partial, OLD["coarse"].variance < 0.999 * BEST) == (False, True)
    assert_optimal(spca.solve(COV, K, **route(OLD["coarse"])))
    with pytest.warns(UserWarning, match="older fastperm"):
        assert_optimal(spca.solve(COV, K, **route(OLD["stopped"])))


def test_what_the_first_release_shows_of_another_problem():
    for cov, k in [(COV[::-1, ::-1], K), (2 * COV, K), (COV[:15, :15], K), (COV, 3)]:
        with pytest.raises(ValueError, match=r"another matrix|larger k"):
            spca.solve(cov, k, resume=OLD["coarse"])
    assert_optimal(spca.solve(COV, 5, resume=OLD["coarse"]), k=5)


def test_a_subtree_is_still_a_named_pair():
    subtree = stopped(COV, K, 2).subtrees[-1]
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        included, candidates = again = pickle.loads(pickle.dumps(subtree, protocol))
        assert type(again) is spca.Subtree
        assert {again} == {(included, candidates)} == {spca.Subtree(**subtree._asdict())}
        assert repr(again) == f"Subtree(included={included}, candidates={candidates})"


def test_bad_input():
    earlier = spca.solve(COV, K)
    with pytest.raises(TypeError, match="give it alone"):
        spca.solve(COV, K, resume=earlier, start=[0])
    with pytest.raises(TypeError, match="resume must be a Solution"):
        spca.solve(COV, K, resume=earlier.subtrees)
