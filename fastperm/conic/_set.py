"""The feasible set of a cone program, as an object to optimize over, test against and embed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm import _checks
from fastperm.conic import _cvxpy
from fastperm.conic._evidence import Evidence
from fastperm.conic._model import Model
from fastperm.conic._program import ConeProgram, check_shapes
from fastperm.conic._refine import answer, any_point, attempts
from fastperm.conic._result import SolverError, Status
from fastperm.conic._scaling import sizes_at
from fastperm.conic._solve import settings_of

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from numpy.typing import ArrayLike

    from fastperm._checks import Floats

# Variables and options share the methods' keywords, so no variable may take the name of an option of `solve`.
_OPTIONS = ("solver", "tol", "time_limit", "max_iters", "verbose")


class Optimum(NamedTuple):
    """The largest value of a linear function, and a point that attains it: None if the value is infinite."""

    value: float
    point: dict[str, Floats] | None


class Cut(NamedTuple):
    """The inequality Σ normal[name] · (the variable of that name) ≤ offset."""

    normal: dict[str, Floats]
    offset: float


class ConicSet:
    """The values that the named variables of a cone program can take.

    Methods take variables by name, as in ``ball.support(x=c)``, and a variable left out may take any value. Those that
    call a solver take `solver`, `tol` and `time_limit` as `conic.solve` does, and raise `SolverError` unless it ends
    with an answer. Each answer is checked against the raw data. The tolerance on an entry is relative to its magnitude,
    kept between its grain and its unit: see `ConeProgram`.
    """

    def __init__(self, data: ConeProgram) -> None:
        if not isinstance(data, ConeProgram):
            raise TypeError(f"data must be a ConeProgram, such as Model.build returns, got {data!r}")
        if not data.variables or any(name in _OPTIONS or not isinstance(name, str) for name in data.variables):
            raise ValueError(f"a set needs variables, named by strings other than {_OPTIONS}, got {[*data.variables]}")
        self._data = data

    @staticmethod
    def from_cvxpy(variables: Mapping[str, Any], constraints: Iterable[Any]) -> ConicSet:
        """Return the set of CVXPY `constraints`. `variables` gives names to variables, or to affine expressions."""
        return ConicSet(_cvxpy.program_of(variables, constraints))

    @property
    def data(self) -> ConeProgram:
        """The scipy-sparse A, b and cones, and the columns of each variable."""
        return self._data

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each variable."""
        return {name: columns.shape for name, columns in self._data.variables.items()}

    def __repr__(self) -> str:
        variables = ", ".join(f"{name}: {shape}" for name, shape in self.shapes.items())
        return f"<ConicSet of {variables}; {self._data.A.nnz:,} non-zeros>"

    def maximize(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **coefficients: ArrayLike
    ) -> Optimum:
        """Return the largest Σ coefficients[name] · variable over the set, and where it is attained."""
        program = self._data.maximizing(**self._arrays(coefficients))
        result = answer(program, solver, settings_of(tol, time_limit, None, False))
        # A direction of unbounded growth proves nothing if there is no point to start from.
        if result.value == math.inf and self.is_empty(solver=solver, tol=tol, time_limit=time_limit):
            return Optimum(-math.inf, None)
        point = {name: np.asarray(result.x[columns]) for name, columns in self._data.variables.items()}
        return Optimum(result.value, point if result.status == Status.OPTIMAL else None)

    def support(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **coefficients: ArrayLike
    ) -> float:
        """Return the largest Σ coefficients[name] · variable: inf if it is unbounded, and −inf if the set is empty."""
        return self.maximize(solver=solver, tol=tol, time_limit=time_limit, **coefficients).value

    def is_empty(self, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None) -> bool:
        """Return whether no point meets the constraints."""
        return any_point(self._data, solver, settings_of(tol, time_limit, None, False)) is None

    def contains(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **point: ArrayLike
    ) -> bool:
        """Return whether some point of the set is within `tol` of this one in each entry."""
        return self.separate(solver=solver, tol=tol, time_limit=time_limit, **point) is None

    def separate(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **point: ArrayLike
    ) -> Cut | None:
        """Return an inequality that holds on the set and fails at the point, or None if the set `contains` it.

        The cut touches the set, and is the deepest in the maximum norm that the tolerances weight. For an empty set it
        is 0 ≤ −1.
        """
        arrays, data, settings = self._arrays(point), self._data, settings_of(tol, time_limit, None, False)
        columns, copies = np.unique(
            np.concatenate([data.variables[name].ravel() for name in arrays]), return_counts=True
        )
        spread = self._spread(arrays, tol)
        target, sizes = spread[columns], (sizes_at(data, spread) + 8 * _checks.EPS / tol * np.abs(spread))[columns]

        # Minimize the distance d subject to |x − target| ≤ d · sizes. The multipliers of those rows are the normal.
        model = Model()
        x = model.include(replace(data, variables={"x": columns}))["x"]
        distance = model.variable(unit=(data.units[columns] / sizes).max(initial=1), grain=1)
        model.require(target - x <= distance * sizes, x - target <= distance * sizes)
        program = model.build(distance=distance).maximizing(distance=-1)
        evidence, end = Evidence(program, tol), program.cones.rows()["nonnegative"].stop
        for result in attempts(evidence, solver, settings._replace(tol=tol / 10)):
            if result.status == Status.INFEASIBLE:
                break
            if (np.abs(result.x[columns] - target) <= tol * sizes).all():
                if evidence.feasible(result.x):
                    return None
                continue
            above, below = result.y[end - 2 * len(columns) : end].reshape(2, -1)
            slope, slopes = above - below, np.zeros(len(spread))
            slope[np.abs(slope) * sizes < tol / 100 / len(slope)] = 0  # along a line in the set, noise is unbounded
            slopes[columns] = slope / copies
            normal = {name: np.asarray(slopes[data.variables[name]]) for name in arrays}
            # However the normal came about, its own support proves the cut.
            try:
                offset = self.support(solver=solver, tol=tol / 10, time_limit=time_limit, **normal)
            except SolverError as error:
                if error.status == Status.TIME_LIMIT:
                    raise
                offset = math.inf
            if offset == -math.inf:
                break
            if offset == math.inf and evidence.optimal(result.x, result.y):
                offset = float(slope @ result.x[columns])
            if slope @ target - offset > tol / 2 * (np.abs(slope) @ sizes):
                return Cut(normal, offset)
        return Cut({name: np.zeros(array.shape) for name, array in arrays.items()}, -1.0)

    def constraints(self, /, **expressions: Any) -> list[Any]:
        """Return CVXPY constraints that keep these affine expressions, or constants, in the set."""
        expressions = {name: _cvxpy.as_affine(value, name) for name, value in expressions.items()}
        check_shapes(self._data, {name: value.shape for name, value in expressions.items()})
        return _cvxpy.constraints_of(self._data, expressions)

    def _arrays(self, given: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        arrays = {name: _checks.finite_array(value, name) for name, value in given.items()}
        check_shapes(self._data, {name: array.shape for name, array in arrays.items()})
        return arrays

    def _spread(self, arrays: Mapping[str, Floats], tol: float) -> Floats:
        """Return the point by columns, with 0 for the others. Entries that share a column must agree."""
        seen = np.zeros(len(self._data.units))
        for name, array in arrays.items():
            seen[self._data.variables[name]] = array
        for name, array in arrays.items():
            columns = self._data.variables[name]
            wrong = np.abs(seen[columns] - array) > tol * np.maximum(self._data.grains[columns], np.abs(array))
            if wrong.any():
                at = np.unravel_index(wrong.argmax(), wrong.shape)
                place = ", ".join(map(str, at))
                raise ValueError(
                    f"{name} must be symmetric, got {name}[{place}] = {array[at]} against {seen[columns[at]]}"
                )
        return seen
