"""A cone program as CVXPY constraints."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from fastperm import _checks, _optional
from fastperm.conic._cones import Cones, triangle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fastperm._checks import Floats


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


def constraints_of(
    A: Any, b: Floats, cones: Cones, variables: Mapping[str, NDArray[np.intp]], expressions: Mapping[str, Any]
) -> list[Any]:
    """Return the rows as they are: the rest of the user's model is in the user's units, so these must be too."""
    cp = cvxpy()
    columns = np.concatenate([variables[name].ravel() for name in expressions])
    given = cp.hstack([value.flatten(order="C") for value in expressions.values()])
    # Entries that share a column, as in a symmetric matrix, must equal the first of them.
    named, first, inverse = np.unique(columns, return_index=True, return_inverse=True)
    repeated = np.flatnonzero(first[inverse] != np.arange(len(columns)))
    constraints = [given[repeated] == given[first[inverse[repeated]]]] if repeated.size else []

    others = np.setdiff1d(np.arange(A.shape[1]), named)
    x = cp.hstack([given[first], cp.Variable(len(others))]) if others.size else given[first]
    A = sparse.csr_array(A[:, np.concatenate([named, others])])
    return [*constraints, *_in_cones(A, b, x, cones)]


def problem_of(A: Any, b: Floats, c: Floats, cones: Cones) -> Any:
    cp = cvxpy()
    x = cp.Variable(len(c), name="x")
    constraints = _in_cones(sparse.csr_array(A), b, x, cones)
    return cp.Problem(cp.Maximize(c @ x), list(constraints))


def _in_cones(A: Any, b: Any, x: Any, cones: Cones) -> Iterator[Any]:
    """Yield the constraints b − Ax ∈ cones."""
    cp = cvxpy()
    starts = cones.starts()

    def slack(rows: Any, factors: Any = 1.0) -> Any:
        flat = rows.ravel()
        return cp.multiply(cp.reshape(b[flat] - A[flat] @ x, rows.shape, order="C"), factors)

    if cones.zero:
        yield slack(starts["zero"]) == 0
    if cones.nonnegative:
        yield slack(starts["nonnegative"]) >= 0
    for size in sorted(set(cones.second_order)):
        bounds = starts["second_order"][np.equal(cones.second_order, size)]
        if size > 1:
            tails = bounds + np.arange(1, size)[:, None]
            yield cp.SOC(slack(bounds), slack(tails))
        else:
            yield slack(bounds) >= 0
    for start, order in zip(starts["psd"], cones.psd, strict=True):
        indices, factors = triangle(order)
        yield slack(start + indices, 1 / factors) >> 0
    if cones.exponential:
        yield cp.ExpCone(*(slack(starts["exponential"] + i) for i in range(3)))
    if cones.power:
        yield cp.PowCone3D(*(slack(starts["power"] + i) for i in range(3)), np.array(cones.power))
