"""Whether a point is in a set, and if it is not, an inequality that proves it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import EPS, Floats
from fastperm.conic import _duality
from fastperm.conic._affine import Affine
from fastperm.conic._answers import bounding_multipliers, with_certificate
from fastperm.conic._bound import dual_residual
from fastperm.conic._certificate_check import CertificateCheck
from fastperm.conic._dual_cones import into_dual_cones
from fastperm.conic._model import Model
from fastperm.conic._program import ConeProgram
from fastperm.conic._refine import Attempt, attempts
from fastperm.conic._repair import is_feasible, repair
from fastperm.conic._result import SolverError, Status
from fastperm.conic._rotated import RotatedRows
from fastperm.conic._runner import Runner
from fastperm.conic._tolerances import propagated_scales

_DUAL_SHARE = 1e-4  # of the tolerance, for the residuals of the multipliers that give an offset
_LOOSEST = 100  # tolerances, by which an offset may exceed the solver's support


class Halfspace(NamedTuple):
    normal: Floats
    offset: float


class Separation:
    """The question whether x[columns] = target for some feasible x, to the tolerance of the runner."""

    def __init__(self, data: ConeProgram, columns: NDArray[np.intp], target: Floats, runner: Runner) -> None:
        self.data = replace(data, c=0 * data.c, variables={"x": columns})
        self.columns = columns
        self.target = target
        self.runner = runner
        self.sizes = np.clip(np.abs(target), data.grains[columns], data.units[columns])
        self.sizes += 8 * EPS / runner.tol * np.abs(target)

    def cut(self) -> Halfspace | None:
        """Return an inequality that holds on the set and removes the target, or None if the set has a point near it."""
        tol = self.runner.tol
        sizes = self.sizes
        check = CertificateCheck(RotatedRows(self._nearest_point()), tol)
        end = check.rows.cones.rows()["nonnegative"].stop
        box = slice(end - 2 * len(sizes), end)  # the rows |x − target| ≤ d · sizes
        for result, units in attempts(check.rows, self.runner, tol / 10):
            if result.status != Status.OPTIMAL:
                if result.status == Status.INFEASIBLE and with_certificate(check, result, self.runner):
                    break
                continue
            nearest = Attempt(replace(result, x=result.x[:-1], y=np.delete(result.y, box)), units[:-1])
            # A cut must be deeper than tol / 4, and so every distance has one answer or the other.
            if (np.abs(result.x[self.columns] - self.target) <= 0.9 * tol * sizes).all():
                if self._has_point_near(nearest):
                    return None
                continue
            above, below = result.y[box].reshape(2, -1)
            normal = above - below
            normal[np.abs(normal) * sizes < tol / 100 / len(normal)] = 0  # along a line in the set, noise is unbounded
            # However the normal came about, a bound on its support proves the cut.
            cut = Halfspace(normal, self._support_bound(normal))
            if cut.offset == -math.inf:
                break
            if cut.offset == math.inf and check.closes_gap(result.x, result.y):
                cut = self._sum_of_rows(nearest)
            if cut.normal @ self.target - cut.offset > tol / 4 * (np.abs(cut.normal) @ sizes):
                return cut
        return Halfspace(np.zeros(len(sizes)), -1.0)

    def _model(self) -> tuple[Model, Affine]:
        model = Model()
        return model, model.include(self.data)["x"]

    def _nearest_point(self) -> ConeProgram:
        """Minimize a last column d, subject to |x − target| ≤ d · sizes. The multipliers of those rows are a normal."""
        model, x = self._model()
        widths = self.data.units[self.columns] / self.sizes
        distance = model.variable(unit=widths.max(initial=1), grain=1)
        model.require(self.target - x <= distance * self.sizes, x - self.target <= distance * self.sizes)
        return model.build(distance=distance).maximizing(distance=-1)

    def _has_point_near(self, nearest: Attempt) -> bool:
        """Return whether the solver's point can be made feasible without leaving the tolerance around the target."""
        model, named = self._model()
        radii = self.runner.tol * self.sizes
        model.require(named >= self.target - radii, named <= self.target + radii)
        rows = RotatedRows(model.build())
        tol = self.runner.tol
        sizes = np.full(len(nearest.units), np.inf)
        sizes[self.columns] = self.sizes
        x = nearest.result.x
        repaired = repair(rows, x, tol * propagated_scales(rows, sizes, x), self.runner, nearest.units)
        return not repaired.refuted and is_feasible(rows, repaired.x, tol * propagated_scales(rows, sizes, repaired.x))

    def _by_columns(self, values: Floats) -> Floats:
        spread = np.zeros(len(self.data.c))
        spread[self.columns] = values
        return spread

    def _support_bound(self, normal: Floats) -> float:
        """Return a number just above the largest normal · x[columns]: −inf for an empty set, inf if none is found."""
        program = replace(self.data, c=self._by_columns(normal))
        check = CertificateCheck(RotatedRows(program), self.runner.tol)
        runner = self.runner
        try:
            for attempt in attempts(check.rows, runner, runner.tol / 10):
                result, units = attempt
                if result.status != Status.OPTIMAL:
                    if result.status == Status.UNBOUNDED and check.ray(result.x) is not None:
                        break
                    if result.status == Status.INFEASIBLE and with_certificate(check, result, runner):
                        return -math.inf
                    continue
                y = bounding_multipliers(check, attempt, _DUAL_SHARE * runner.tol, _LOOSEST * runner.tol, runner)
                if y is not None:
                    return _dual_bound(check.rows, y, np.abs(result.x) + units)
        except SolverError:
            if runner.stopped:
                raise
        return math.inf

    def _sum_of_rows(self, nearest: Attempt) -> Halfspace:
        """Return the cut that the multipliers of the set's rows add up to.

        It serves where the set is unbounded, so that the least error in a normal may make its support infinite.
        """
        result, units = nearest
        data = self.data
        others = np.delete(np.arange(len(units)), self.columns)
        auxiliary = RotatedRows(replace(data, A=data.A[:, others], c=data.c[others], units=units[others]))
        most = auxiliary.b @ result.y + self.runner.tol * (np.abs(auxiliary.b) @ np.abs(result.y))
        repaired = _duality.dual_feasible(auxiliary, most, result.y, _DUAL_SHARE * self.runner.tol, self.runner)
        normal = (RotatedRows(data).A.T @ repaired.x)[self.columns]
        if repaired.refuted or not (repaired.feasible or self.runner.is_first_order):
            return Halfspace(normal, math.inf)
        rows = RotatedRows(replace(data, c=self._by_columns(normal)))
        return Halfspace(normal, _dual_bound(rows, repaired.x, np.abs(result.x) + units))


def _dual_bound(rows: RotatedRows, y: Floats, reach: Floats) -> float:
    """Return b·y + |c − Aᵀy|·reach, for y moved into the dual cones. It bounds c·x wherever |x| ≤ reach."""
    program = rows.program
    y = into_dual_cones(program.cones, rows.rotation @ y)
    residual, rounding = dual_residual(program, y)
    terms = [*(program.b * y), *((np.abs(residual) + rounding) * reach)]
    return math.fsum(terms) + 4 * EPS * math.fsum(map(abs, terms))
