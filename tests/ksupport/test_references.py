"""The references agree with each other, with the optimality conditions, and with the definition of the norm."""

import itertools

import numpy as np
import pytest
from helpers import SLACK, largest, patterns
from scipy.optimize import linprog

from . import conditions, exact, reference

# They must be good to well within what they demand of fastperm. Rounding `exact` to a double costs half of this.
EPS = SLACK * np.finfo(float).eps
MAPS = ["prox", "prox_squared", "project", "project_dual"]


@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 1), (5, 5), (9, 4)])
def test_values_agree(n, k):
    x = patterns(n)
    cases = [(name, ()) for name in ("tail_means", "delta", "majorant")]
    for name, gauge in cases + [(name, (p,)) for name in ("norm", "dual_norm") for p in (1, 1.1, 2, 3, np.inf)]:
        expected = exact.rounded([getattr(exact, name)(row, k, *gauge) for row in x])
        assert np.all(np.abs(getattr(reference, name)(x, k, *gauge) - expected) <= EPS * expected), (name, gauge)


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("name", MAPS[:3])
def test_maps_agree(name, p, rng):
    x = patterns(6, names=["normal", "constant", "few values", "sparse"])
    parameter = rng.uniform(0.05, 1.2, len(x)) * largest(x)[:, 0]
    expected = [getattr(exact, name)(tuple(row), 3, value, p) for row, value in zip(x, parameter.tolist(), strict=True)]
    assert np.all(np.abs(getattr(reference, name)(x, 3, parameter, p) - exact.rounded(expected)) <= EPS * largest(x))


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("name", MAPS[:2])
def test_conditions_accept_the_reference_and_nothing_near_it(name, p):
    x, k = patterns(40, names=["normal", "constant", "cauchy", "few values"]), 7
    step = 0.3 * reference.dual_norm(x, k, p).astype(float)
    z = getattr(reference, name)(x, k, step, p).astype(float)

    def accepted(z):
        return np.all([error <= allowed for _, error, allowed in getattr(conditions, name)(x, k, step, p, z)], axis=0)

    assert accepted(z).all()
    assert not accepted(z * (1 + 1e-9)).any()


@pytest.mark.parametrize("weights", [(1, 0, 0), (1, 1, 1), (3, 2, 0.5)])
def test_ordered_norm_is_the_gauge_of_the_hull(weights, rng):
    # The corners of an ordered norm's ball have j equal magnitudes. The norm is the least weight on them that gives x.
    weights = np.array(weights, float)
    signs = [s for s in itertools.product([-1, 0, 1], repeat=5) if 1 <= np.count_nonzero(s) <= 3]
    corners = np.array([np.divide(s, weights[: np.count_nonzero(s)].sum()) for s in signs])
    x = rng.standard_t(2, (4, 5))
    least = [linprog(np.ones(len(corners)), A_eq=corners.T, b_eq=row).fun for row in x]
    np.testing.assert_allclose(reference.norm(x, 3, weights), least, rtol=1e-9)
    np.testing.assert_allclose(reference.dual_norm(x, 3, weights), (x @ corners.T).max(axis=1), rtol=1e-14)
