"""Choosing a solver, and running it on well scaled data."""

from __future__ import annotations

import math

import numpy as np

from fastperm import _checks, _memory
from fastperm.conic._cones import Cones
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Result, Settings, Status
from fastperm.conic._scaling import in_units
from fastperm.conic._solvers import SOLVERS

# Clarabel keeps a dense block for each PSD cone, of its rows squared, and factors it at each iteration.
_CLARABEL_BYTES_PER_ENTRY = 64
_CLARABEL_MOST_WORK = 1e9
# The simplex method gives exact vertices, but on majorization it falls far behind an interior-point method with size.
_HIGHS_MOST_ROWS = 1000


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


def settings_of(tol: float, time_limit: float | None, max_iters: int | None, verbose: bool) -> Settings:
    if (tol := _checks.positive(tol, "tol")) >= 1:
        raise ValueError(f"tol must be below 1, got {tol}")
    return Settings(
        tol,
        _checks.seconds(time_limit, "time_limit"),
        None if max_iters is None else _checks.count(max_iters, "max_iters", 2**31 - 1),
        _checks.flag(verbose, "verbose"),
    )


def solve(
    program: ConeProgram,
    *,
    solver: str = "auto",
    tol: float = 1e-6,
    time_limit: float | None = None,
    max_iters: int | None = None,
    verbose: bool = False,
) -> Result:
    """Maximize c·x subject to b − Ax ∈ cones. How it ended is a status, also for Ctrl-C.

    Parameters
    ----------
    solver
        ``"highs"`` (linear programs only), ``"clarabel"`` or ``"scs"``. ``"auto"`` takes the first for small linear
        programs, the last for large PSD cones, and otherwise Clarabel.
    tol
        The relative tolerance on the residuals and the duality gap, in the program's `units`.
    time_limit
        In seconds. A solver looks at the clock between its iterations.
    """
    if not isinstance(program, ConeProgram):
        raise TypeError(f"program must be a ConeProgram, such as a set's data.maximizing(x=c), got {program!r}")
    if not all(np.isfinite(part).all() for part in (program.A.data, program.b, program.c)):
        raise ValueError("program must be finite, but A, b or c has a NaN or an infinity")
    settings, solver = settings_of(tol, time_limit, max_iters, verbose), choose(program.cones, solver)
    return run(program, solver, settings)


def run(program: ConeProgram, solver: str, settings: Settings, reach: float = math.inf) -> Result:
    """Call a solver, by its name, on the data as `in_units` gives it."""
    scaled, divisors, size = in_units(program, reach)
    status, x, y, iterations = SOLVERS[solver](scaled, settings)
    if status == Status.OPTIMAL and not (np.isfinite(x).all() and np.isfinite(y).all()):
        status = Status.FAILED
    with np.errstate(all="ignore"):  # a solver that has failed may return anything
        values = {Status.OPTIMAL: size * float(scaled.c @ x), Status.INFEASIBLE: -math.inf, Status.UNBOUNDED: math.inf}
        return Result(
            status, values.get(status, math.nan), x * program.units, y * (size / divisors), solver, iterations
        )
