"""The feasible set of a cone program, as an object to optimize over, test against and embed."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm import _checks
from fastperm.conic import _cvxpy, _from_cvxpy
from fastperm.conic._answers import any_point, optimum
from fastperm.conic._program import ConeProgram, check_shapes
from fastperm.conic._result import Status
from fastperm.conic._runner import Runner, settings_of
from fastperm.conic._separation import Separation

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from numpy.typing import ArrayLike

    from fastperm._checks import Floats

# Variables and options share the methods' keywords, so no variable may take the name of an option of `solve`.
_OPTIONS = ("solver", "tol", "time_limit", "max_iters", "verbose")


class Optimum(NamedTuple):
    """The result of `ConicSet.maximize`.

    Parameters
    ----------
    value : float
        The largest value: inf if it is unbounded, and −inf if the set is empty.
    point : dict of str to ndarray, or None
        Each variable at a point that attains it, or None if the value is infinite.

    Examples
    --------
    >>> from fastperm import hulls
    >>> value, point = hulls.permutahedron([1, 2, 3]).maximize(x=[0, 2, 1])
    >>> round(value, 6), point["x"].round(6)
    (8.0, array([1., 3., 2.]))
    """

    value: float
    point: dict[str, Floats] | None


class Cut(NamedTuple):
    """The inequality Σ normal[name] · variable ≤ offset, from `ConicSet.separate`.

    Parameters
    ----------
    normal : dict of str to ndarray
        The coefficients of each variable that was given, in its shape.
    offset : float
        The right-hand side.

    Examples
    --------
    >>> from fastperm import hulls
    >>> normal, offset = hulls.sparse_ball(2, 1).separate(x=[1, 1])
    >>> (normal["x"] / offset).round(3)
    array([1., 1.])
    """

    normal: dict[str, Floats]
    offset: float


class ConicSet:
    """The values that the named variables of a cone program can take.

    Methods take variables by name, as in ``ball.support(x=c)``, and a variable left out may take any value. Each answer
    of a solver is checked against the raw data.

    Parameters
    ----------
    data : ConeProgram
        The constraints, such as `Model.build` returns.

    Raises
    ------
    ValueError
        If the program names no variable, or one after an option of `conic.solve`.

    See Also
    --------
    fastperm.hulls : Ready-made sets.

    Examples
    --------
    >>> from fastperm.conic import ConicSet, Model
    >>> model = Model()
    >>> x = model.variable(2)
    >>> model.second_order(5, x)
    >>> disc = ConicSet(model.build(x=x))
    >>> round(disc.support(x=[3, 4]), 4), disc.contains(x=[3, 4]), disc.contains(x=[4, 4])
    (25.0, True, False)
    """

    def __init__(self, data: ConeProgram) -> None:
        if not isinstance(data, ConeProgram):
            raise TypeError(f"data must be a ConeProgram, such as Model.build returns, got {data!r}")
        if not data.variables or any(name in _OPTIONS or not isinstance(name, str) for name in data.variables):
            raise ValueError(f"a set needs variables, named by strings other than {_OPTIONS}, got {[*data.variables]}")
        self._data = data

    @staticmethod
    def from_cvxpy(variables: Mapping[str, Any], constraints: Iterable[Any]) -> ConicSet:
        """Return the set that some CVXPY constraints describe.

        Parameters
        ----------
        variables : mapping of str to cvxpy.Expression
            Names for variables, or for real, affine expressions.
        constraints : iterable of cvxpy.Constraint
            Constraints that are convex by CVXPY's rules (DCP).

        Returns
        -------
        ConicSet
            The values that the named expressions can take. Its units come from the ranges that the constraints imply.

        Raises
        ------
        ValueError
            If a constraint is not convex, has integer variables, or needs a cone that `Cones` lacks.
        ModuleNotFoundError
            If CVXPY is not installed.

        Examples
        --------
        >>> import cvxpy as cp
        >>> from fastperm.conic import ConicSet
        >>> x = cp.Variable(3)
        >>> simplex = ConicSet.from_cvxpy({"x": x}, [x >= 0, cp.sum(x) == 1])
        >>> round(simplex.support(x=[1, 5, 2]), 6)
        5.0
        """
        return ConicSet(_from_cvxpy.program_of(variables, constraints))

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
        """Return the largest value of a linear function over the set, and where it is attained.

        Parameters
        ----------
        %(solver_options)s
        %(coefficients)s

        Returns
        -------
        Optimum
            The value, and each variable at a point that attains it.

        Raises
        ------
        %(bad_variables)s
        %(no_answer)s

        See Also
        --------
        support : The value alone.
        """
        program = self._data.maximizing(**self._arrays(coefficients))
        runner = self._runner(solver, tol, time_limit)
        result = optimum(program, runner)
        # A direction of unbounded growth proves nothing if there is no point to start from.
        if result.value == math.inf and any_point(self._data, runner) is None:
            return Optimum(-math.inf, None)
        point = {name: np.asarray(result.x[columns]) for name, columns in self._data.variables.items()}
        return Optimum(result.value, point if result.status == Status.OPTIMAL else None)

    def support(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **coefficients: ArrayLike
    ) -> float:
        """Return the largest value of a linear function over the set.

        Parameters
        ----------
        %(solver_options)s
        %(coefficients)s

        Returns
        -------
        float
            The value: inf if it is unbounded, and −inf if the set is empty.

        Raises
        ------
        %(bad_variables)s
        %(no_answer)s

        See Also
        --------
        maximize : Also gives the point.
        """
        return self.maximize(solver=solver, tol=tol, time_limit=time_limit, **coefficients).value

    def is_empty(self, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None) -> bool:
        """Return whether no point meets the constraints.

        Parameters
        ----------
        %(solver_options)s

        Returns
        -------
        bool
            True if there is a certificate of infeasibility, and False if there is a point.

        Raises
        ------
        %(no_answer)s
        """
        return any_point(self._data, self._runner(solver, tol, time_limit)) is None

    def contains(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **point: ArrayLike
    ) -> bool:
        """Return whether a point is in the set.

        Parameters
        ----------
        %(solver_options)s
        %(point)s

        Returns
        -------
        bool
            Whether some point of the set is within the tolerance of this one in each entry.

        Raises
        ------
        %(bad_variables)s
        %(no_answer)s

        See Also
        --------
        separate : Also gives an inequality that cuts the point off.
        """
        return self.separate(solver=solver, tol=tol, time_limit=time_limit, **point) is None

    def separate(
        self, /, *, solver: str = "auto", tol: float = 1e-6, time_limit: float | None = None, **point: ArrayLike
    ) -> Cut | None:
        """Return an inequality that holds on the set and fails at a point.

        The cut is the deepest in the maximum norm that the tolerances weight. Its offset is a bound from the dual, with
        a margin for the solver's error: it lies just above the set's support.

        Parameters
        ----------
        %(solver_options)s
        %(point)s

        Returns
        -------
        Cut or None
            None if the set `contains` the point. For an empty set the cut is 0 ≤ −1.

        Raises
        ------
        %(bad_variables)s
        %(no_answer)s
        """
        arrays = self._arrays(point)
        variables = self._data.variables
        runner = self._runner(solver, tol, time_limit)
        given_columns = np.concatenate([variables[name].ravel() for name in arrays])
        columns, copies = np.unique(given_columns, return_counts=True)
        target = self._by_columns(arrays, tol)[columns]
        cut = Separation(self._data, columns, target, runner).cut()
        if cut is None:
            return None
        normal = np.zeros(len(self._data.c))
        normal[columns] = cut.normal / copies
        return Cut({name: np.asarray(normal[variables[name]]) for name in arrays}, cut.offset)

    def constraints(self, /, **expressions: Any) -> list[Any]:
        """Return CVXPY constraints that keep some expressions in the set.

        Parameters
        ----------
        **expressions : cvxpy.Expression or array_like
            For one or more variables, by name, a real, affine expression or a constant of that variable's shape.

        Returns
        -------
        list of cvxpy.Constraint
            The set's rows, not rescaled by their units. Its other columns become new CVXPY variables.

        Raises
        ------
        TypeError
            If no variable is named, or one that does not exist.
        ValueError
            If an expression has the wrong shape, or is not real and affine.
        ModuleNotFoundError
            If CVXPY is not installed.

        Examples
        --------
        >>> import cvxpy as cp
        >>> from fastperm import hulls
        >>> x = cp.Variable(3)
        >>> problem = cp.Problem(cp.Maximize(cp.min(x)), hulls.permutahedron([1, 2, 6]).constraints(x=x))
        >>> print(round(problem.solve(solver="CLARABEL"), 5))
        3.0
        """
        expressions = {name: _cvxpy.as_affine(value, name) for name, value in expressions.items()}
        check_shapes(self._data, {name: value.shape for name, value in expressions.items()})
        data = self._data
        return _cvxpy.constraints_of(data.A, data.b, data.cones, data.variables, expressions)

    def _runner(self, solver: str, tol: float, time_limit: float | None) -> Runner:
        return Runner(self._data.cones, solver, settings_of(tol, time_limit))

    def _arrays(self, given: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        arrays = {name: _checks.finite_array(value, name) for name, value in given.items()}
        check_shapes(self._data, {name: array.shape for name, array in arrays.items()})
        return arrays

    def _by_columns(self, arrays: Mapping[str, Floats], tol: float) -> Floats:
        """Return the point by columns, with 0 for the others. Entries that share a column must agree."""
        seen = np.zeros(len(self._data.units))
        for name, array in arrays.items():
            seen[self._data.variables[name]] = array
        for name, array in arrays.items():
            columns = self._data.variables[name]
            wrong = np.abs(seen[columns] - array) > tol * np.maximum(self._data.grains[columns], np.abs(array))
            if wrong.any():
                at = np.unravel_index(wrong.argmax(), wrong.shape)
                index = ", ".join(map(str, at))
                raise ValueError(
                    f"{name} must be symmetric, got {name}[{index}] = {array[at]} against {seen[columns[at]]}"
                )
        return seen
