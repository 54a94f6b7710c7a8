"""The bridge to and from CVXPY."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from fastperm import _checks, _optional
from fastperm.conic._cones import Cones, triangle
from fastperm.conic._program import ConeProgram
from fastperm.conic._ranges import with_units


def cvxpy() -> Any:
    return _optional.load("cvxpy", "the bridge to CVXPY")


def as_affine(value: Any, name: str) -> Any:
    """Return a real, affine CVXPY expression."""
    cp = cvxpy()
    if not isinstance(value, cp.Expression):
        return cp.Constant(_checks.finite_array(value, name))
    if not value.is_affine() or value.is_complex():
        raise ValueError(f"{name} must be a real, affine expression, got {value}")
    return value


def program_of(variables: Mapping[str, Any], constraints: Iterable[Any]) -> ConeProgram:
    cp, constraints = cvxpy(), _checks.listed(constraints, "constraints", "CVXPY constraints")
    if not isinstance(variables, Mapping) or not variables:
        raise TypeError(f"variables must map names to CVXPY variables, as in {{'x': x}}, got {variables!r}")
    for constraint in constraints:
        if not isinstance(constraint, cp.Constraint):
            raise TypeError(f"constraints must be CVXPY constraints, got {constraint!r}")
        if not constraint.is_dcp():
            raise ValueError(f"constraints must be convex by CVXPY's rules (DCP), got {constraint}")
    # CVXPY replaces variables that have attributes, such as symmetric ones. Plain copies keep their columns.
    expressions = {name: as_affine(value, name) for name, value in variables.items()}
    copies = {name: cp.Variable(value.size) for name, value in expressions.items()}
    links = [copies[name] == value.flatten(order="C") for name, value in expressions.items()]
    problem = cp.Problem(cp.Minimize(0), [*links, *constraints])
    if problem.is_mixed_integer():
        raise ValueError("constraints must be convex, but they have integer or boolean variables")

    data = problem.get_problem_data(cp.SCS, ignore_dpp=True)[0]
    dims, first = data["dims"], data[cp.settings.PARAM_PROB].var_id_to_col
    cones = Cones(
        zero=dims.zero,
        nonnegative=dims.nonneg,
        second_order=tuple(dims.soc),
        psd=tuple(dims.psd),
        exponential=dims.exp,
        power=tuple(map(float, dims.p3d)),
    )
    A, b = sparse.csc_array(data["A"]), np.array(data["b"], np.float64)
    if cones.rows()["power"].stop != len(b):
        raise ValueError(f"constraints need cones that are not supported: {dims}")
    # An infinite bound is none.
    absent = np.flatnonzero(b[: cones.zero + cones.nonnegative] == np.inf)
    absent = absent[absent >= cones.zero]
    b[absent], A.data[np.isin(A.indices, absent)] = 0, 0
    A.eliminate_zeros()
    _checks.finite_array(np.concatenate([A.data, b]), "the data of the constraints")

    columns = {
        name: np.arange(first[copy.id], first[copy.id] + copy.size).reshape(expressions[name].shape)
        for name, copy in copies.items()
    }
    for name, value in expressions.items():
        if isinstance(value, cp.Variable) and value.ndim == 2 and value.is_symmetric():
            columns[name] = np.minimum(columns[name], columns[name].T)
    ones = np.ones(A.shape[1])
    return with_units(ConeProgram(A, b, 0 * ones, cones, columns, units=ones, grains=ones))


def constraints_of(program: ConeProgram, expressions: Mapping[str, Any]) -> list[Any]:
    """Return the rows as they are: the rest of the user's model is in the user's units, so these must be too."""
    cp = cvxpy()
    columns = np.concatenate([program.variables[name].ravel() for name in expressions])
    given = cp.hstack([value.flatten(order="C") for value in expressions.values()])
    named, first, inverse = np.unique(columns, return_index=True, return_inverse=True)
    repeated = np.flatnonzero(first[inverse] != np.arange(len(columns)))
    constraints = [given[repeated] == given[first[inverse[repeated]]]] if repeated.size else []

    others = np.setdiff1d(np.arange(len(program.units)), named)
    x = cp.hstack([given[first], cp.Variable(len(others))]) if others.size else given[first]
    A = sparse.csr_array(program.A[:, np.concatenate([named, others])])

    def slack(rows: Any, factors: Any = 1.0) -> Any:
        flat = rows.ravel()
        return cp.multiply(cp.reshape(program.b[flat] - A[flat] @ x, rows.shape, order="C"), factors)

    return [*constraints, *_in_cones(slack, program.cones)]


def _in_cones(slack: Any, cones: Cones) -> Iterator[Any]:
    cp, starts = cvxpy(), cones.starts()
    if cones.zero:
        yield slack(starts["zero"]) == 0
    if cones.nonnegative:
        yield slack(starts["nonnegative"]) >= 0
    for size in sorted(set(cones.second_order)):
        bounds = starts["second_order"][np.equal(cones.second_order, size)]
        yield cp.SOC(slack(bounds), slack(bounds + np.arange(1, size)[:, None])) if size > 1 else slack(bounds) >= 0
    for start, order in zip(starts["psd"], cones.psd, strict=True):
        places, factors = triangle(order)
        yield slack(start + places, 1 / factors) >> 0
    if cones.exponential:
        yield cp.ExpCone(*(slack(starts["exponential"] + i) for i in range(3)))
    if cones.power:
        yield cp.PowCone3D(*(slack(starts["power"] + i) for i in range(3)), np.array(cones.power))
