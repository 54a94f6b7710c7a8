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
    """Maximize c·x subject to b − Ax ∈ cones.

    An optimum, a ray or a certificate of infeasibility is reported only once the raw data confirms it. That may take
    the solver several runs, which share the limits.

    Parameters
    ----------
    program : ConeProgram
        The problem, such as a set's ``data.maximizing(x=c)``.
    %(solver_options)s
    max_iters : int, optional
        The most iterations of all the runs together. By default, each run has its solver's limit.
    verbose : bool, default False
        Whether the solver prints its log.

    Returns
    -------
    Result
        The status, the value and the last iterates. A limit, a breakdown or Ctrl-C is a status, except that HiGHS
        raises `KeyboardInterrupt` at its end.

    Raises
    ------
    ValueError
        If the data is not finite, or the solver does not take its cones.
    MemoryError
        If Clarabel is named, and cannot hold the PSD cones in memory.

    See Also
    --------
    ConicSet.maximize : The same for a set, with the point by name.
    safe_bound : A true upper bound from the multipliers.

    Examples
    --------
    >>> from fastperm import conic, hulls
    >>> result = conic.solve(hulls.sparse_ball(4, 2).data.maximizing(x=[3, 1, -4, 2]))
    >>> print(result.status, round(result.value, 5))
    optimal 5.0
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
