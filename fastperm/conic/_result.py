"""What a solver is asked for, and what comes of it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from fastperm._checks import Floats


class Status(StrEnum):
    """How a solver ended. Only `OPTIMAL` means that the answer meets the tolerance."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


class SolverError(RuntimeError):
    """A solver ended without an answer. `status` says how."""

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

    Attributes
    ----------
    value
        The maximum if the status is optimal, −inf if it is infeasible, inf if unbounded, and else NaN.
    x, y
        The last primal and dual iterates, or NaN. At the optimum, Aᵀy = c, y is in the dual cones, and b·y = value.
        If it is infeasible, y is a certificate of that, and if unbounded, x is a ray.
    solver, iterations
        The one that ran last, and how many iterations all the runs took.
    """

    status: Status
    value: float
    x: Floats
    y: Floats
    solver: str
    iterations: int

    def __repr__(self) -> str:
        return f"<Result: {self.status}, value {self.value:.7g}, {self.iterations:,} iterations of {self.solver}>"
