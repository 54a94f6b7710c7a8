"""Each solver minimizes ½‖z − a‖² + f(z) with steps other than 1, and must reach the prox that CVXPY finds."""

import pickle
import warnings
from functools import cache

import cvxpy as cp
import numpy as np
import pytest

from fastperm import cvx, ksupport, operators

SHAPE, WEIGHTS = (3, 4), np.linspace(1, 0.1, 12)
A = np.random.default_rng(0).standard_normal(SHAPE)


def owl(z):
    return cp.dotsort(cp.abs(z), WEIGHTS)


# An operator, and the same function in CVXPY.
CASES = {
    "norm": (operators.KSupport(3, 0.7), lambda z: 0.7 * cvx.ksupport_norm(z, 3)),
    "squared": (operators.KSupport(3, 0.7, squared=True), lambda z: 0.35 * cvx.ksupport_norm(z, 3) ** 2),
    "gauge inf": (
        operators.KSupport(3, 0.7, gauge=np.inf),
        lambda z: 0.7 * cp.maximum(cp.norm_inf(z), cp.norm1(z) / 3),
    ),
    "ball": (operators.KSupportBall(3, 1.5), lambda z: cp.transforms.indicator([cvx.ksupport_norm(z, 3) <= 1.5])),
    "ordered": (operators.Ordered(WEIGHTS), owl),
    "nuclear": (operators.Spectral(SHAPE, 1, 0.7), lambda z: 0.7 * cp.normNuc(z.reshape(SHAPE, order="C"))),
    "rank 2": (
        operators.Spectral(SHAPE, 2, 0.7, squared=True),
        lambda z: 0.35 * cvx.rank_norm(z.reshape(SHAPE, order="C"), 2) ** 2,
    ),
    "derived": (
        (0.5 * operators.KSupportBall(3, gauge=np.inf).H).precomposition(0.8, 0.1),
        lambda z: 0.5 * cp.sum_largest(cp.abs(0.8 * z + 0.1), 3),
    ),
}
each_case = pytest.mark.parametrize("name", CASES)


@cache
def reference(name):
    z = cp.Variable(A.size)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - A.ravel()) / 2 + CASES[name][1](z)))
    problem.solve("CLARABEL")
    return z.value, problem.solution.opt_val


def assert_solves(name, z):
    np.testing.assert_allclose(np.ravel(z), reference(name)[0], atol=5e-4)


@each_case
def test_values_conjugates_and_shapes(name):
    f = pickle.loads(pickle.dumps(CASES[name][0]))
    z = f.prox(np.asfortranarray(A), 1)
    assert z.shape == SHAPE
    assert f(z) + np.sum((z - A) ** 2) / 2 == pytest.approx(reference(name)[1], rel=1e-6)
    np.testing.assert_allclose(f.proxdual(A, 0.3) + 0.3 * f.prox(A / 0.3, 1 / 0.3), A, atol=1e-12)
    assert f.prox(A.astype("f4").reshape(2, 3, 2), np.float32([0.5])).dtype == "f4"


@each_case
def test_pyproximal(name):
    import pylops
    import pyproximal
    from pyproximal.optimization import primal, primaldual

    f, a, start = CASES[name][0], A.ravel(), np.zeros(A.size)
    data, identity = pyproximal.L2(b=a), pylops.Identity(A.size)
    assert_solves(name, primal.ProximalGradient(data, f, start, tau=0.5, niter=100, acceleration="fista"))
    assert_solves(name, primal.ProximalGradient(data, f, start, niter=100, tol=1e-14))
    assert_solves(name, primal.AndersonProximalGradient(data, f, start, tau=0.5, niter=60))
    assert_solves(name, primal.GeneralizedProximalGradient([data], [0.25 * f, 0.75 * f], start, 0.5, niter=200))
    assert_solves(name, primal.ADMM(data, f, start, tau=0.7, niter=100)[0])
    assert_solves(name, primal.ADMML2(f, identity, a, identity, start, 0.7, niter=60)[0])
    assert_solves(name, primal.LinearizedADMM(data, f, identity, start, 0.7, 0.6, niter=100)[0])
    assert_solves(name, primal.ConsensusADMM([data, f], start, 0.7, niter=100))
    assert_solves(name, primal.DouglasRachfordSplitting(data, f, start, 0.7, niter=100)[0])
    assert_solves(name, primal.PPXA([data, f], start, 0.7, niter=100))
    assert_solves(name, primal.TwIST(f, identity, a, start, alpha=1.0, beta=0.5, niter=50))
    assert_solves(name, primal.ProximalPoint(f, a, 1.0, niter=1))
    assert_solves(name, primaldual.PrimalDual(data, f, identity, start, 0.5, 1.9, niter=200))
    assert_solves(name, primaldual.AdaptivePrimalDual(data, f, identity, start, 0.5, 1.9, niter=200)[0])
    # The dual problem, whose solution is what the prox takes away.
    assert_solves(name, a - primal.ProximalGradient(data, f.H, start, tau=0.5, niter=100, tol=1e-14))
    # Alternating the two maps with a step of 1 has the fixed point z = prox((z + a) / 2).
    z = primal.HQS(data, f, start, 1.0, niter=60)[1]
    np.testing.assert_allclose(z, f.prox((z + a) / 2), atol=1e-9)


@each_case
def test_inside_pyproximals_operators(name):
    import pylops
    import pyproximal

    f, a = CASES[name][0], A.ravel()
    stacked = pyproximal.VStack([f, pyproximal.L1()], nn=[A.size, 1])
    assert_solves(name, stacked.prox(np.append(a, 1), 1.0)[:-1])
    np.testing.assert_allclose(stacked.grad(np.append(a, 1))[:-1], f.grad(a))
    assert_solves(name, pyproximal.Sum([0.25 * f, 0.75 * f]).prox(a, 1.0))
    assert_solves(name, pyproximal.Orthogonal(f, pylops.Flip(A.size)).prox(a[::-1], 1.0)[::-1])
    assert_solves(name, pyproximal.Box().chain(f).prox(a, 1.0))


def test_bregman_finds_the_point_of_least_norm():
    import pylops
    import pyproximal
    from pyproximal.optimization.bregman import Bregman
    from pyproximal.optimization.primal import ProximalGradient

    M, b, z = np.linalg.qr(A.T)[0].T, np.array([1, -2, 0.5]), cp.Variable(4)
    least = cp.Problem(cp.Minimize(cvx.ksupport_norm(z, 2)), [M @ z == b]).solve("CLARABEL")
    data, f = pyproximal.L2(pylops.MatrixMult(M), b), operators.KSupport(2)
    found = Bregman(data, f, np.zeros(4), ProximalGradient, alpha=0.5, niterouter=30, warm=True, tau=1.0, niter=100)
    np.testing.assert_allclose(M @ found, b, atol=1e-4)
    assert f(found) == pytest.approx(least, rel=1e-4)


def test_palm_factors_a_matrix():
    from pyproximal.optimization.palm import PALM, iPALM
    from pyproximal.utils.bilinear import LowRankFactorizedMatrix

    # The least ½‖U‖² + ½‖V‖² over UV = Z is the nuclear norm of Z.
    U, V, half_square = np.eye(3), A.copy(), operators.KSupport(A.size, 0.7, squared=True)
    for solver, options in ((PALM, {}), (iPALM, {"a": (0.3, 0.3)})):
        misfit = LowRankFactorizedMatrix(U, V, A.ravel())
        left, right = solver(misfit, half_square, half_square, U.ravel(), V.ravel(), niter=500, **options)
        assert_solves("nuclear", left.reshape(3, 3) @ right.reshape(SHAPE))


@each_case
def test_modopt(name):
    from modopt.opt.algorithms import POGM, Condat, ForwardBackward, GenForwardBackward, VanillaGenericGradOpt
    from modopt.opt.gradient import GradBasic
    from modopt.opt.proximity import IdentityProx

    f, quiet = pickle.loads(pickle.dumps(CASES[name][0])), {"auto_iterate": False, "progress": False}
    gradient, start = GradBasic(A.copy(), lambda x: x, lambda x: x, verbose=False), np.zeros(SHAPE)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*operator parent")
        solvers = [
            ForwardBackward(start, gradient, f, cost=None, beta_param=0.5, **quiet),
            POGM(start, start, start, start, gradient, f, cost=None, beta_param=0.8, **quiet),
            GenForwardBackward(start, gradient, [f], cost=None, gamma_param=0.5, **quiet),
            Condat(start, start, gradient, IdentityProx(), f, cost=None, tau=0.5, sigma=1.2, **quiet),
            VanillaGenericGradOpt(start, gradient, f, None, eta=0.5, epsilon=0.0, progress=False),
        ]
    for solver in solvers:
        solver.iterate(max_iter=200)
        assert solver.x_final.shape == SHAPE
        assert_solves(name, solver.x_final)
    with_cost = ForwardBackward(start, gradient, f, beta_param=0.5, **quiet)
    with_cost.iterate(max_iter=100)
    assert with_cost._cost_func.cost == pytest.approx(reference(name)[1], rel=1e-3)


def smooth(z):
    return np.sum((z - A.ravel()) ** 2) / 2, z - A.ravel()


@each_case
@pytest.mark.filterwarnings("ignore:.*did not reach")
def test_copt(name):
    import copt

    f, start = CASES[name][0], np.zeros(A.size)
    assert_solves(name, copt.minimize_proximal_gradient(smooth, start, f.prox, jac=True, step=lambda _: 0.5).x)
    assert_solves(name, copt.minimize_three_split(smooth, start, prox_2=f.prox, step_size=0.5, line_search=False).x)
    assert_solves(name, copt.minimize_proximal_gradient(smooth, start, f.prox, jac=True, accelerated=True).x)
    assert_solves(name, copt.minimize_primal_dual(smooth, start, prox_2=f.prox, tol=1e-8).x)


def test_frank_wolfe():
    import copt

    found = copt.minimize_frank_wolfe(
        smooth, np.zeros(A.size), CASES["ball"][0].lmo, jac=True, lipschitz=1, max_iter=3000
    )
    assert smooth(found.x)[0] == pytest.approx(reference("ball")[1], rel=1e-3)


@pytest.mark.parametrize("name", ["norm", "squared"])
def test_skglm(name):
    from skglm import GeneralizedLinearEstimator
    from skglm.datafits import Quadratic
    from skglm.solvers import FISTA

    penalty = operators.skglm_penalty(3, 0.7 / A.size, squared=name == "squared")
    solver = FISTA(max_iter=500, tol=1e-10, opt_strategy="fixpoint")
    w, objectives, _ = solver.solve(np.eye(A.size), A.ravel(), Quadratic(), penalty)
    assert_solves(name, w)
    assert objectives[-1] * A.size == pytest.approx(reference(name)[1], rel=1e-6)
    assert_solves(name, GeneralizedLinearEstimator(Quadratic(), penalty, solver).fit(np.eye(A.size), A.ravel()).coef_)


def skglm_estimator(weight):
    from skglm import GeneralizedLinearEstimator
    from skglm.datafits import Quadratic
    from skglm.solvers import FISTA

    solver = FISTA(max_iter=500, tol=1e-10, opt_strategy="fixpoint")
    return GeneralizedLinearEstimator(Quadratic(), operators.skglm_penalty(3, weight), solver)


def test_skglm_reads_and_sets_the_weight_as_alpha():
    from sklearn.base import clone

    estimator, weight = skglm_estimator(5), 0.7 / A.size
    assert "alpha=5.0" in repr(estimator)
    for name in ("penalty__alpha", "penalty__weight"):
        for others in ({}, skglm_estimator(5).get_params()):
            changed = skglm_estimator(5).set_params(**others | {name: weight})
            assert_solves("norm", changed.fit(np.eye(A.size), A.ravel()).coef_)

    estimator.penalty.alpha = weight
    estimator.penalty = clone(estimator.penalty).set_params(squared=True)
    assert_solves("squared", pickle.loads(pickle.dumps(estimator)).fit(np.eye(A.size), A.ravel()).coef_)
    with pytest.raises(ValueError, match="alpha must"):
        estimator.set_params(penalty__alpha=-1.0)


def test_skglm_cross_validates_the_weight(rng):
    from skglm.cv import GeneralizedLinearEstimatorCV

    X = rng.standard_normal((40, 6))
    y = X[:, :3].sum(axis=1) + 0.1 * rng.standard_normal(40)
    base = skglm_estimator(5)
    search = GeneralizedLinearEstimatorCV(base.datafit, base.penalty, base.solver, [9, 1, 0.02], random_state=0)
    assert search.fit(X, y).alpha_ == 0.02

    w = cp.Variable(6)
    cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y) / 80 + 0.02 * cvx.ksupport_norm(w, 3))).solve("CLARABEL")
    np.testing.assert_allclose(search.coef_, w.value, atol=5e-4)


@pytest.mark.parametrize("solver", ["AndersonCD", "GramCD", "ProxNewton", "GroupBCD", "MultiTaskBCD", "LBFGS", "FISTA"])
def test_skglms_other_solvers_refuse_it(solver):
    from skglm import solvers
    from skglm.datafits import Quadratic

    with pytest.raises((AttributeError, ValueError), match=r"compatible|must implement"):
        getattr(solvers, solver)().solve(
            np.eye(2), np.ones(2), None if solver == "GramCD" else Quadratic(), operators.skglm_penalty(2)
        )


@pytest.mark.parametrize("gauge", [1, 2, np.inf])
def test_a_ball_holds_its_own_projections(gauge, dtype, rng):
    for n, radius, size in [(5, 1, 10), (1000, 0.3, 1), (200_000, 1e-9, 1e9), (7, 0, 1)]:
        ball, x = operators.KSupportBall(4, radius, gauge=gauge), (size * rng.standard_normal(n)).astype(dtype)
        assert (ball(x), ball(ball.prox(x))) == (np.inf, 0)
        assert ball(1.001 * ksupport.project(x, 4, radius or 1, gauge=gauge)) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: operators.KSupport(0), "k must"),
        (lambda: operators.KSupport(2, -1), "weight must"),
        (lambda: operators.KSupportBall(2, gauge=3), "gauge must"),
        (lambda: operators.Ordered([1, 2]), "must not increase"),
        (lambda: operators.Spectral((3,), 1), "shape must"),
        (lambda: operators.Spectral(SHAPE, 1).prox(A.T, 1), r"shape \(3, 4\)"),
        (lambda: operators.KSupport(2).prox(A, [1, 2]), "tau must be one number"),
        (lambda: operators.KSupport(2).op(A, -1.0), "extra_factor must"),
        (lambda: operators.skglm_penalty(2, np.nan), "weight must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
