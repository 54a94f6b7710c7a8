"""The search at a k for which the splitting test runs. tests/native/test_search.cpp also forces it on at small k."""

import numpy as np
import pytest

from fastperm import _native, spca

from .matrices import KINDS, optimum


def one_factor(rng, n, samples):
    """The correlation of columns that share one factor, as genes do."""
    table = rng.standard_normal((samples, 1)) + rng.uniform(0.4, 1, n) * rng.standard_normal((samples, n))
    matrix = np.corrcoef(table * rng.choice([-1, 1], n), rowvar=False)
    return (matrix + matrix.T) / 2


def searched(matrix, k, cutoff):
    """A support that reaches the cutoff, or none once that is proven; and the number of nodes."""
    search = _native.Search.of(matrix, k)
    search.add([], range(len(matrix)))
    better = search.advance(cutoff, 10**10, 1e6, 1)
    assert better or not search.open
    return better, search.nodes


@pytest.mark.parametrize("kind", [*KINDS, "one factor"])
def test_against_brute_force(kind, instruction_set, rng):
    matrix = one_factor(rng, 30, 12) if kind == "one factor" else KINDS[kind](rng, 30)
    matrix = (matrix + matrix.T) / (2 * np.abs(matrix).max() or 1)
    best = optimum(matrix, 28)
    assert searched(matrix, 28, best - 1e-9)[0]
    assert not searched(matrix, 28, best + 1e-9)[0]


def test_a_large_support_among_similar_columns_takes_few_nodes(instruction_set):
    matrix = one_factor(np.random.default_rng(0), 600, 40)
    found = spca.solve(matrix, 60, method="heuristic")
    better, nodes = searched(matrix, 60, found.variance * (1 + 1e-6))
    assert not better
    assert nodes < 10_000
    assert searched(matrix, 60, found.variance * (1 - 1e-9))[0]


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-5])
def test_near_ties_at_the_thresholds_take_few_nodes(noise, instruction_set, rng):
    # The first group gives the plain test no chance at the root. In the second, any 40 of 120 columns are as good.
    columns = np.repeat(rng.standard_normal((50, 1)), 120, axis=1) + noise * rng.standard_normal((50, 120))
    matrix = np.zeros((320, 320))
    matrix[:200, :200] = one_factor(rng, 200, 40)
    rival = spca.solve(matrix, 40).variance
    matrix[200:, 200:] = np.corrcoef(columns, rowvar=False) * rival / 40
    better, nodes = searched((matrix + matrix.T) / 2, 40, rival * (1 + 1e-6))
    assert not better
    assert nodes < 5000
