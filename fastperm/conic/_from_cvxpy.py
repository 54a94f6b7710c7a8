"""CVXPY constraints as a cone program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from fastperm import _checks
from fastperm._checks import Floats
from fastperm.conic._cones import Cones
from fastperm.conic._cvxpy import as_affine, cvxpy
from fastperm.conic._program import ConeProgram
from fastperm.conic._ranges import with_units


def _parts(root: Any, kind: type) -> Iterator[Any]:
    """Yield the objects of a class in a CVXPY tree, also those within indicators, partial problems and supports."""
    cp = cvxpy()
    stack = [root]
    seen = {}
    while stack:
        node = stack.pop()
        if id(node) in seen:
            continue
        seen[id(node)] = node  # kept alive, so that no other object gets its id
        if isinstance(node, kind):
            yield node
        if isinstance(node, cp.atoms.suppfunc.SuppFuncAtom):
            stack.extend(node._parent.constraints)
        stack.extend(node if isinstance(node, list) else getattr(node, "args", ()))


def _refuse_finite_sets(constraint: Any) -> None:
    """CVXPY calls these convex, and relaxes or drops them in the data for a conic solver."""
    for part in _parts(constraint, cvxpy().FiniteSet):
        if part is not constraint or part.vec.size > 1:  # on its own, a set of one value becomes an equation
            raise ValueError("constraints must be convex, but they have a FiniteSet: hulls.union joins the cases")


def _check_constraints(constraints: list[Any]) -> None:
    cp = cvxpy()
    for constraint in constraints:
        if not isinstance(constraint, cp.Constraint):
            raise TypeError(f"constraints must be CVXPY constraints, got {constraint!r}")
        if not constraint.is_dcp():
            raise ValueError(f"constraints must be convex by CVXPY's rules (DCP), got {constraint}")
        _refuse_finite_sets(constraint)


def _rows_of(data: Mapping[str, Any]) -> tuple[sparse.csc_array[np.float64], Floats, Cones]:
    """Return A, b and the cones, from the data that CVXPY prepares for SCS."""
    dims = data["dims"]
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
    b[absent] = 0
    A.data[np.isin(A.indices, absent)] = 0
    A.eliminate_zeros()
    _checks.finite_array(np.concatenate([A.data, b]), "the data of the constraints")
    return A, b, cones


def program_of(variables: Mapping[str, Any], constraints: Iterable[Any]) -> ConeProgram:
    """Return the program of `ConicSet.from_cvxpy`."""
    cp = cvxpy()
    constraints = _checks.listed(constraints, "constraints", "CVXPY constraints")
    if not isinstance(variables, Mapping) or not variables:
        raise TypeError(f"variables must map names to CVXPY variables, as in {{'x': x}}, got {variables!r}")
    _check_constraints(constraints)

    # CVXPY replaces variables that have attributes, such as symmetric ones. Plain copies keep their columns.
    expressions = {name: as_affine(value, name) for name, value in variables.items()}
    copies = {name: cp.Variable(value.size) for name, value in expressions.items()}
    links = [copies[name] == value.flatten(order="C") for name, value in expressions.items()]
    problem = cp.Problem(cp.Minimize(0), [*links, *constraints])
    if any(part.attributes["integer"] or part.attributes["boolean"] for part in _parts(problem, cp.Variable)):
        raise ValueError("constraints must be convex, but they have integer or boolean variables")

    data = problem.get_problem_data(cp.SCS, ignore_dpp=True)[0]
    A, b, cones = _rows_of(data)
    first = data[cp.settings.PARAM_PROB].var_id_to_col
    columns = {
        name: np.arange(first[copy.id], first[copy.id] + copy.size).reshape(expressions[name].shape)
        for name, copy in copies.items()
    }
    for name, value in expressions.items():
        if isinstance(value, cp.Variable) and value.ndim == 2 and value.is_symmetric():
            columns[name] = np.minimum(columns[name], columns[name].T)
    ones = np.ones(A.shape[1])
    return with_units(ConeProgram(A, b, 0 * ones, cones, columns, units=ones, grains=ones))
