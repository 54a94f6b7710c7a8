"""An optimum, a point or a certificate, given only when the raw data confirms it."""

from dataclasses import replace

import numpy as np

from fastperm._checks import Floats
from fastperm.conic import _duality
from fastperm.conic._carry import carried_scales
from fastperm.conic._evidence import Evidence
from fastperm.conic._program import ConeProgram
from fastperm.conic._ranges import with_stated_ranges
from fastperm.conic._refine import Attempt, attempts
from fastperm.conic._repair import holds, repair
from fastperm.conic._result import Result, Status
from fastperm.conic._rotated import Rotated
from fastperm.conic._runner import Runner
from fastperm.conic._scaling import sizes_at, with_inequalities

LAXER = 10  # a solver's norms are laxer than the checks, which therefore allow so many times its tolerance


def optimum(program: ConeProgram, runner: Runner) -> Result:
    """Return an optimum, or that there is none. Its y is for the rotated rows."""
    program = with_stated_ranges(program)
    evidence = Evidence(Rotated(program), LAXER * runner.tol)

    def confirmed(attempt: Attempt) -> Result | None:
        result = attempt.result
        if result.status != Status.OPTIMAL:
            return with_certificate(evidence, result, runner)
        if program.c.any() and dual_bounding(evidence, attempt, evidence.tol, evidence.tol, runner) is None:
            return None
        x = _as_good(program, attempt, evidence.tol, runner)
        return None if x is None else replace(result, x=x)

    return next(filter(None, map(confirmed, attempts(evidence.rows, runner, runner.tol))))


def any_point(program: ConeProgram, runner: Runner) -> Floats | None:
    """Return a feasible x, or None if there is none."""
    result = optimum(program.maximizing(), runner)
    return result.x if result.status == Status.OPTIMAL else None


def dual_bounding(evidence: Evidence, attempt: Attempt, tol: float, gap: float, runner: Runner) -> Floats | None:
    """Return multipliers, dual feasible to `tol`, which show that no point beats the attempt's by more than `gap`."""
    (result, units), program = attempt, evidence.program
    if not evidence.closes_gap(result.x, result.y):
        return None
    rows = Rotated(replace(program, units=units))
    most = max(float(rows.b @ result.y), result.value)
    most += gap * float(np.abs(program.c) @ sizes_at(program, result.x))
    found = _duality.dual_feasible(rows, most, result.y, tol, runner)
    return found.x if found.feasible or (runner.is_first_order and not found.refuted) else None


def _as_good(program: ConeProgram, attempt: Attempt, tol: float, runner: Runner) -> Floats | None:
    """Return a feasible point near the attempt's, whose objective is within the tolerance of it, or None."""
    result, units = attempt
    sizes = sizes_at(program, result.x)
    least = result.value - tol * (np.abs(program.c) @ sizes)
    rows = Rotated(with_inequalities(program, -program.c[None], np.array([-least])))
    named = program.c != 0
    for columns in program.variables.values():
        named[columns] = True
    tolerances = tol * carried_scales(rows, np.where(named | ~named.any(), sizes, np.inf))
    repaired = repair(rows, result.x, tolerances, runner, units)
    return repaired.x if not repaired.refuted and holds(rows, repaired.x, tolerances) else None


def with_certificate(evidence: Evidence, result: Result, runner: Runner) -> Result | None:
    """Return an infeasible or unbounded result with its certificate repaired, or None if that proves nothing."""
    program, rows = evidence.program, evidence.rows
    if result.status == Status.INFEASIBLE:
        if (y := evidence.farkas_vector(result.y)) is None:
            return None
        y = _repaired(_duality.multipliers(rows, 0 * program.c, rows.b @ y / 2, y), y, runner)
        return None if y is None else replace(result, y=y)
    if (ray := evidence.ray(result.x)) is None:
        return None
    ray = _repaired(_duality.rays(program, float(program.c @ ray) / 2, ray), ray, runner)
    return None if ray is None else replace(result, x=ray)


def _repaired(certificates: ConeProgram, given: Floats, runner: Runner) -> Floats | None:
    """The given certificate holds to the tolerance, which leaves room for a thin wedge."""
    rows = Rotated(certificates)
    terms, typical = rows.terms(given), rows.typical()
    scales = np.where(terms > 0, np.minimum(terms, typical), typical)
    repaired = repair(rows, given, runner.tol * scales, runner)
    if repaired.feasible:
        return repaired.x
    return given if runner.is_first_order and not repaired.refuted else None
