"""Birkhoff's decomposition: the matrix is rebuilt from each."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from helpers import assert_same
from scipy import sparse
from scipy.linalg import circulant
from scipy.sparse.csgraph import maximum_bipartite_matching

from fastperm.majorization import birkhoff

from .checker import rebuild
from .matrices import MATRICES, TYPED, banded, mixed

each_method = pytest.mark.parametrize("method", ["any", "bottleneck"])
each_matrix = pytest.mark.parametrize("name", MATRICES)
SIZES = [1, 2, 3, 4, 5, 7, 9, 24]


def check_rounded(matrix, method):
    mixture, n = birkhoff(matrix, method=method), len(matrix)
    assert mixture.weights.dtype == float
    assert len(mixture.weights) <= (n - 1) ** 2 + 1
    total, error = matrix[0].sum(dtype=np.longdouble), 2 * n * float(np.finfo(matrix.dtype).eps)
    assert np.abs(rebuild(mixture) - matrix).max() <= error * total
    assert 0 <= mixture.remainder <= error


@each_method
@each_matrix
def test_integers_are_rebuilt_exactly(name, method, rng):
    for n in SIZES:
        matrix = MATRICES[name](rng, n)
        mixture = birkhoff(matrix, method=method)
        assert (mixture.weights.dtype, mixture.remainder) == (np.int64, 0)
        assert len(mixture.weights) <= (n - 1) ** 2 + 1
        assert_same(rebuild(mixture), matrix)


@each_method
@each_matrix
def test_floats_are_rebuilt_to_rounding(name, method, dtype, rng):
    for n in SIZES:
        matrix = MATRICES[name](rng, n)
        check_rounded((matrix / matrix[0].sum()).astype(dtype), method)


@each_method
@pytest.mark.parametrize("scale", [1, 1000 / 7, 1e-30, 1e30])
def test_matrix_typed_in_decimals(scale, method, dtype):
    for rows in itertools.permutations(range(3)):
        check_rounded((TYPED[list(rows)] * scale).astype(dtype), method)


@each_method
def test_ends_of_the_range(method):
    for scale in (1e-300, 1e300, 1.7e308):
        check_rounded(TYPED * scale, method)
    for matrix in (np.array([[3, 1], [1, 3]]) * 5e-324, np.array([[2**62 + 1, 2**61], [2**61, 2**62 + 1]])):
        assert_same(rebuild(birkhoff(matrix, method=method)), matrix)


@each_method
def test_small_entries_are_not_dropped(method):
    matrix = np.eye(3) + 1e-200 * np.roll(np.eye(3), 1, axis=1)
    assert_same(rebuild(birkhoff(matrix, method=method)), matrix)


@each_method
@pytest.mark.parametrize(("n", "count"), [(5, 10), (24, 10), (24, 50), (100, 10)])
def test_no_weight_is_only_rounding(n, count, method, rng):
    """In exact arithmetic, every weight is a multiple of 1 / total."""
    counts = mixed(rng, n, rng.integers(1, 20, count))
    total = counts[0].sum()
    noise = 1e-17 * rng.standard_normal((n, n))
    for matrix in (counts / total, counts / total + noise):
        mixture = birkhoff(matrix, method=method)
        assert mixture.weights.min() > 0.99 / total
        assert np.abs(rebuild(mixture) - matrix).max() <= 2 * n * np.finfo(float).eps


@each_method
@pytest.mark.parametrize(("n", "count"), [(30, 3000), (50, 5000), (100, 10000)])
def test_a_mean_of_thousands_of_permutations_has_weights_in_fractions(n, count, method, dtype, rng):
    counts = mixed(rng, n, np.ones(count, int))
    for scale in (1, 1e-20 / 3):
        matrix = (counts / count * scale).astype(dtype)
        mixture = birkhoff(matrix, method=method)
        assert mixture.weights.min() > 0.99 * scale / count
        assert np.abs(rebuild(mixture) - matrix).max() <= 2 * n * np.finfo(dtype).eps * scale


@pytest.mark.parametrize("scale", [1e-300, 1e-306, 1e308])
def test_fractions_at_the_ends_of_the_range(scale, rng):
    matrix = mixed(rng, 50, np.ones(5000, int)) / 5000 * scale
    mixture = birkhoff(matrix)
    assert mixture.weights.min() > 0.99 * scale / 5000
    assert np.abs(rebuild(mixture) - matrix).max() <= 100 * np.finfo(float).eps * scale


@each_method
def test_fractions_that_were_rounded_many_times(method, rng):
    summed = mixed(rng, 50, np.full(2000, 1 / 2000, np.float32))
    solved = mixed(rng, 50, np.ones(2000, int)) / 2000 + 1e-15 * rng.standard_normal((50, 50))
    for matrix in (summed, solved):
        mixture = birkhoff(matrix, method=method)
        assert mixture.weights.min() > 0.99 / 2000
        assert np.abs(rebuild(mixture) - matrix).max() <= 100 * np.finfo(matrix.dtype).eps


def test_fractions_beside_large_entries(dtype, rng):
    counts = mixed(rng, 60, np.r_[4000, np.ones(3000, int)])
    assert birkhoff((counts / 7000).astype(dtype)).weights.min() > 0.99 / 7000


@each_method
def test_nearly_a_fraction_is_not_taken_for_one(method):
    matrix = circulant([0.25 + 1e-13, 0.75 - 2e-13, 1e-13])
    assert np.abs(rebuild(birkhoff(matrix, method=method)) - matrix).max() < 1e-15


@each_method
def test_decimals_give_weights_in_decimals(method, dtype):
    for matrix in (TYPED, circulant([0.1, 0.2, 0.3, 0.4])):
        for rows in itertools.permutations(range(len(matrix))):
            assert birkhoff(matrix[list(rows)].astype(dtype), method=method).weights.min() > 0.099


@each_method
def test_large_counts_in_floats_are_rebuilt_exactly(method, dtype, rng):
    matrix = mixed(rng, 4, 2 ** (np.finfo(dtype).nmant - 1) - np.arange(4)).astype(dtype)
    assert_same(rebuild(birkhoff(matrix, method=method)), matrix)


@each_method
@pytest.mark.parametrize(("solver", "tol"), [("HIGHS", None), ("CLARABEL", 1e-7), ("SCS", 1e-3)])
def test_solution_of_a_ranking_program(solver, tol, method, rng):
    """The most relevant items go first, but three groups get the same mean exposure."""
    n = 12
    groups, policy = np.arange(n) % 3, cp.Variable((n, n))
    exposure = policy @ (1 / np.log2(np.arange(n) + 2))
    fair = [cp.sum(exposure[groups == group]) == cp.sum(exposure[groups == 0]) for group in (1, 2)]
    stochastic = [policy >= 0, policy.sum(axis=0) == 1, policy.sum(axis=1) == 1]
    cp.Problem(cp.Maximize((rng.random(n) + 0.3 * groups) @ exposure), fair + stochastic).solve(solver=solver)
    mixture = birkhoff(policy.value, method=method, tol=tol)
    error = max(constraint.violation().max() for constraint in stochastic) + np.finfo(float).eps
    assert np.abs(rebuild(mixture) - policy.value).max() <= 2 * n * error
    assert mixture.weights.min() > np.finfo(float).eps


@each_method
def test_zero_matrix_has_no_terms(method):
    for matrix in (np.zeros((3, 3)), sparse.csr_array((3, 3), dtype=int)):
        mixture = birkhoff(matrix, method=method)
        assert (mixture.weights.shape, mixture.permutations.shape, mixture.remainder) == ((0,), (0, 3), 0)


@each_matrix
def test_bottleneck_against_every_permutation(name, rng):
    every = np.array(list(itertools.permutations(range(6))))
    for rest in (MATRICES[name](rng, 6), MATRICES[name](rng, 6) / 7):
        for weight, permutation in zip(*birkhoff(rest, method="bottleneck"), strict=True):
            assert weight == rest[np.arange(6), every].min(axis=1).max()
            rest[np.arange(6), permutation] -= weight
        assert rest[np.arange(6), every].min(axis=1).max() == 0


@each_matrix
def test_no_matching_beats_the_bottleneck(name, rng):
    rest = MATRICES[name](rng, 25)
    for weight, permutation in zip(*birkhoff(rest, method="bottleneck"), strict=True):
        assert maximum_bipartite_matching(sparse.csr_array(rest > weight)).min() < 0
        rest[np.arange(25), permutation] -= weight
    assert not rest.any()


@each_method
@pytest.mark.parametrize("unit", [1, 0.1], ids=["integers", "floats"])
def test_early_stop_gives_the_first_terms_and_what_is_left(unit, method, rng):
    matrix = MATRICES["dense"](rng, 12) * unit
    whole, total = birkhoff(matrix, method=method), matrix[0].sum()
    left = 1 - np.r_[0, np.cumsum(whole.weights)] / total
    stops = [({"max_terms": count}, count) for count in (1, 2, 20, len(whole.weights), 10**30)]
    stops += [({"remainder": share}, np.argmax(left <= share)) for share in (1, 0.999, 0.5, 1e-3)]
    stops += [({"remainder": 1e-3, "max_terms": 3}, 3), ({"remainder": 0.5, "max_terms": 999}, np.argmax(left <= 0.5))]
    for options, count in stops:
        part, count = birkhoff(matrix, method=method, **options), min(count, len(whole.weights))
        assert_same(part.weights, whole.weights[:count])
        assert_same(part.permutations, whole.permutations[:count])
        assert part.remainder == pytest.approx(left[count], abs=1e-14)


def test_remainder_does_not_drift():
    # Each of these weights would round the same way in a running sum.
    matrix = np.full((600, 600), 0.1)
    mixture, total = birkhoff(matrix, max_terms=599), max(matrix.sum(axis=0)[0], matrix.sum(axis=1)[0])
    assert mixture.remainder == pytest.approx(math.fsum([total, *-mixture.weights]) / total, rel=1e-15, abs=0)


@each_method
def test_loose_sums_leave_a_remainder(method):
    matrix = np.array([[0.5, 0.5], [0.5, 0.25]])
    mixture = birkhoff(matrix, method=method, tol=0.3)
    assert_same(rebuild(mixture), [[0.25, 0.5], [0.5, 0.25]])
    assert mixture.remainder == 0.25


@each_method
def test_more_terms_than_the_first_allocation(method, rng):
    # 16 MiB hold about 80 of these permutations.
    n, weights = 50_000, np.array([9, 5, 2])
    blocks = [MATRICES["dense"](rng, 60), banded(n - 60, weights)]
    matrix = sparse.block_diag([blocks[0] * weights.sum(), blocks[1] * blocks[0][0].sum()], "csr")
    mixture = birkhoff(matrix, method=method, max_terms=100)
    rest = matrix
    for weight, permutation in zip(*mixture, strict=True):
        rest = rest - sparse.csr_array((np.full(n, weight), permutation, np.arange(n + 1)))
    assert len(mixture.weights) == 100
    assert rest.min() == 0
    assert_same(rest.sum(axis=0), np.full(n, matrix[[0]].sum() - mixture.weights.sum()))
