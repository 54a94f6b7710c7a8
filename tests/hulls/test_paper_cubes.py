"""The hull after Corollary 4.1, and monomial hulls, at sizes where their coefficients span many powers of ten."""

import cvxpy as cp
import numpy as np
import pytest

from fastperm import envelopes, hulls


def squared_product(n, lower, upper):
    """The epigraph of the squared product, from the edges of the cube."""

    def face(j):
        x, z = cp.Variable(n), cp.Variable()
        rest = (float(upper) ** j * lower ** (n - j - 1)) ** 2
        return hulls.ConicSet.from_cvxpy({"x": x, "z": z}, [z >= rest * cp.square(x[j]), z <= float(upper) ** (2 * n)])

    return hulls.cube_faces(face, n, lower, upper, 1)


def support_on_edges(slope, price, lower, upper):
    """The largest slope·x − price·∏x², which is a parabola on each sorted edge."""
    slope, n = -np.sort(-slope), len(slope)
    values = []
    for j in range(n):
        rest = price * (float(upper) ** j * lower ** (n - j - 1)) ** 2
        free = np.clip(slope[j] / (2 * rest), lower, upper)
        values.append(slope[:j].sum() * upper + slope[j] * free + slope[j + 1 :].sum() * lower - rest * free**2)
    return max(values)


@pytest.mark.parametrize(("n", "lower", "upper"), [(10, 2, 4), (8, 1, 10), (6, 0.1, 2), (5, 1e-3, 1e-2)])
def test_the_squared_product(n, lower, upper, rng):
    hull = squared_product(n, lower, upper)
    assert -hull.support(z=-1) == pytest.approx(float(lower) ** (2 * n), rel=2e-5, abs=0)
    for height in (0.12, 0.52):
        x = lower + (upper - lower) * height * rng.uniform(0.5, 1.5, n)
        value, slope, _ = envelopes.product(x, lower, upper, power=2)
        expected = support_on_edges(slope, 1, lower, upper)
        assert hull.support(x=slope, z=-1) == pytest.approx(expected, abs=2e-5 * (slope @ x))
        assert hull.contains(x=x, z=1.001 * value)
        for share in (0, 0.5, 0.99):
            normal, offset = hull.separate(x=x, z=share * value)
            assert support_on_edges(normal["x"], -normal["z"], lower, upper) <= offset
            assert offset < normal["x"] @ x + normal["z"] * share * value


@pytest.mark.parametrize("m", [20, 30])
def test_a_large_monomial_hull(m, rng):
    """∏y ≥ ∏x³. Its best point for x alone has y at the top, and all but one entry of x at a bound."""
    hull, log_most = hulls.monomial(8, m, 1, 3, (0.1, 10), (2, 3)), m * np.log(3) / 3
    c = -np.sort(-rng.random(8))
    logs = np.full(8, np.log(0.1))
    for j in range(8):
        logs[j] += min(np.log(100), log_most - logs.sum())
    assert hull.support(x=c) == pytest.approx(c @ np.exp(logs), rel=1e-5)

    _, point = hull.maximize(x=c, y=-rng.random(m))
    assert np.log(point["y"]).sum() >= 3 * np.log(point["x"]).sum() - 1e-3


@pytest.mark.parametrize("m", [20, 30])
def test_a_large_empty_monomial_hull(m):
    hull = hulls.monomial(8, m, 1, 3, (5, 10), (2, 3))  # 3³⁰ < 5²⁴
    assert hull.is_empty()
    assert hull.support(x=np.ones(8)) == -np.inf
    assert not hull.contains(x=np.full(8, 5))
