"""What a solver is asked for, and what comes of it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from fastperm._checks import Floats


class Status(StrEnum):
    """How a solver ended.

    Each member is a string: its name in lower case. Only ``OPTIMAL`` means that the answer meets the tolerance.

    Attributes
    ----------
    OPTIMAL : str
        The point is feasible, and none is better by more than the tolerance.
    INFEASIBLE, UNBOUNDED : str
        There is a certificate of that. An unbounded program may have no feasible point.
    INACCURATE, FAILED : str
        The solver stalled or broke down, or the data did not confirm its answer.
    ITERATION_LIMIT, TIME_LIMIT : str
        A limit came first.
    INTERRUPTED : str
        Ctrl-C came first.

    Examples
    --------
    >>> from fastperm import conic, hulls
    >>> status = conic.solve(hulls.sparse_ball(3, 2).data).status
    >>> status is conic.Status.OPTIMAL, status == "optimal"
    (True, True)
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


class SolverError(RuntimeError):
    """The error of a solver that ended without an answer.

    Parameters
    ----------
    message : str
        What happened, and what to try.
    status : Status, default Status.FAILED
        How the solver ended.

    Attributes
    ----------
    status : Status
        How the solver ended.

    Examples
    --------
    >>> from fastperm import conic, hulls
    >>> try:
    ...     hulls.sparse_ball(4, 2).support(x=[3, 1, -4, 2], solver="scs", time_limit=1e-9)
    ... except conic.SolverError as error:
    ...     print(error.status)
    time_limit
    """

    def __init__(self, message: str, status: Status = Status.FAILED) -> None:
        super().__init__(message)
        self.status = status


class Settings(NamedTuple):
    tol: float
    time_limit: float  # may be infinite
    max_iters: int | None
    verbose: bool
    aim: float = 0.01  # the share of `tol` that an interior-point method tries to reach


class Iterate(NamedTuple):
    status: Status
    x: Floats
    y: Floats
    iterations: int


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`.

    Parameters
    ----------
    status : Status
        How it ended.
    value : float
        The maximum if the status is optimal, −inf if it is infeasible, inf if unbounded, and else NaN.
    x : ndarray of shape (columns,)
        The last primal iterate, or NaN. If the program is unbounded, it is a ray.
    y : ndarray of shape (rows,)
        The last dual iterate, or NaN. At the optimum, Aᵀy = c, y is in the dual cones, and b·y = value. If the program
        is infeasible, it is a certificate of that.
    solver : str
        The solver that ran last.
    iterations : int
        How many iterations all the runs took.

    Examples
    --------
    >>> from fastperm import conic, hulls
    >>> program = hulls.permutahedron([1, 2, 3]).data.maximizing(x=[0, 2, 1])
    >>> result = conic.solve(program)
    >>> result.solver, round(result.value, 6), result.x[program.variables["x"]].round(6)
    ('highs', 8.0, array([1., 3., 2.]))
    """

    status: Status
    value: float
    x: Floats
    y: Floats
    solver: str
    iterations: int

    def __repr__(self) -> str:
        return f"<Result: {self.status}, value {self.value:.7g}, {self.iterations:,} iterations of {self.solver}>"
