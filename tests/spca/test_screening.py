"""Each inequality of the screening and of the streamed test, against every support of a small table."""

import time

import numpy as np
import pytest
from scipy import sparse

from fastperm import spca
from fastperm.spca import _heuristic, _input, _large, _screening, _sketch, _wide
from fastperm.spca._covariance import Covariance
from fastperm.spca._run import Options, Run
from fastperm.spca._scope import Scope
from fastperm.spca._streamed import Node, bound_node

from .tables import KINDS, covariance, every_support, force_screening

each_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(autouse=True)
def forced(monkeypatch):
    force_screening(monkeypatch)


def problem(kind, rng, n):
    """Returns a table's `Gram`, its exact matrix in the same unit, and its sketch."""
    table = KINDS[kind](rng, int(rng.integers(4, 30)), n)
    standardize = bool(rng.integers(2))
    given = sparse.csr_array(table) if rng.random() < 0.3 else table
    gram = _input.read(spca.Table(given, standardize=standardize))
    sketch = _sketch.sweep(gram, int(rng.choice([1, 3, n])), lambda: True)
    return gram, np.ldexp(covariance(table, standardize), -gram.exponent), sketch


def run_at(cov, k, support, cutoff):
    """A run whose incumbent is on this support, and whose cutoff stays where it is put."""
    run = Run(cov, k, Options(1e-6, np.inf, "search", 1, None), time.monotonic(), Scope.whole(cov.n))
    run.best = _heuristic.on_support(cov.block(support, support), np.arange(k))._replace(support=support)
    run.cutoff = lambda: cutoff
    return run


def top_sums(rows, terms):
    return np.sort(rows)[:, ::-1][:, :terms].cumsum(axis=1)


@each_kind
def test_computed_entries_are_within_their_error(kind, rng):
    gram, exact, _ = problem(kind, rng, 40)
    everything = np.arange(40)
    block = gram.block(everything, everything)
    assert np.array_equal(block, block.T)
    assert np.abs(block - exact).max() <= gram.error
    assert np.abs(gram.diagonal - exact.diagonal()).max() <= gram.error
    assert np.abs(gram.tile(everything, everything) - exact).max() <= gram.tile_error


@each_kind
@pytest.mark.parametrize("n", [9, 31, 150])
def test_the_sketch_bounds_every_entry(kind, n, instruction_set, rng):
    _, exact, sketch = problem(kind, rng, n)
    bounds = np.tile(sketch.rest[:, None], n).astype(float)
    np.put_along_axis(bounds, sketch.variables, sketch.magnitudes, axis=1)
    np.fill_diagonal(bounds, np.inf)
    assert (np.abs(exact) <= bounds).all()


@each_kind
@pytest.mark.parametrize("depth", [0, 2])
def test_couplings_bound_the_top_sums(kind, depth, rng):
    for _ in range(5):
        gram, exact, sketch = problem(kind, rng, 40)
        candidates = rng.permutation(40)[:33]
        factors = rng.standard_normal((depth, 33))
        weights = rng.random(33) ** rng.choice([0, 1, 4])
        truth = np.abs(exact[np.ix_(candidates, candidates)] + factors.T @ factors) * weights
        np.fill_diagonal(truth, 0)
        couplings = _sketch.Couplings(gram, sketch, candidates, factors if depth else None)
        bounds = np.vstack([rows for _, rows in couplings.rows(weights, 5, np.arange(33))]).astype(float)
        assert (top_sums(truth, 5) <= top_sums(bounds, 5) * (1 + 2**-21)).all()


@each_kind
@pytest.mark.parametrize("k", [2, 3, 5])
def test_loadings_of_better_supports_are_within_their_bounds(kind, k, rng):
    for _ in range(3):
        gram, exact, sketch = problem(kind, rng, 14)
        supports, variances, vectors = every_support(exact, k)
        cutoff = max(variances.max() * (1 - rng.choice([1e-9, 0.05, 0.3])), gram.largest * (1 + 1e-9))
        couplings = _sketch.Couplings(gram, sketch, np.arange(14))
        bounds = _screening._loading_bounds(run_at(gram, k, supports[0], cutoff), couplings, np.arange(14), cutoff, 0.1)
        assert (np.abs(vectors) <= bounds[supports] + 1e-12)[variances > cutoff].all()


@pytest.mark.parametrize("k", [3, 6, 11])
def test_loading_bounds_allow_for_their_own_rounding(k, monkeypatch, rng):
    """The tiles are exact, and with equal correlations steps 1 and 2 hold with equality."""
    monkeypatch.setattr(Covariance, "tile_error", 0.0)
    everyone = np.arange(k)
    for entry in rng.uniform(0.1, 0.5, 20).astype(np.float32).tolist():
        cov = Covariance.read(np.where(np.eye(k), 0.5, entry))
        cutoff = 0.5 + (k - 1) * entry
        couplings = _sketch.Couplings(cov, _sketch.sweep(cov, k, lambda: True), everyone)
        bounds = _screening._loading_bounds(run_at(cov, k, everyone, cutoff), couplings, everyone, cutoff, 0.01)
        assert bounds.min() >= k**-0.5


def test_step_4_is_proven_only_if_it_holds_for_every_number_of_light_variables(rng):
    failures = set()
    for _ in range(100):
        factor = rng.standard_normal((6, 7)) + 2 * rng.random()
        cov = Covariance.read(factor.T @ factor)
        share = rng.uniform(0, 0.25)
        needed = np.array([every_support(cov.matrix, 4 - t)[1].max() / (1 - t * share) for t in range(4)])
        for cutoff, holds in [(needed.max() * (1 - 1e-9), False), (needed.max() * (1 + 1e-9), True)]:
            run = run_at(cov, 4, np.arange(4), cutoff)
            proof = _screening._prove_step_4(run, cov.matrix, np.ones(7), share, 0, run.cutoff, 0)
            assert (_screening.finish(proof, lambda: True) is None) == holds
        failures.add(needed.argmax())
    assert {0, 3} <= failures


def test_light_variables_cannot_fill_a_support(rng):
    gram, _, _ = problem("noise", rng, 9)
    for cutoff in (4, 100):
        assert 4 * _screening._share_to_try(run_at(gram, 4, np.arange(4), cutoff), cutoff) * _sketch.INFLATION < 1


def test_screening_keeps_every_better_support(rng):
    screened = 0
    for kind in [*KINDS] * 25:
        k = int(rng.integers(2, 6))
        gram, exact, sketch = problem(kind, rng, 13)
        supports, variances, _ = every_support(exact, k)
        incumbent = np.argsort(-variances)[rng.choice([0, 1, 3, 10])]
        cutoff = max(variances[incumbent], gram.largest) * (1 + 1e-7)
        run = run_at(gram, k, supports[incumbent], cutoff)
        run.offer = lambda found: None
        heavy = _screening.finish(_screening.screen(run, sketch, np.arange(13), 13), lambda: True)
        if heavy is not None:
            screened += 1
            assert np.isin(supports[variances > cutoff], heavy).all()
    assert screened > 60


def test_a_target_is_proven_only_if_it_holds(rng):
    proven = 0
    for kind in [*KINDS] * 10:
        k = int(rng.integers(2, 6))
        gram, exact, sketch = problem(kind, rng, 13)
        supports, variances, _ = every_support(exact, k)
        for factor in (1 - 1e-9, 1.02):
            target = max(variances.max() * factor, gram.largest * (1 + 1e-9))
            run = run_at(gram, k, supports[rng.integers(len(supports))], target)
            run.offer = lambda found: None
            if (
                _screening.finish(_screening.screen(run, sketch, np.arange(13), 13, target=target), lambda: True)
                is not None
            ):
                proven += 1
                assert variances.max() <= target
    assert proven > 30


@each_kind
def test_gershgorin_bounds_hold_for_every_size(kind, rng):
    _, exact, _ = problem(kind, rng, 11)
    bounds = _screening._gershgorin_bounds(exact, 5, rng.random(11))
    assert all(every_support(exact, size)[1].max() * (1 - 1e-14) <= bounds[size - 1] for size in range(1, 6))


@each_kind
def test_simple_bounds_hold(kind, rng):
    for k in (1, 2, 4, 11):
        gram, exact, sketch = problem(kind, rng, 11)
        bounds = _wide._bound_by_rows(gram, sketch, k), _wide._bound_by_trace(gram, k), _wide._bound_by_spectrum(gram)
        assert every_support(exact, k)[1].max() * (1 - 1e-14) <= min(bounds) + k * gram.error


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_only_exact_copies_are_surplus(form, rng):
    column = rng.integers(-9, 9, 8) * 1.0
    nudged = column + 2.0**-46 * np.eye(8)[1]
    table = np.column_stack([column, -column, column, 2 * column, column, nudged, *np.zeros((3, 8)), -column])
    kept = _input.read(spca.Table(form(table))).without_surplus_copies(np.arange(1, 10), 2)
    assert {1, 2, 3, 5, 6, 7} <= set(kept)
    assert len(kept) < 9


def test_a_streamed_node_keeps_every_better_support(rng):
    fixed = 0
    for kind in [*KINDS] * 30:
        k = int(rng.integers(2, 6))
        gram, exact, sketch = problem(kind, rng, 13)
        supports, variances, _ = every_support(exact, k)
        included = rng.permutation(supports[variances.argmax()])[: rng.integers(k + 1)]
        holds = np.isin(supports, included).sum(axis=1) == len(included)
        cutoff = variances.max() * (1 - rng.choice([1e-9, 1e-3, 0.03]))
        candidates = np.setdiff1d(np.arange(13), included)
        outcome = bound_node(gram, sketch, k, Node(included, candidates), cutoff, lambda: True)
        assert variances[holds].max() <= outcome.bound
        if outcome.better is not None:
            assert np.linalg.eigvalsh(exact[np.ix_(outcome.better, outcome.better)])[-1] >= cutoff * (1 - 1e-12)
        assert np.isin(supports[holds & (variances > cutoff)], [*included, *outcome.free]).all()
        fixed += len(outcome.free) < len(candidates)
    assert fixed > 30


@pytest.mark.parametrize("rank", [2, 60])
@pytest.mark.parametrize("dent", [0, 1e-6, 0.3])
def test_the_shift_makes_every_block_semidefinite(rank, dent, rng):
    factor = rng.standard_normal((rank, 32))
    factor[:, 1] = factor[:, 0]
    matrix = factor.T @ factor
    matrix[0, 1] = matrix[1, 0] = matrix[0, 0] + dent * matrix.max()
    cov = Covariance.read(matrix)
    shift = _large.semidefinite_shift(run_at(cov, 3, np.arange(3), np.inf))
    assert (shift is None) == (dent > 1e-3)
    assert shift is None or every_support(-cov.matrix, 3)[1].max() <= shift < 1e-4


def test_a_shift_covers_an_indefinite_matrix(rng):
    """Without a diagonal, a light variable adds twice its share."""
    for _ in range(150):
        k = int(rng.integers(3, 6))
        loadings = rng.random(12) ** 0.5
        matrix = np.outer(loadings, loadings) * rng.uniform(0.9, 1, (12, 12))
        cov = Covariance.read(np.triu(matrix, 1) + np.triu(matrix, 1).T)
        supports, variances, _ = every_support(cov.matrix, k)
        incumbent = np.argsort(-variances)[rng.choice([1, 3, 10])]
        cutoff = variances[incumbent] * (1 + 1e-7)
        run = run_at(cov, k, supports[incumbent], cutoff)
        run.offer = lambda found: None
        shift = every_support(-cov.matrix, k)[1].max()
        screening = _screening.screen(run, _sketch.sweep(cov, 12, lambda: True), np.arange(12), 12, shift=shift)
        heavy = _screening.finish(screening, lambda: True)
        assert heavy is None or np.isin(supports[variances > cutoff], heavy).all()
