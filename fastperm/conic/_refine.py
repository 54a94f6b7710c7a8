"""Iterative refinement: each round solves the program shifted to the last round's point, and rescaled there."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastperm._checks import Floats
from fastperm.conic._cones import cone_of_row
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Result, SolverError, Status
from fastperm.conic._rotated import RotatedRows, cone_preserving
from fastperm.conic._runner import Runner
from fastperm.conic._scaling import FAR, entry_scales, largest_by, shifted

_ROUNDS = 10
_MOST_STALLS = 4
_AIM = 1e-5  # a few more iterations mostly save the repair of the point
_WIDER = 1e4
_FINER = 1e-5  # the most by which a round narrows a unit: the solver's noise is not far below
_LEAST_SLACK = 1e-4  # of a row's typical magnitude; less is taken for noise when a cone is equilibrated
_STALLED = (Status.INACCURATE, Status.FAILED, Status.ITERATION_LIMIT)


class Attempt(NamedTuple):
    """An unchecked result, whose y is for the rotated rows, and the units in which it was found."""

    result: Result
    units: Floats


def attempts(rows: RotatedRows, runner: Runner, tol: float) -> Iterator[Attempt]:
    """Yield claims of optimal, infeasible or unbounded, until one is accepted. Raise `SolverError` if none is."""
    while True:
        try:
            yield from _rounds(rows, runner, tol)
        except SolverError:
            if runner.stopped or not runner.switch_solver():
                raise


def _rounds(rows: RotatedRows, runner: Runner, tol: float) -> Iterator[Attempt]:
    program = rows.program
    centre = np.zeros(len(program.c))
    units = program.units
    factors = _equilibration(rows, np.maximum(rows.absolute @ units, np.abs(rows.b)))
    least_tol = tol / 100
    stalls = 0
    for _ in range(_ROUNDS):
        local = shifted(rows.scaled(factors), centre)
        local = _with_wider_units(replace(local, units=units))
        result = runner.run(local, tol, aim=_AIM)
        with np.errstate(all="ignore"):  # a solver that has failed may return anything
            x = result.x if result.status == Status.UNBOUNDED else centre + result.x
            runner.last = result = replace(result, x=x, y=factors * rows.multipliers(result.y))
        runner.check_limits(result)

        if result.status in _STALLED:
            stalls += 1
            if (np.abs(centre) > FAR * units).any() and stalls == 1:  # the centre may be no mere offset
                units = np.maximum(units, np.abs(centre))
                continue
            if runner.solver == "scs" or stalls == _MOST_STALLS or not _is_moderate(result):
                break
        else:
            tol = max(tol / 10, least_tol)
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            yield Attempt(result, units)
            units = units * _WIDER  # the set may lie, or end, too far away to be seen
        else:  # a solver that has stalled is often near the optimum, and the checks decide anyway
            centre = result.x
            yield Attempt(replace(result, status=Status.OPTIMAL, value=float(program.c @ centre)), units)
            units = _units_at(rows, result, units)
            least_slack = _LEAST_SLACK * (rows.absolute @ units)
            factors = _equilibration(rows, np.maximum(np.abs(rows.slack(centre)), least_slack))

    if result.status in _STALLED:
        raise SolverError(runner.advice(result), result.status)
    raise SolverError(
        f"the data does not confirm the answer '{result.status}' of {result.solver}, even after {_ROUNDS} rounds: "
        "the optimum may not be attained, or the magnitudes too far apart; try another solver or a larger tol",
        Status.INACCURATE,
    )


def _is_moderate(result: Result) -> bool:
    return bool((np.abs(result.x) < 1e150).all() and (np.abs(result.y) < 1e150).all())


def _equilibration(rows: RotatedRows, magnitudes: Floats) -> Floats:
    """Return factors that keep the cones as they are, and bring the rows of each to one magnitude if far from it."""
    cone = cone_of_row(rows.cones)
    scales = cone_preserving(rows.cones, magnitudes)
    factors = largest_by(cone, scales, len(cone))[cone] / scales
    return np.where(largest_by(cone, factors, len(cone))[cone] < FAR, 1, factors)


def _units_at(rows: RotatedRows, result: Result, before: Floats) -> Floats:
    """Return how far each column can move before it outweighs the objective. The multipliers tell what a move costs."""
    program = rows.program
    x = result.x
    finest = _FINER * before
    units = np.where(program.c != 0, np.maximum(entry_scales(program, x), finest), program.units)
    objective = np.abs(program.c) @ units
    costs = rows.absolute.T @ np.abs(result.y)
    affordable = np.divide(objective, costs, where=objective * costs > 0, out=np.full(len(x), np.inf))
    units = np.minimum(units, np.max([affordable, np.abs(x), finest], axis=0))
    # A cost that the multipliers do not account for was too small for the solver to see.
    unseen = np.abs(program.c - rows.A.T @ result.y) > (np.abs(program.c) + costs) / 4
    return np.asarray(np.divide(objective, np.abs(program.c), where=unseen & (program.c != 0), out=units))


def _with_wider_units(program: ConeProgram) -> ConeProgram:
    """Return it in units so large that no linear row is far from holding at 0: a solver would call that infeasible."""
    rows = program.cones.rows()
    violation = np.abs(program.b)
    reach = np.asarray(abs(program.A) @ program.units)
    violation[rows["nonnegative"]] *= program.b[rows["nonnegative"]] < 0
    violation[rows["nonnegative"].stop :] = 0
    far = float((violation[reach > 0] / reach[reach > 0]).max(initial=0))
    return replace(program, units=program.units * far) if far > FAR else program
