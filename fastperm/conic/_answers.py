"""An optimum, a point or a certificate, given only when the raw data confirms it."""

from dataclasses import replace

import numpy as np

from fastperm._checks import Floats
from fastperm.conic import _duality
from fastperm.conic._certificate_check import CertificateCheck
from fastperm.conic._program import ConeProgram
from fastperm.conic._ranges import with_stated_ranges
from fastperm.conic._refine import Attempt, attempts
from fastperm.conic._repair import is_feasible, repair
from fastperm.conic._result import Result, Status
from fastperm.conic._rotated import RotatedRows
from fastperm.conic._runner import Runner
from fastperm.conic._scaling import entry_scales, with_inequalities
from fastperm.conic._tolerances import propagated_scales

_TOL_FACTOR = 10  # a solver's norms are laxer than the checks, which therefore allow so many times its tolerance


def optimum(program: ConeProgram, runner: Runner) -> Result:
    """Return an optimum, or that there is none. Its y is for the rotated rows."""
    program = with_stated_ranges(program)
    check = CertificateCheck(RotatedRows(program), _TOL_FACTOR * runner.tol)

    def confirmed(attempt: Attempt) -> Result | None:
        result = attempt.result
        if result.status != Status.OPTIMAL:
            return with_certificate(check, result, runner)
        if program.c.any() and bounding_multipliers(check, attempt, check.tol, check.tol, runner) is None:
            return None
        x = _repaired_optimum(program, attempt, check.tol, runner)
        return None if x is None else replace(result, x=x)

    return next(filter(None, map(confirmed, attempts(check.rows, runner, runner.tol))))


def any_point(program: ConeProgram, runner: Runner) -> Floats | None:
    """Return a feasible x, or None if there is none."""
    result = optimum(program.maximizing(), runner)
    return result.x if result.status == Status.OPTIMAL else None


def bounding_multipliers(
    check: CertificateCheck, attempt: Attempt, tol: float, gap: float, runner: Runner
) -> Floats | None:
    """Return multipliers, dual feasible to `tol`, which show that no point beats the attempt's by more than `gap`."""
    result, units = attempt
    program = check.program
    if not check.closes_gap(result.x, result.y):
        return None
    rows = RotatedRows(replace(program, units=units))
    most = max(float(rows.b @ result.y), result.value)
    most += gap * float(np.abs(program.c) @ entry_scales(program, result.x))
    found = _duality.dual_feasible(rows, most, result.y, tol, runner)
    return found.x if found.feasible or (runner.is_first_order and not found.refuted) else None


def _repaired_optimum(program: ConeProgram, attempt: Attempt, tol: float, runner: Runner) -> Floats | None:
    """Return a feasible point near the attempt's, whose objective is within the tolerance of it, or None."""
    result, units = attempt
    sizes = entry_scales(program, result.x)
    least = result.value - tol * (np.abs(program.c) @ sizes)
    rows = RotatedRows(with_inequalities(program, -program.c[None], np.array([-least])))
    named = program.c != 0
    for columns in program.variables.values():
        named[columns] = True
    tolerances = tol * propagated_scales(rows, np.where(named | ~named.any(), sizes, np.inf))
    repaired = repair(rows, result.x, tolerances, runner, units)
    return repaired.x if not repaired.refuted and is_feasible(rows, repaired.x, tolerances) else None


def with_certificate(check: CertificateCheck, result: Result, runner: Runner) -> Result | None:
    """Return an infeasible or unbounded result with its certificate repaired, or None if that proves nothing."""
    program = check.program
    rows = check.rows
    if result.status == Status.INFEASIBLE:
        if (y := check.farkas_vector(result.y)) is None:
            return None
        farkas_vectors = _duality.multipliers(rows, 0 * program.c, rows.b @ y / 2, y)
        y = _repaired(farkas_vectors, y, runner)
        return None if y is None else replace(result, y=y)
    if (ray := check.ray(result.x)) is None:
        return None
    rays = _duality.rays(program, float(program.c @ ray) / 2, ray)
    ray = _repaired(rays, ray, runner)
    return None if ray is None else replace(result, x=ray)


def _repaired(certificates: ConeProgram, given: Floats, runner: Runner) -> Floats | None:
    """Return a point of `certificates` near the given one, or None.

    The given one holds only to the tolerance, which is not enough where two rows are nearly parallel.
    """
    rows = RotatedRows(certificates)
    terms = rows.terms(given)
    typical = rows.typical()
    scales = np.where(terms > 0, np.minimum(terms, typical), typical)
    repaired = repair(rows, given, runner.tol * scales, runner)
    if repaired.feasible:
        return repaired.x
    return given if runner.is_first_order and not repaired.refuted else None
