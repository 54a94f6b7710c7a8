"""Operators made from operators. CVXPY gives each prox; Fenchel's equality then fixes the conjugate's value."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_allclose

from fastperm import operators

from .test_operators import CASES, SHAPE, A, each_case

X = A.ravel()
V, B = np.random.default_rng(1).standard_normal((2, A.size))

# What is done to an operator, and the same for a function of a CVXPY variable.
RULES = {
    "plain": (lambda f: f, lambda f, z: f(z)),
    "multiple": (lambda f: 0.4 * f, lambda f, z: 0.4 * f(z)),
    "plus": (lambda f: f + V, lambda f, z: f(z) + V @ z),
    "minus": (lambda f: f - V, lambda f, z: f(z) - V @ z),
    "inside": (lambda f: f.precomposition(-1.5, B), lambda f, z: f(B - 1.5 * z)),
    "nested": (
        lambda f: (2.0 * (f + V)).precomposition(0.5, 0.25) - B,
        lambda f, z: 2 * (f(z / 2 + 0.25) + V @ (z / 2 + 0.25)) - B @ z,
    ),
}
each_rule = pytest.mark.parametrize("rule", RULES)


def minimize(objective):
    z = cp.Variable(A.size)
    problem = cp.Problem(cp.Minimize(objective(z)))
    problem.solve("CLARABEL")
    return z.value, problem.solution.opt_val


@each_case
@each_rule
def test_prox_value_and_conjugate(name, rule):
    g, tau = RULES[rule][0](CASES[name][0]), 0.6
    expected, least = minimize(lambda z: cp.sum_squares(z - X) / (2 * tau) + RULES[rule][1](CASES[name][1], z))
    z = g.prox(X, tau)
    assert_allclose(z, expected, atol=5e-4)
    assert g(z) + np.sum((z - X) ** 2) / (2 * tau) == pytest.approx(least, rel=1e-6, abs=1e-6)

    y = g.H.prox(X / tau, 1 / tau)
    assert_allclose(y, (X - z) / tau, atol=1e-12)
    assert g(z) + g.H(y) == pytest.approx(y @ z, abs=1e-11)
    assert_allclose(g.H.proxdual(X, tau), z)
    assert g.H.H(z) == g(z)
    assert_allclose(g.prox(A, tau), z.reshape(SHAPE))


class Wrapped(pyproximal.ProxOperator):
    """Our prox under PyProximal's own algebra."""

    def __init__(self, f):
        super().__init__(sigmame=f.sigmame)
        self.prox = f.prox


@pytest.mark.parametrize("name", [name for name in CASES if name != "derived"])
@each_rule
def test_gradients_are_pyproximals(name, rule):
    f = copy.copy(CASES[name][0])
    f.sigmame = 0.3
    ours, theirs = RULES[rule][0](f), RULES[rule][0](Wrapped(f))
    assert_allclose(ours.grad(X), theirs.grad(X), atol=1e-12)
    assert_allclose(ours.H.grad(X), theirs.H.grad(X), atol=1e-12)
    assert (ours.hasgrad, ours.Op) == (theirs.hasgrad, theirs.Op)
    assert pyproximal.utils.moreau(ours, X, 0.7, tol=1e-12)


def test_a_gradient_far_out_does_not_cancel():
    assert_allclose(operators.KSupport(2).grad([3e20, -4e20]), [0.6, -0.8])


@each_case
@each_rule
def test_pickles_name_no_private_module(name, rule):
    g = RULES[rule][0](CASES[name][0]).H
    g.sigmame = 0.2
    assert b"operators._" not in pickle.dumps(g)
    for other in (pickle.loads(pickle.dumps(g)), copy.deepcopy(g)):
        assert (repr(other), other(X)) == (repr(g), g(X))
        assert np.array_equal(other.grad(X), g.grad(X))


@pytest.mark.parametrize("gauge", [1, 2, np.inf])
@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_every_constraint_holds_its_own_projections(gauge, size, dtype, rng):
    far = (1e4 * rng.standard_normal(600)).astype(dtype)
    penalties = [
        operators.KSupport(4, 0.3, gauge=gauge),
        operators.KSupport(4, 0, gauge=gauge),
        operators.KSupport(4, 0, squared=True, gauge=gauge),
        operators.Spectral((20, 30), 4, 0.3, gauge=gauge),
        operators.Ordered(np.linspace(0.3, 0, 600)),
    ]
    balls = [operators.KSupportBall(4, radius, gauge=gauge) for radius in (0.3, 0)]
    for g in [*balls, *(f.H for f in penalties), *((3 * f).H for f in penalties)]:
        x = (size * rng.standard_normal(600)).astype(dtype)
        assert g(g.prox(x)) == 0, g
        assert g(far) == np.inf
        for moved in (g.precomposition(0.7, far), (g.H + far).H):
            assert moved.prox(x).dtype == dtype
            assert moved(moved.prox(x)) == 0, moved
            assert moved(x) == np.inf


@pytest.mark.parametrize("name", ["norm", "gauge inf", "ordered", "nuclear"])
def test_a_point_just_outside_a_dual_ball(name):
    f = CASES[name][0]
    edge = f.H.prox(10 * X)
    assert f.H(edge * (1 + 1e-9)) == (f + V).H(V + edge * (1 + 1e-9)) == np.inf


def test_complex_entries():
    x, v = X + 1j * B, V - 1j * X
    for f in (operators.KSupport(3, 0.7), operators.Spectral(SHAPE, 2, 0.7), operators.KSupportBall(3)):
        g = (f + v).precomposition(2, 1j)
        z, y = g.prox(x), g.proxdual(x)
        assert_allclose(z + y, x)
        assert g(z) + g.H(y) == pytest.approx(np.vdot(y, z).real)


def test_a_chain_is_the_prox_of_a_sum():
    f, norm = CASES["norm"]
    expected, least = minimize(lambda z: cp.sum_squares(z - X) / 2 + norm(z) + 0.5 * cp.norm2(z))
    ours, theirs = operators.KSupport(A.size, 0.5), pyproximal.Euclidean(0.5)
    for g in (f.chain(ours), ours * f, f.chain(theirs), theirs * f):
        z = pickle.loads(pickle.dumps(g)).prox(A)
        assert_allclose(z.ravel(), expected, atol=5e-4)
        assert g(z) + np.sum((z - A) ** 2) / 2 == pytest.approx(least)
        assert_allclose(g.grad(A), A - z, atol=1e-12)


def test_a_chain_that_starts_with_pyproximals_constraint():
    f, norm = CASES["norm"]
    expected, _ = minimize(lambda z: cp.sum_squares(z - X) / 2 + norm(z) + cp.transforms.indicator([z >= 0]))
    g = pickle.loads(pickle.dumps(f * pyproximal.Box(0)))
    assert_allclose(g.prox(X), expected, atol=5e-4)
    assert (g(X), g(abs(X))) == (np.inf, f(X))


def test_every_spelling():
    f = operators.KSupport(3)
    for g in (2 * f, f * 2, np.float32(2) * f, np.int64(2) * f, f.postcomposition(2)):
        assert g(X) == 2 * f(X)
    for g in (f + V, V + f, f + V.tolist(), f + V.reshape(SHAPE), f.affine_addition(V)):
        assert g(A) == g(X) == pytest.approx(f(X) + V @ X)
    assert (f - np.uint8([1, 2]))([1, 0]) == 0
    assert f.precomposition(2, 1)(np.int8([100])) == 201
    assert f.precomposition(2, 1).prox(np.float32([1, 2])).dtype == "f4"
    assert (0.5 * f + np.float32([1])).prox([1], 0.1) == pytest.approx([0.85], rel=1e-15)


def test_a_vector_is_copied():
    v = np.ones(2)
    g = operators.KSupport(1) + v
    v[:] = 0
    assert g([1, 1]) == 4


def test_nan_is_in_no_set():
    for name in ("ball", "norm", "ordered"):
        f = CASES[name][0]
        g = (f if name == "ball" else f.H).precomposition(2, B)
        assert g(np.where(X > 0, np.nan, 0)) != 0
        assert g(np.where(X > 0, np.inf, 0)) != 0


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: -1 * f, ValueError, "sigma must be positive"),
        (lambda f: 0 * f, ValueError, "sigma must be positive"),
        (lambda f: V * f, TypeError, "sigma must be one number"),
        (lambda f: f + f, TypeError, "sum of operators"),
        (lambda f: f + 1.0, TypeError, "v must be an array"),
        (lambda f: f + np.array([1, np.nan]), ValueError, "v must be finite"),
        (lambda f: (f + V[:1]).prox(X), ValueError, "v must have the shape of x"),
        (lambda f: (f + A.T)(A), ValueError, "v must have the shape of x"),
        (lambda f: f.precomposition(0, 1), ValueError, "a must not be 0"),
        (lambda f: f.precomposition(1, V[:3]).prox(X), ValueError, "b must have the shape of x"),
        (lambda f: f.chain(2.0), TypeError, "g must be an operator"),
        (lambda f: f.chain(f).H(X), NotImplementedError, "no formula"),
        (lambda f: f.H.prox(X, 0), ValueError, "tau must be positive"),
        (lambda f: setattr(f, "sigmame", 0) or f.grad(X), ValueError, "sigmame must be positive"),
        (lambda f: (2 * operators.Spectral(SHAPE, 1)).prox(A.T), ValueError, r"shape \(3, 4\)"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(operators.KSupport(2))
