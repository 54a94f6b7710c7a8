"""A program in the formats of SCS, Clarabel and CVXPY, solved without fastperm's own adapters."""

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import scs
from scipy.special import logsumexp

from fastperm.conic import ConicSet


@pytest.fixture
def every_cone(rng):
    """A program, its maximum, and its best X. From order 3, the two solvers order a triangle differently."""
    X, v, p, s, h = cp.Variable((4, 4), PSD=True), cp.Variable(3), cp.Variable(3), cp.Variable(3), cp.Variable()
    constraints = [cp.trace(X) == 1, cp.norm(v) <= 2, p[:2] <= [2, 5], cp.PowCone3D(*p, 0.3)]
    constraints += [cp.sum(s) == 1, h <= cp.sum(cp.entr(s))]
    data = ConicSet.from_cvxpy({"X": X, "v": v, "p": p[2], "s": s, "h": h}, constraints).data
    C, c, d = rng.standard_normal((4, 4)), rng.standard_normal(3), rng.random(3)
    values, vectors = np.linalg.eigh((C + C.T) / 2)
    maximum = values[-1] + 2 * np.linalg.norm(c) + 2**0.3 * 5**0.7 + logsumexp(d)
    return data.maximizing(X=C, v=c, p=1, s=d, h=1), maximum, np.outer(vectors[:, -1], vectors[:, -1])


def by_scs(program):
    found = scs.solve(*program.to_scs(), verbose=False, eps_abs=1e-8, eps_rel=1e-8)
    return -found["info"]["pobj"], found["x"]


def by_clarabel(program):
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    found = clarabel.DefaultSolver(*program.to_clarabel(), settings).solve()
    return -found.obj_val, np.array(found.x)


def by_cvxpy(program):
    problem = program.to_cvxpy()
    return problem.solve(solver="SCS", eps=1e-8), problem.var_dict["x"].value


@pytest.mark.parametrize("solve", [by_scs, by_clarabel, by_cvxpy])
def test_every_cone(solve, every_cone):
    program, maximum, X = every_cone
    value, x = solve(program)
    assert value == pytest.approx(maximum, rel=1e-6)
    np.testing.assert_allclose(x[program.variables["X"]], X, atol=1e-3)


def test_the_data_are_copies(every_cone):
    program, maximum, _ = every_cone
    data, _ = program.to_scs()
    _, q, A, b, _ = program.to_clarabel()
    for array in (data["A"].data, data["b"], data["c"], q, A.data, b):
        array[:] = 0
    assert by_scs(program)[0] == pytest.approx(maximum, rel=1e-6)
