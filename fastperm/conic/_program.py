"""The raw data of a cone program."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from fastperm import _checks
from fastperm.conic import _cvxpy, _formats
from fastperm.conic._cones import Cones

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike, NDArray

    from fastperm._checks import Floats


class Box(NamedTuple):
    """A region for `safe_bound`: groups of columns, each with 0 ≤ x ≤ upper and Σx ≤ total.

    Parameters
    ----------
    columns : ndarray of int, of shape (..., n)
        The columns, with a group along the last axis.
    upper : ndarray of shape (...)
        The bound on each entry of a group.
    total : ndarray of shape (...)
        The bound on the sum of a group.

    See Also
    --------
    Model.enclose : Declares one.

    Examples
    --------
    >>> from fastperm.conic import Model
    >>> model = Model()
    >>> x = model.enclose(model.variable(3), 2, upper=1)
    >>> (box,) = model.build(x=x).regions
    >>> print(box.columns, box.upper, box.total)
    [0 1 2] 1.0 2.0
    """

    columns: NDArray[np.intp]
    upper: Floats
    total: Floats


class Spectraplex(NamedTuple):
    """A region for `safe_bound`: the positive semidefinite matrices with a trace in some range.

    Parameters
    ----------
    columns : ndarray of int, of shape (n, n)
        The column of each entry of the matrix.
    least, most : float
        The range of the trace.

    See Also
    --------
    Model.psd_variable : Declares one.

    Examples
    --------
    >>> from fastperm.conic import Model
    >>> model = Model()
    >>> X = model.psd_variable(2, 0, 1)
    >>> (region,) = model.build(X=X).regions
    >>> region.columns.tolist(), region.least, region.most
    ([[0, 1], [1, 2]], 0.0, 1.0)
    """

    columns: NDArray[np.intp]
    least: float
    most: float


@dataclass(frozen=True, eq=False, repr=False)
class ConeProgram:
    """The data of the problem: maximize c·x subject to b − Ax ∈ cones.

    Parameters
    ----------
    A : scipy.sparse.csc_array of shape (rows, columns)
        The constraint matrix.
    b : ndarray of shape (rows,)
        The constants.
    c : ndarray of shape (columns,)
        The objective. For a set alone it is 0.
    cones : Cones
        The cones of the rows.
    variables : dict of str to ndarray of int
        For each name, an array of columns: the variable's value is ``x[variables[name]]``. In a symmetric matrix,
        two entries share a column.
    units : ndarray of shape (columns,)
        How much each entry of x typically varies. Solvers work in these units.
    grains : ndarray of shape (columns,)
        The least magnitude of each entry that matters, at most its unit. A `ConicSet` resolves it.
    regions : tuple of Box or Spectraplex, default ()
        Regions that are known to hold the points that matter. They share no column, constrain nothing, and serve
        `safe_bound`.

    See Also
    --------
    Model : Builds one.
    solve : Solves one.

    Examples
    --------
    >>> from fastperm.conic import Model
    >>> model = Model()
    >>> x = model.variable(2)
    >>> model.require(x <= [3, 4])
    >>> program = model.build(x=x).maximizing(x=[1, 2])
    >>> program.A.toarray().tolist(), program.b, program.c, program.cones
    ([[1.0, 0.0], [0.0, 1.0]], array([3., 4.]), array([1., 2.]), Cones(nonnegative=2))
    """

    A: csc_array[np.float64]
    b: Floats
    c: Floats
    cones: Cones
    variables: dict[str, NDArray[np.intp]]
    _: KW_ONLY
    units: Floats
    grains: Floats
    regions: tuple[Box | Spectraplex, ...] = ()

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<ConeProgram: {rows:,} rows, {columns:,} columns, {self.A.nnz:,} non-zeros>"

    def maximizing(self, /, **coefficients: ArrayLike) -> ConeProgram:
        """Return the same constraints with another objective.

        Parameters
        ----------
        **coefficients : array_like
            For any of the variables, by name, an array of that variable's shape. The objective is the sum of the
            entrywise products, and with none it is 0.

        Returns
        -------
        ConeProgram
            A program that shares all its data but c with this one.

        Raises
        ------
        TypeError
            If a name is not that of a variable.
        ValueError
            If an array has the wrong shape, or is not finite.
        """
        c = np.zeros_like(self.c)
        for name, given in coefficients.items():
            values = _checks.finite_array(given, name)
            check_shapes(self, {name: values.shape})
            np.add.at(c, self.variables[name], values)
        return replace(self, c=c)

    def to_scs(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the program as SCS takes it.

        SCS minimizes, so it gets −c, and its objective is the negative of the maximum. Its x and y are those of the
        program. The numbers are not rescaled by `units`.

        Returns
        -------
        data : dict
            The `scipy.sparse.csc_matrix` ``"A"``, and the vectors ``"b"`` and ``"c"``. All are copies.
        cone : dict
            The sizes of the cones, under SCS's keys.

        See Also
        --------
        to_clarabel : The same for Clarabel.
        to_cvxpy : The same for any solver that CVXPY has.

        Examples
        --------
        >>> import scs
        >>> from fastperm import hulls
        >>> program = hulls.sparse_ball(4, 2).data.maximizing(x=[3, 1, -4, 2])
        >>> round(-scs.solve(*program.to_scs(), verbose=False)["info"]["pobj"], 2)
        5.0
        """
        return _formats.for_scs(self.A, self.b, self.c, self.cones)

    def to_clarabel(self) -> tuple[Any, Floats, Any, Floats, list[Any]]:
        """Return the program as Clarabel takes it.

        Clarabel minimizes, so it gets −c, and its objective is the negative of the maximum. Its x is that of the
        program. The rows of each PSD cone are reordered to Clarabel's upper triangle by columns, and its s and z come
        in that order. The numbers are not rescaled by `units`.

        Returns
        -------
        P : scipy.sparse.csc_matrix of shape (columns, columns)
            The quadratic term, which is 0.
        q : ndarray of shape (columns,)
            The linear term, −c.
        A : scipy.sparse.csc_matrix of shape (rows, columns)
            The constraint matrix.
        b : ndarray of shape (rows,)
            The constants.
        cones : list
            Clarabel's cone objects.

        See Also
        --------
        to_scs : The same for SCS.
        to_cvxpy : The same for any solver that CVXPY has.

        Examples
        --------
        >>> import clarabel
        >>> from fastperm import hulls
        >>> program = hulls.sparse_ball(4, 2).data.maximizing(x=[3, 1, -4, 2])
        >>> settings = clarabel.DefaultSettings()
        >>> settings.verbose = False
        >>> round(-clarabel.DefaultSolver(*program.to_clarabel(), settings).solve().obj_val, 5)
        5.0
        """
        return _formats.for_clarabel(self.A, self.b, self.c, self.cones)

    def to_cvxpy(self) -> Any:
        """Return the program as a CVXPY problem, for any solver that CVXPY has.

        Returns
        -------
        cvxpy.Problem
            It maximizes c·x over one vector of all the columns, which is ``problem.var_dict["x"]``.

        Raises
        ------
        ModuleNotFoundError
            If CVXPY is not installed.

        See Also
        --------
        to_scs : The data for SCS, without CVXPY.
        to_clarabel : The data for Clarabel, without CVXPY.
        ConicSet.constraints : The same constraints, on the expressions of your own model.

        Examples
        --------
        >>> from fastperm import hulls
        >>> program = hulls.permutahedron([1, 2, 3]).data.maximizing(x=[0, 2, 1])
        >>> problem = program.to_cvxpy()
        >>> print(round(problem.solve(solver="CLARABEL"), 5))
        8.0
        >>> problem.var_dict["x"].value[program.variables["x"]].round(5)
        array([1., 3., 2.])
        """
        return _cvxpy.problem_of(self.A, self.b, self.c, self.cones)


def check_shapes(program: ConeProgram, given: Mapping[str, tuple[int, ...]]) -> None:
    """Raise unless these are the names and shapes of some of the variables."""
    if not given or given.keys() - program.variables.keys():
        names = ", ".join(program.variables)
        raise TypeError(f"the set has the variables {names}: give some by name, got {[*given]}")
    for name, shape in given.items():
        if shape != program.variables[name].shape:
            raise ValueError(f"{name} must have shape {program.variables[name].shape}, got {shape}")
