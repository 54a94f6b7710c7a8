"""Iterative refinement: solve, check, and if the check fails, solve again about the point found and at its scale."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array

from fastperm._checks import Floats
from fastperm.conic._cones import Cones, heads_of, owners
from fastperm.conic._evidence import Evidence
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Result, Settings, SolverError, Status
from fastperm.conic._scaling import FAR, about, largest_by, sizes_at
from fastperm.conic._solve import choose, run

_ROUNDS = 10
_WIDER = 1e4


def answer(program: ConeProgram, solver: str, settings: Settings) -> Result:
    """Return an optimum, or that there is none, once the raw data confirms it."""
    evidence = Evidence(program, 10 * settings.tol)  # a solver's norms are laxer than these tests
    results = attempts(evidence, solver, settings)
    return next(result for result in results if result.status != Status.OPTIMAL or evidence.optimal(result.x, result.y))


def any_point(program: ConeProgram, solver: str, settings: Settings) -> Floats | None:
    """Return a feasible x, or None if there is none."""
    evidence = Evidence(program.maximizing(), 10 * settings.tol)
    results = attempts(evidence, solver, settings)
    found = next(result for result in results if result.status != Status.OPTIMAL or evidence.feasible(result.x))
    return found.x if found.status == Status.OPTIMAL else None


def attempts(evidence: Evidence, solver: str, settings: Settings) -> Iterator[Result]:
    """Yield ever better points, or a confirmed infeasible or unbounded. Raise `SolverError` if asked for too many.

    Each y is for the rotated rows, as `Evidence` takes it.
    """
    program, deadline = evidence.program, time.monotonic() + settings.time_limit
    centre, units, tol = np.zeros(len(program.c)), program.units, settings.tol
    factors = _balancing(program.cones, np.maximum(evidence.absolute @ units, np.abs(evidence.b)))
    for _ in range(_ROUNDS):
        local = replace(about(_balanced(evidence, factors), centre), units=units)
        result = _solved(_zoomed_out(local), solver, settings._replace(tol=tol), deadline)
        x, y = result.x, factors * (evidence.pairs @ result.y)
        if result.status == Status.OPTIMAL:
            centre = centre + x
            yield replace(result, value=float(program.c @ centre), x=centre, y=y)
            factors, units = _scales_at(evidence, centre)
        elif evidence.infeasible(y) if result.status == Status.INFEASIBLE else evidence.unbounded(x):
            yield result
        else:  # the set may lie, or end, too far away to be seen
            units = units * _WIDER
        tol = max(tol / 10, settings.tol / 100)
    raise SolverError(
        f"the data does not confirm the answer '{result.status}' of {result.solver}, even after {_ROUNDS} rounds: "
        "the optimum may not be attained, or the magnitudes too far apart; try another solver or a larger tol",
        Status.INACCURATE,
    )


def _balancing(cones: Cones, magnitudes: Floats) -> Floats:
    """Return factors that bring each rotated pair p, q to γp, q / γ of like magnitude, and halve it to rotate back."""
    heads, factors = heads_of(cones), np.ones(len(magnitudes))
    both = heads[(magnitudes[heads] > 0) & (magnitudes[heads + 1] > 0)]
    factors[both] = np.sqrt(magnitudes[both + 1]) / np.sqrt(magnitudes[both])
    factors[both + 1] = 1 / factors[both]
    factors[np.maximum(factors, 1 / factors) < 10] = 1
    factors[np.r_[heads, heads + 1]] /= 2
    return factors


def _balanced(evidence: Evidence, factors: Floats) -> ConeProgram:
    """Return the same program with its rotated rows scaled. One matrix for the three steps would cancel digits."""
    A, b = evidence.pairs @ (diags_array(factors) @ evidence.A), evidence.pairs @ (factors * evidence.b)
    return replace(evidence.program, A=csc_array(A), b=b)


def _scales_at(evidence: Evidence, x: Floats) -> tuple[Floats, Floats]:
    """Return balancing factors, and how far each column can move before it outweighs a cone or the objective."""
    program, magnitudes = evidence.program, evidence.magnitudes(x)
    factors, cone, heads = _balancing(program.cones, magnitudes), owners(program.cones), heads_of(program.cones)
    magnitudes[heads] = magnitudes[heads + 1] = np.sqrt(magnitudes[heads]) * np.sqrt(magnitudes[heads + 1])
    A, of_cone = coo_array(_balanced(evidence, factors).A), largest_by(cone, magnitudes, len(cone))[cone]
    weights = largest_by(A.col, A.data / np.where(of_cone > 0, of_cone, np.inf)[A.row], len(x))
    return factors, 1 / np.maximum(weights, 1 / np.where(program.c != 0, sizes_at(program, x), program.units))


def _zoomed_out(program: ConeProgram) -> ConeProgram:
    """Return it in units so large that no linear row is far from holding at 0: a solver would call that infeasible."""
    rows = program.cones.rows()
    violation, reach = np.abs(program.b), np.asarray(abs(program.A) @ program.units)
    violation[rows["nonnegative"]] *= program.b[rows["nonnegative"]] < 0
    violation[rows["nonnegative"].stop :] = 0
    far = float((violation[reach > 0] / reach[reach > 0]).max(initial=0))
    return replace(program, units=program.units * far) if far > FAR else program


def _solved(program: ConeProgram, solver: str, settings: Settings, deadline: float) -> Result:
    """Solve, to the end of optimal, infeasible or unbounded."""
    # Sets without an interior trouble an interior-point method more than they do SCS.
    for name in dict.fromkeys([choose(program.cones, solver), *["scs"] * (solver == "auto")]):
        result = run(program, name, settings._replace(time_limit=max(deadline - time.monotonic(), 1e-9)), FAR)
        if result.status not in (Status.INACCURATE, Status.FAILED, Status.ITERATION_LIMIT):
            break
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if math.isnan(result.value):
        raise SolverError(
            f"{result.solver} ended with status '{result.status}' after {result.iterations} iterations: "
            "try another solver, a larger tol or more time",
            result.status,
        )
    return result
