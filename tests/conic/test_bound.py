"""The safe bound holds for any multipliers, and is tight at the right ones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csc_array

from fastperm import conic
from fastperm.conic import Model


def program_and_maximum(rng):
    """Independent parts, each with a maximum in closed form, and a cone that the regions do not state."""
    model, matrix, c = Model(), rng.standard_normal((4, 4)), rng.standard_normal((2, 6))
    X, x = model.psd_variable(4, 1, 1), model.enclose(model.variable(2, 6), [2.5, 6], upper=1)
    model.require(X.trace() == 1, x >= 0, x[0] <= 1, x[0].sum() <= 2.5)
    model.second_order(1, x[1])
    model.psd(2 * np.eye(4) - X)
    maximum = np.linalg.eigvalsh(matrix + matrix.T)[-1] / 2 + np.linalg.norm(c[1].clip(0))
    return model.build(X=X, x=x).maximizing(X=matrix, x=c), maximum + np.sort(c[0].clip(0))[-3:] @ [0.5, 1, 1]


@pytest.mark.parametrize("seed", range(5))
def test_any_multipliers(seed):
    rng = np.random.default_rng(seed)
    program, maximum = program_and_maximum(rng)
    y = conic.solve(program).y
    assert maximum <= conic.safe_bound(program, y) <= maximum + 1e-6
    for noise in np.repeat(10.0 ** np.arange(-12, 4), 10):
        assert (
            conic.safe_bound(program, y + noise * rng.standard_normal(len(y)) * (rng.random(len(y)) < 0.3)) >= maximum
        )
    for filler in (0, np.nan, np.inf, -np.inf, -1e99, 1e-320):
        assert maximum <= conic.safe_bound(program, np.full(len(y), filler)) < np.inf


def test_rounding_cannot_take_it_below():
    # With these multipliers the residual 1 − 1e17 + 1e17 rounds to 0.
    model = Model()
    x = model.enclose(model.variable(1), 1)
    model.require(x == 0.5, x == 0.5, x == 0.5)
    assert conic.safe_bound(model.build(x=x).maximizing(x=np.ones(1)), [1e17, -1, -1e17]) >= 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_rounding_of_the_residual_alone(sign):
    # Here b·y is 0, and the middle multiplier is lost in one of its two columns.
    model = Model()
    x = model.enclose(model.variable(3), 3, upper=1)
    model.require(x[0] == x[2], x[1] == x[0], x[0] == x[2])
    assert conic.safe_bound(model.build(x=x).maximizing(x=np.eye(3)[1]), [1e17, sign, -1e17]) >= 1


def test_multipliers_outside_the_psd_cone(rng):
    model = Model()
    x = model.enclose(model.variable(1), 1)
    model.psd(np.diag([1, 0.25]) + x[0] * (1 - np.eye(2)))
    program = model.build(x=x).maximizing(x=np.ones(1))
    assert conic.safe_bound(program, conic.solve(program).y) == pytest.approx(0.5, abs=1e-6)
    assert min(conic.safe_bound(program, y) for y in rng.standard_normal((200, 3))) >= 0.5


def test_a_variable_without_a_region():
    model = Model()
    model.require(model.variable() <= 1)
    with pytest.raises(ValueError, match="exactly one bounded region"):
        conic.safe_bound(model.build(), [1])


def test_the_fantope():
    """I − X ⪰ 0 has the rows of X too, but its multiplier is not that of the region."""
    model = Model()
    X = model.psd_variable(3, 2, 2)
    model.require(X.trace() == 2)
    model.psd(np.eye(3) - X)
    program = model.build(X=X).maximizing(X=np.diag([10.0, 1, 0]))
    assert 11 <= conic.safe_bound(program, conic.solve(program).y) <= 11 + 1e-6


def power_cone():
    model = Model()
    x = model.enclose(model.variable(1), 9)
    model.power(2, 5, x, 0.3)
    return model.build(x=x), 2**0.3 * 5**0.7


def exponential_cone():
    """exp(x) ≤ 3."""
    program, _ = power_cone()
    return replace(
        program, A=csc_array([[-1.0], [0], [0]]), b=np.array([0.0, 1, 3]), cones=conic.Cones(exponential=1)
    ), np.log(3)


@pytest.mark.parametrize("build", [power_cone, exponential_cone])
def test_power_and_exponential_cones(build, rng):
    program, maximum = build()
    program = program.maximizing(x=[1])
    y = conic.solve(program).y
    assert maximum <= conic.safe_bound(program, y) <= maximum + 1e-6
    for noise in np.repeat(10.0 ** np.arange(-16, 3), 20):
        assert conic.safe_bound(program, y + noise * rng.standard_normal(3)) >= maximum
