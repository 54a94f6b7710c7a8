"""Unusual exponents, ordered weights, and a user's own gauge."""

import numpy as np
import pytest
from helpers import assert_close, assert_same, patterns

from fastperm import gauges, ksupport

from . import reference
from .checker import check
from .operators import GAUGED, Operator, cubic_functions, ordered_weights

each_function = pytest.mark.parametrize("name", GAUGED)


@each_function
@pytest.mark.parametrize("p", [1.25, 1.5, 7])
def test_other_exponents(name, p, dtype, rng):
    op = Operator(name, p)
    for n, k in [(9, 4), (300, 40)]:
        x = patterns(n, dtype)
        check(op, x, k, op.draw_parameters(x, k, rng))


@each_function
@pytest.mark.parametrize("p", [1 + 2**-52, 1 + 1e-9, 1.001, 1000, 1e9, 1e300])
def test_exponents_near_the_ends(name, p, dtype, instruction_set):
    # Powers overflow here. Directions turn quickly with x, so only their conditions can hold to rounding.
    op, x = Operator(name, p), patterns(12, dtype)
    result = op(x, 5)
    if not op.gives_point:
        assert_close(result, getattr(reference, name)(x, 5, p))
    for condition, error, allowed in op.conditions(x, 5, np.full(len(x), 0.7), result):
        assert np.all(error <= allowed), condition


@pytest.mark.parametrize("p", [2.0, np.float32(2), np.int64(2)])
def test_exponent_of_any_real_type(p):
    x = patterns(9)
    assert_same(ksupport.norm(x, 4, gauge=p), ksupport.norm(x, 4))
    assert_same(ksupport.prox(x, 4, 0.5, gauge=p), ksupport.prox(x, 4, 0.5))


@pytest.mark.parametrize(("weights", "p"), [([1, 1, 1, 1], 1), ([1, 0, 0, 0], np.inf)])
def test_ordered_weights_that_are_p_norms(weights, p):
    x, gauge = patterns(9), gauges.Ordered(weights)
    assert isinstance(gauge, gauges.Gauge)
    for function in (ksupport.norm, ksupport.dual_norm):
        assert_close(function(x, 4, gauge=gauge), function(x, 4, gauge=p))


@each_function
def test_ordered_weights_when_k_exceeds_n(name):
    function, x = getattr(ksupport, name), patterns(3)
    expected = function(x, 3, gauge=gauges.Ordered([5, 4, 2]))
    for weights in ([5, 4, 2], [5, 4, 2, 2, 1]):
        assert_same(function(x, 5, gauge=gauges.Ordered(weights)), expected)
    with pytest.raises(ValueError, match="weights"):
        function(x, 5, gauge=gauges.Ordered([5, 4, 2, 2]))


@pytest.mark.parametrize(
    "weights", [[], [1, 2], [1, -1], [0, 0], [np.nan, 1], [1, np.nan], [np.inf, 1], [[2, 1]], 3, ["2", "1"], [2j, 1]]
)
def test_bad_weights(weights):
    with pytest.raises((TypeError, ValueError), match="weights"):
        gauges.Ordered(weights)


def test_ordered_keeps_its_own_weights():
    weights = np.array([2.0, 1.0])
    gauge = gauges.Ordered(weights)
    weights[:] = 0
    assert ksupport.norm([3, 0, 1], 2, gauge=gauge) == 7


def test_ordered_norms_whose_sums_overflow():
    top = np.finfo(float).max
    assert_close(ksupport.dual_norm([top, top, top], 3, gauge=gauges.Ordered([2, 2, 2])), top / 2)
    assert_close(ksupport.norm([top, top, top], 1, gauge=gauges.Ordered([0.25])), 0.75 * top)


@each_function
def test_subclass(name):
    class Cubic(gauges.Gauge):
        value, dual, subgradient, dual_subgradient = map(staticmethod, cubic_functions())

    x = patterns(9)
    assert_same(Operator(name, 3)(x, 4, gauge=Cubic()), Operator(name, "user")(x, 4))


def test_subclass_with_its_own_state():
    class Scaled(gauges.Gauge):
        def __init__(self, factor):
            self.factor = factor

        def value(self, u):
            return self.factor * u.sum(axis=1)

        def dual(self, u):
            return u[:, 0] / self.factor

        def subgradient(self, u):
            return np.full_like(u, self.factor)

    x = [1, -4, 2]
    assert_close(ksupport.norm(x, 2, gauge=Scaled(2)), 14)
    assert_close(ksupport.dual_norm(x, 2, gauge=Scaled(2)), 2)
    assert_close(ksupport.subgradient(x, 2, gauge=Scaled(2)), [2, -2, 2])
    np.testing.assert_allclose(ksupport.lmo(x, 2, gauge=Scaled(2)), [0, 0.5, 0], atol=1e-8)


@each_function
@pytest.mark.parametrize("k", [1, 4, 20])
def test_what_a_gauge_receives(name, k, dtype):
    received = []

    def spy(function):
        return lambda u: received.append(u.copy()) or function(u)

    x = patterns(9, dtype).copy()
    x[0, 0], x[1, 1] = np.nan, np.inf
    for batch in (x, x[3], x.reshape(3, -1, 9), 1j * x[2:]):
        getattr(ksupport, name)(batch, k, gauge=gauges.Gauge(*map(spy, cubic_functions())))
    assert received
    for u in received:
        assert (u.dtype, u.shape[1:]) == (np.float64, (min(k, 9),))
        assert np.isfinite(u).all()
        assert np.all(np.diff(u, append=0) <= 0)


@each_function
def test_error_in_a_gauge_reaches_the_caller(name):
    def fail(u):
        raise KeyError("from the gauge")

    with pytest.raises(KeyError, match="from the gauge"):
        getattr(ksupport, name)(patterns(9), 4, gauge=gauges.Gauge(fail, fail, fail, fail))


@each_function
@pytest.mark.parametrize("wrong", [lambda u: 1.0, lambda u: u[:, :1], lambda u: u[0]], ids=["scalar", "column", "row"])
def test_result_of_the_wrong_shape_is_not_broadcast(name, wrong):
    with pytest.raises(ValueError, match="shape"):
        getattr(ksupport, name)(patterns(9), 4, gauge=gauges.Gauge(wrong, wrong, wrong, wrong))


def test_gauge_needs_functions():
    value, dual, *_ = cubic_functions()
    with pytest.raises(TypeError, match="subgradient"):
        gauges.Gauge(value, dual, 3)


def without_dual_subgradient(gauge):
    if np.ndim(gauge) == 0:
        return gauges.Gauge(*cubic_functions()[:3])
    return gauges.Gauge(
        lambda u: u @ gauge,
        lambda u: (u.cumsum(axis=1) / gauge.cumsum()).max(axis=1),
        lambda u: np.broadcast_to(gauge, u.shape),
    )


@pytest.mark.parametrize("kind", ["smooth", "polyhedral"])
@pytest.mark.parametrize("k", [1, 2, 6, 25])
def test_lmo_is_found_numerically(kind, k):
    g, gauge = patterns(30), 3 if kind == "smooth" else ordered_weights(k)
    z = ksupport.lmo(g, k, 2.0, gauge=without_dual_subgradient(gauge))
    assert np.all(np.count_nonzero(z, axis=1) <= k)
    assert np.all(reference.norm(z, k, gauge) <= 2 * (1 + 1e-9))
    np.testing.assert_allclose((g * z).sum(axis=1), -2 * reference.dual_norm(g, k, gauge), rtol=1e-9)


def test_lmo_that_cannot_be_certified_is_an_error():
    value, dual, subgradient, _ = cubic_functions()
    with pytest.raises((ValueError, ArithmeticError, RuntimeError)):
        ksupport.lmo([3, 1, 2], 2, gauge=gauges.Gauge(value, lambda u: 2 * dual(u), subgradient))
