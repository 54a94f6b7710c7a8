"""One of each thing that a user may store, and what must be true of it.

For each release, ``python tests/api/samples.py`` adds a file to stored/. None is ever changed or removed.
"""

import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from sklearn.base import clone

import fastperm
from fastperm import conic, envelopes, estimators, gauges, hulls, ksupport, majorization, operators, spca, spectral

STORED = Path(__file__).with_name("stored")
SAMPLES = {}

# The best pair is the first two variables, with variance 4. The third adds 1.
COV = np.array([[3.0, 1, 0], [1, 3, 0], [0, 0, 1]])
TABLE = np.array([[1.0, 1, 0], [-1, -1, 0], [0, 0, 1], [0, 0, -1]]) + 5


def sample(make):
    def register(check):
        SAMPLES[check.__name__] = make, check

    return register


@sample(lambda: partial(majorization.project, u=[1, 2, 3]))
def function(project):
    assert_allclose(project([0, 3, 3]), [1, 2.5, 2.5])


@sample(lambda: (gauges.Ordered([2, 1]), gauges.Gauge(partial(np.sum, axis=1), partial(np.max, axis=1), np.ones_like)))
def gauge(both):
    assert [ksupport.norm([4, 2, 1], 2, gauge=each) for each in both] == approx([11, 7])
    assert_allclose(ksupport.lmo([4, 2, 1], 2, gauge=both[1]), [-1, 0, 0], atol=1e-9)


@sample(lambda: (ksupport.level([27, 5, 4, 3, 2, 1], 3), ksupport.atoms([8, -3, 1], 2)))
def ksupport_results(both):
    level, atoms = both
    assert (level.head, level.delta) == (1, 7.5)
    assert_allclose(atoms.weights @ atoms.atoms, [8, -3, 1])


@sample(lambda: majorization.birkhoff([[3, 1], [1, 3]], method="bottleneck", max_terms=1))
def mixture(found):
    weights, permutations = found
    assert (weights.tolist(), permutations.tolist(), found.remainder) == ([3], [[0, 1]], 0.25)


@sample(lambda: (majorization.t_transforms([1, 2, 3], [4, 2, 0]), majorization.separate([0, 3, 3], [1, 2, 3])))
def majorization_results(both):
    steps, inequality = both
    assert_allclose(steps.apply([4, 2, 0]), [1, 2, 3])
    assert (inequality.normal.tolist(), inequality.offset) == ([0, 1, 1], 5)


@sample(lambda: spectral.lmo([[0, 3], [-4, 0]], 1, 5, factors=True))
def factors(found):
    assert_allclose(found.u * found.s @ found.vh, [[0, 0], [5, 0]])


@sample(lambda: (envelopes.product([3, 3.5], 2, 4), envelopes.mccormick([3, 3.5], 2, 4)))
def envelope(both):
    cut, bounds = both
    assert (cut.value, *cut.slope, cut.intercept, bounds.under, bounds.over) == approx((10, 4, 4, -16, 10, 11))


@sample(lambda: envelopes.certificate([0, 0, 1], [0.75, 0.5], 0, 1))
def certificate(found):
    assert_allclose(found.weights @ found.vertices, [0.75, 0.5])


@sample(lambda: hulls.sparse_ball(4, 2))
def conic_set(ball):
    assert ball.support(x=[3, 1, -4, 2]) == approx(5)
    assert not ball.contains(x=[0.5, 0.5, 0.5, 0])


@sample(lambda: (hulls.permutahedron([1, 2]).maximize(x=[0, 1]), hulls.sparse_ball(1, 1).separate(x=[3])))
def conic_set_results(both):
    optimum, cut = both
    assert (optimum.value, *optimum.point["x"], cut.offset / cut.normal["x"][0]) == approx((2, 1, 2, 1))


@sample(lambda: (program := spca.formulate(COV, 2, "D"), conic.solve(program, solver="clarabel")))
def program(both):
    program, result = both
    assert (result.status, result.solver) == ("optimal", "clarabel")
    assert result.iterations > 0
    values = result.value, program.c @ result.x, conic.safe_bound(program, result.y), conic.solve(program).value
    assert values == approx([4] * 4)


def _model():
    model = conic.Model()
    x = model.enclose(model.variable(2), 5)
    model.require(x >= 0)
    model.second_order(1, x)
    return model, x, x[0] + 0.4 <= 1


@sample(_model)
def model(stored):
    model, x, constraint = stored
    model.require(constraint)
    program = model.build(x=x).maximizing(x=[1, 1])
    assert conic.safe_bound(program, conic.solve(program).y) == approx(0.6 + 0.8)


@sample(lambda: conic.SolverError("too slow", conic.Status.TIME_LIMIT))
def solver_error(error):
    assert (str(error), error.status) == ("too slow", conic.Status.TIME_LIMIT)


@sample(lambda: (spca.solve(COV, 2), spca.Subtree((2,), (0, 1)), spca.Progress(4.0, 5.0, 0.25, 7, 0.5)))
def solution(stored):
    best, subtree, progress = stored
    assert best.status is spca.Status.OPTIMAL
    assert (best.support.tolist(), best.subtrees) == ([0, 1], ())
    assert best.nodes >= 0
    assert (best.variance, best.bound, best.gap, *best.loadings**2) == approx((4, 4, 0, 0.5, 0.5, 0), abs=1e-5)
    assert not best.partial
    assert spca.solve(COV, 2, resume=best).variance == approx(4)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the subtrees were pickled by an older")
        assert spca.solve(COV, 2, start=[2], subtrees=[subtree]).variance >= 3
    assert (progress.variance, progress.bound, progress.gap, progress.nodes, progress.seconds) == (4, 5, 0.25, 7, 0.5)


@sample(lambda: spca.solve(COV, 2, time_limit=1e-9, start=[], subtrees=[((2,), (0, 1))]))
def unfinished_solution(stopped):
    assert (stopped.status, stopped.partial, stopped.subtrees) == ("time_limit", True, (((2,), (0, 1)),))
    with warnings.catch_warnings(action="error"):  # which would say that the checkpoint is not understood
        done = spca.solve(COV, 2, resume=stopped)
    assert (done.status, done.partial, done.variance >= 3) == ("optimal", True, True)


@sample(lambda: spca.Table(TABLE, standardize=True))
def table(stored):
    assert (stored.shape, stored.names, [*stored.samples]) == ((4, 3), None, [0, 1, 2, 3])
    assert_allclose([stored.mean, stored.scale**2, stored.variances], [[5] * 3, [2 / 3] * 3, [1] * 3])
    assert stored.scores(spca.solve(stored, 2).loadings).var(ddof=1) == approx(2)


@sample(lambda: spca.relax(COV, 2, solver="clarabel"))
def relaxation(found):
    assert (found.status, found.solver) == (conic.Status.OPTIMAL, "clarabel")
    assert (found.value, found.bound, np.vdot(found.X, COV), found.solution.variance) == approx([4] * 4)


@sample(lambda: spca.components(COV, [2, 1]))
def components(found):
    # Given the sum of the first two variables, each has the variance 1 left, as has the third.
    assert (*found.explained_variance, *found.explained_variance_ratio) == approx((4, 1, 4 / 7, 1 / 7))
    assert (found.loadings.shape, len(found.solutions), found.interrupted) == ((2, 3), 2, False)


@sample(
    lambda: [
        operators.KSupport(2, 3, squared=True, gauge=1),
        operators.KSupportBall(2, 5),
        operators.Ordered([3, 2, 1, 0]),
        operators.Spectral((2, 2), 1, 2),
    ]
)
def operator(stored):
    x = np.array([0, 6, -8, 0.0])
    assert [f(x) for f in stored] == approx([1.5 * 14**2, np.inf, 36, 28])
    assert_allclose(stored[1].prox(x), x / 2)


@sample(lambda: operators.skglm_penalty(2, 3, squared=True))
def skglm_penalty(penalty):
    assert penalty.value(np.array([4.0, 2, 1])) == approx(1.5 * 25)


@sample(lambda: estimators.SparsePCA(n_nonzero=2).fit(TABLE))
def sparse_pca(fitted):
    assert_allclose(fitted.inverse_transform(fitted.transform(TABLE[:2])), TABLE[:2])
    assert_allclose([fitted.components_[0] ** 2, fitted.mean_, fitted.scale_], [[0.5, 0.5, 0], [5] * 3, [1] * 3])
    numbers = *fitted.explained_variance_, *fitted.explained_variance_ratio_, *fitted.bound_, *fitted.gap_
    assert numbers == approx((4 / 3, 2 / 3, 4 / 3, 0), abs=1e-5)
    assert (fitted.status_, fitted.n_components_, [*fitted.get_feature_names_out()]) == (["optimal"], 1, ["sparsepca0"])
    assert (fitted.score(TABLE), fitted.get_params()["missing"]) == (approx(2 / 3), "raise")
    assert clone(fitted).fit(TABLE).explained_variance_ == approx([4 / 3])
    assert fitted.fit(2 * TABLE).explained_variance_ == approx([16 / 3])


@sample(lambda: estimators.KSupportRegression(k=3, alpha=0.5).fit(TABLE, TABLE[:, 2]))
def regression(fitted):
    # Ridge regression, on a column of variance ½ that is orthogonal to the others.
    assert (*fitted.coef_, fitted.intercept_, fitted.dual_gap_) == approx((0, 0, 0.5, 2.5, 0), abs=1e-4)
    assert fitted.n_iter_ >= 1
    assert fitted.predict(TABLE) == approx([5, 5, 5.5, 4.5], abs=1e-4)
    assert fitted.fit(TABLE, 2 * TABLE[:, 2]).coef_[2] == approx(1, abs=1e-4)


if __name__ == "__main__":
    with (STORED / f"{fastperm.__version__}.pickle").open("xb") as file:
        pickle.dump({name: pickle.dumps(make(), 4) for name, (make, _) in SAMPLES.items()}, file, 4)
