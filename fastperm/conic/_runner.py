"""Choosing a solver, and running it on well scaled data within the caller's limits."""

import math
import time
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from fastperm import _checks, _memory
from fastperm.conic._cones import Cones
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Result, Settings, SolverError, Status
from fastperm.conic._scaling import FAR, in_units
from fastperm.conic._solvers import SOLVERS

# Clarabel keeps a dense block for each PSD cone, of its rows squared, and factors it at each iteration.
_CLARABEL_BYTES_PER_ENTRY = 64
_CLARABEL_MOST_WORK = 1e9
# The simplex method gives exact vertices, but on majorization it falls far behind an interior-point method with size.
_HIGHS_MOST_ROWS = 1000
_SCS_MOST_REPAIRED_ROWS = 1000
_SECOND_SCS_ITERATIONS = 10_000  # where Clarabel has failed, SCS converges soon or not at all


def choose(cones: Cones, solver: str) -> str:
    """Return the solver that "auto" stands for, or check that the one named can take these cones."""
    rows = cones.sizes()["psd"].astype(np.float64)
    if _checks.choice(solver, "solver", ["auto", *SOLVERS]) == "auto":
        if cones.linear and cones.zero + cones.nonnegative <= _HIGHS_MOST_ROWS:
            return "highs"
        return "clarabel" if (rows**3).sum() <= _CLARABEL_MOST_WORK else "scs"
    if solver == "highs" and not cones.linear:
        raise ValueError("solver='highs' takes only linear constraints: use 'clarabel' or 'scs'")
    if solver == "clarabel" and cones.psd:
        size = int(_CLARABEL_BYTES_PER_ENTRY * (rows**2).sum())
        _memory.require(size, f"Clarabel, on PSD cones of order up to {max(cones.psd):,},", "use solver='scs'")
    return solver


def settings_of(tol: float, time_limit: float | None, max_iters: int | None = None, verbose: bool = False) -> Settings:
    if (tol := _checks.positive(tol, "tol")) >= 1:
        raise ValueError(f"tol must be below 1, got {tol}")
    return Settings(
        tol,
        _checks.seconds(time_limit, "time_limit"),
        None if max_iters is None else _checks.count(max_iters, "max_iters", 2**31 - 1),
        _checks.flag(verbose, "verbose"),
    )


def run(program: ConeProgram, solver: str, settings: Settings, reach: float = math.inf) -> Result:
    """Call a solver, by its name, on the data as `in_units` gives it. What it claims is not checked."""
    scaled, row_scales, objective_scale = in_units(program, reach)
    status, x, y, iterations = SOLVERS[solver](_padded(scaled), settings)
    x, y = x[: len(program.c)], y[: len(program.b)]
    if status == Status.OPTIMAL and not (np.isfinite(x).all() and np.isfinite(y).all()):
        status = Status.FAILED
    with np.errstate(all="ignore"):  # a solver that has failed may return anything
        values = {
            Status.OPTIMAL: objective_scale * float(scaled.c @ x),
            Status.INFEASIBLE: -math.inf,
            Status.UNBOUNDED: math.inf,
        }
        x = x * program.units
        y = y * (objective_scale / row_scales)
    return Result(status, values.get(status, math.nan), x, y, solver, iterations)


def _padded(program: ConeProgram) -> ConeProgram:
    """Solvers refuse a matrix without rows or without columns. It gets the row 0 ≤ 1, or a column of zeros."""
    rows, columns = program.A.shape
    if not rows:
        program = replace(program, b=np.ones(1), cones=Cones(nonnegative=1))
    if not columns:
        program = replace(program, c=np.zeros(1))
    return program if rows and columns else replace(program, A=csc_array((rows or 1, columns or 1)))


class Runner:
    """All the runs that one answer takes. They share the caller's limits on time and iterations.

    `stopped` tells that those limits, or Ctrl-C, have ended a run. `last` is the latest iterate of the program itself.
    """

    last: Result

    def __init__(self, cones: Cones, solver: str, settings: Settings) -> None:
        self.solver = choose(cones, solver)
        # Sets without an interior trouble an interior-point method more than they do SCS.
        second = {"highs": "clarabel", "clarabel": "highs" if cones.linear else "scs"}
        self._fallback = second.get(self.solver) if solver == "auto" else None
        self._most_iterations: int | None = None
        self.stopped = False
        self.tol = settings.tol
        self.iterations = 0
        self._settings = settings
        self._deadline = time.monotonic() + settings.time_limit

    @property
    def is_first_order(self) -> bool:
        """Whether SCS was the first choice. Its answers must do when it cannot tell if they can be repaired."""
        return self.solver == "scs" and self._most_iterations is None

    def is_slow_to_repair(self, rows: int) -> bool:
        """Whether a repair would cost more than the solution did."""
        return self.solver == "scs" and rows > _SCS_MOST_REPAIRED_ROWS

    def switch_solver(self) -> bool:
        """Go on with another solver, if the caller left the choice open and that has not been done yet."""
        if self._fallback is None:
            return False
        self.solver = self._fallback
        self._fallback = None
        self._most_iterations = _SECOND_SCS_ITERATIONS if self.solver == "scs" else None
        return True

    def run(self, program: ConeProgram, tol: float, *, aim: float = 0.01, most: int | None = None) -> Result:
        """Run the solver, for at most `most` iterations."""
        limits = [limit for limit in (most, self._most_iterations) if limit is not None]
        if self._settings.max_iters is not None:
            limits.append(max(self._settings.max_iters - self.iterations, 1))
        settings = self._settings._replace(
            tol=tol,
            aim=aim,
            time_limit=max(self._deadline - time.monotonic(), 1e-9),
            max_iters=min(limits, default=None),
        )
        result = run(program, self.solver, settings, FAR)
        self.iterations += result.iterations
        return result

    def check_limits(self, result: Result) -> None:
        """Raise if this run was ended by the caller's limits, or by Ctrl-C."""
        limits = [Status.TIME_LIMIT, Status.INTERRUPTED]
        if self.iterations >= (self._settings.max_iters or math.inf):
            limits.append(Status.ITERATION_LIMIT)
        self.stopped = result.status in limits
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if self.stopped:
            raise SolverError(self.advice(result), result.status)

    def advice(self, result: Result) -> str:
        return (
            f"{result.solver} ended with status '{result.status}' after {self.iterations} iterations: "
            "try another solver, a larger tol or more time"
        )
