"""What a user has pickled, with this release or an earlier one, opens and still gives its values."""

import copy
import inspect
import io
import pickle

import cvxpy as cp
import numpy as np
import pytest
from numba.experimental import jitclass

from fastperm import conic, cvx, datasets, gauges, hulls, majorization, operators, spca

from . import surface
from .samples import SAMPLES, STORED

PUBLIC = {(module.__name__, name): member for module, name, member in surface.exports()}
RELEASED = {
    f"{path.stem}-{name}": (name, data)
    for path in sorted(STORED.glob("*.pickle"))
    for name, data in pickle.loads(path.read_bytes()).items()
}


def load(data, named=None):
    """Unpickle, and refuse any name of ours that is not public."""

    class PublicOnly(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("fastperm") or (module, name) in PUBLIC
            if named is not None:
                named.add((module, name))
            return super().find_class(module, name)

    return PublicOnly(io.BytesIO(data)).load()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_new_pickle(name):
    make, check = SAMPLES[name]
    check(load(pickle.dumps(make())))


@pytest.mark.parametrize("key", RELEASED)
def test_a_released_pickle(key):
    name, data = RELEASED[key]
    SAMPLES[name][1](load(data))


def test_every_public_class_has_a_sample():
    named = set()
    for make, _ in SAMPLES.values():
        load(pickle.dumps(make()), named)
    assert {(cls.__module__, cls.__name__) for cls in PUBLIC.values() if inspect.isclass(cls)} <= named


def test_a_cvxpy_problem():
    """No file holds one, since the rest of its pickle is CVXPY's own affair."""
    x, M = cp.Variable(3), cp.Variable((1, 2))
    norms = cvx.ksupport_norm(x, 2) + cvx.ksupport_norm(x, 2, gauge=gauges.Ordered([2, 1])) + cvx.rank_norm(M, 1)
    problem = cp.Problem(cp.Minimize(norms), [x == [4, 2, 1], np.array([[3, 4]]) == M])
    assert load(pickle.dumps(problem)).solve("CLARABEL") == pytest.approx(5 + 11 + 5)


def test_reprs_stay_short():
    cov, u = datasets.random_covariance(40, 0), np.arange(300.0)
    program, x = spca.formulate(cov, 20), np.full(300, u.mean())
    large = [
        spca.solve(cov, 20, method="heuristic"),
        spca.components(cov, 1, 15),
        spca.relax(cov, 1),
        majorization.decompose(x, u),
        majorization.t_transforms(x, u),
        gauges.Ordered(u[::-1]),
        hulls.permutahedron(u),
        conic.solve(hulls.permutahedron(u[:20]).data),
        conic.Model(),
        program,
        program.cones,
    ]
    for each in large:
        assert len(repr(each)) <= 140, each
        assert not any(text in repr(each) for text in ("\n", "._", " at 0x"))
    assert repr(spca.solve(np.diag([1, 3]), 1)) == "<Solution: optimal, variance 3, bound 3, gap 0.0e+00, support [1]>"
    assert repr(majorization.birkhoff(np.eye(3))).startswith("<Mixture: 1 permutation of length 3,")
    assert repr(majorization.t_transforms([2, 2], [3, 1])).endswith("length 2, and 1 averaging>")


def test_the_skglm_penalty_still_compiles_after_a_copy():
    penalty = load(pickle.dumps(copy.deepcopy(operators.skglm_penalty(2, 3))))
    compiled = jitclass(penalty.get_spec())(type(penalty))(**penalty.params_to_dict())
    assert (compiled.k, compiled.weight, compiled.squared) == (2, 3, False)
