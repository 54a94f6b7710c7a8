"""Solving a cone program, with each claim checked."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fastperm.conic._answers import optimum
from fastperm.conic._cones import rotation
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Result, SolverError, Status
from fastperm.conic._runner import Runner, settings_of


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

    An optimum, a ray or a proof of infeasibility is reported only once the raw data confirms it. That may take the
    solver several runs, which share the limits.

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
    settings = settings_of(tol, time_limit, max_iters, verbose)
    runner = Runner(program.cones, solver, settings)
    try:
        result = optimum(program, runner)
    except SolverError as error:
        result = replace(runner.last, status=error.status, value=math.nan)
    except KeyboardInterrupt:
        if not runner.stopped:
            raise
        result = replace(runner.last, status=Status.INTERRUPTED, value=math.nan)
    return replace(result, y=np.asarray(rotation(program.cones) @ result.y), iterations=runner.iterations)
