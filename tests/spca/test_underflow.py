"""Entries so far apart that the small ones underflow when the largest is scaled to 1."""

from fractions import Fraction

import numpy as np
import pytest

from fastperm import spca

from .matrices import KINDS, optimum

# In the first of these the small entries vanish, and in the second they keep a few digits.
RANGES = [(1e300, 1e-30), (1e300, 1e-20), (1.7e308, 1e-290), (1.0, 1e-320)]
each_range = pytest.mark.parametrize(("large", "small"), RANGES)


def beside(corner, block):
    matrix = np.pad(block, (1, 0))
    matrix[0, 0] = corner
    return matrix


@each_range
@pytest.mark.parametrize("k", [1, 2, 5])
def test_every_bound_covers_the_small_entries(large, small, k, rng):
    for kind in ("covariance", "diagonal", "hollow", "ones"):
        block = small * KINDS[kind](rng, 4)
        matrix, reports = beside(-large, block), []
        found = [spca.solve(matrix, k, method=each, progress=reports.append) for each in ("search", "T", "heuristic")]
        found.append(spca.solve(matrix, k, gap=1e-12, resume=found[0]))
        found.append(spca.solve(matrix, k, time_limit=1e-9))
        found.append(spca.relax(matrix, k, "D"))
        found.extend(spca.path(matrix, [k]))
        assert min(each.bound for each in [*found, *reports]) >= optimum(block, k)


def test_a_covariance_that_underflows_still_adds_variance():
    """The top eigenvalue is above the first entry, if only by 1e-360."""
    matrix = [[1e300, 1e-30], [1e-30, 0]]
    for bound in (spca.solve(matrix, 2, method="heuristic").bound, spca.relax(matrix, 2).bound):
        assert (Fraction(bound) - Fraction(1e300)) * Fraction(bound) >= Fraction(1e-30) ** 2


def test_a_formulation_keeps_the_small_entries():
    matrix = np.diag([-1e300, 0, 1e-30])
    program = spca.formulate(matrix, 2, "D")
    np.testing.assert_array_equal(program.c[program.variables["X"]], matrix)


@pytest.mark.parametrize(("large", "small"), RANGES[:3])
@pytest.mark.parametrize("k", [1, 2])
def test_components_after_a_huge_one(large, small, k, rng):
    block = small * KINDS["covariance"](rng, 4)
    first, second = spca.components(beside(large, block), k, 2).solutions
    assert first.variance == large
    assert second.status == "optimal"
    assert second.variance == pytest.approx(optimum(block, k), rel=1e-6, abs=0)
    assert second.bound >= optimum(block, k)


@pytest.mark.parametrize("deviation", [1e-5, 1e-11, 1e-100])
def test_a_small_variable_that_is_correlated_with_a_huge_one(deviation):
    units = np.array([1e150, deviation])
    found = spca.components(np.array([[1, 0.6], [0.6, 1]]) * np.outer(units, units), 1, 2)
    np.testing.assert_allclose(found.explained_variance, [1e300, 0.64 * deviation**2], rtol=1e-14)
