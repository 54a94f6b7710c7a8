"""The certificates of a program, each as the feasible set of another program, so that `repair` applies to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from fastperm._checks import Floats
from fastperm.conic._program import ConeProgram
from fastperm.conic._repair import Repair, is_feasible, repair
from fastperm.conic._rotated import RotatedRows
from fastperm.conic._runner import Runner
from fastperm.conic._scaling import denoised, with_inequalities

_REPAIRS = 3
_NEGLIGIBLE = 1e-20  # of the objective per unit: multipliers that should be 0 never hold relative to themselves
_REPAIR_MARGIN = 1e3  # `repair` takes a tolerance, and meets a small share of it


def rays(program: ConeProgram, growth: float, near: Floats) -> ConeProgram:
    """Return the set of d with −Ad in the cones and c·d ≥ growth, in units that suit the d `near`."""
    units = program.units * np.abs(near / program.units).max()
    return with_inequalities(replace(program, b=0 * program.b, units=units), -program.c[None], np.array([-growth]))


def _dual_to_primal(rows: RotatedRows) -> sparse.csr_array[np.float64]:
    """Return a map under which y is in the rotated dual cones exactly when its image is in the primal ones.

    For a rotated cone that is 4pq ≥ ‖(y₂, …)‖². The multipliers of equations are free, and so have no image.
    """
    cones = rows.cones
    starts = cones.starts()
    count = len(rows.b)
    diagonal = np.ones(count)
    diagonal[starts["power"]] = 1 / np.array(cones.power)
    diagonal[starts["power"] + 1] = 1 / (1 - np.array(cones.power))
    at = starts["exponential"]  # (u, v, w) goes to (u − v, −u, w)
    diagonal[at + 1] = 0
    swaps = sparse.coo_array((-np.ones(2 * len(at)), (np.r_[at, at + 1], np.r_[at + 1, at])), (count, count))
    return sparse.csr_array(rows.rotation @ (sparse.diags_array(diagonal) + swaps))[cones.zero :]


def multipliers(rows: RotatedRows, c: Floats, most: float, near: Floats) -> ConeProgram:
    """Return the set of y in the rotated dual cones with Aᵀy = c and b·y ≤ most, in units that suit the y `near`."""
    cones = rows.cones
    count = len(rows.b)
    typical = rows.typical()
    units = ((np.abs(near) * typical).max(initial=0) or 1) / typical
    dual = ConeProgram(
        sparse.csc_array(sparse.vstack([rows.A.T, -_dual_to_primal(rows)])),
        np.concatenate([c, np.zeros(count - cones.zero)]),
        np.zeros(count),
        replace(cones, zero=len(c)),
        {},
        units=units,
        grains=units,
    )
    return with_inequalities(dual, rows.b[None], np.array([most]))


def dual_feasible(rows: RotatedRows, most: float, y: Floats, tol: float, runner: Runner) -> Repair:
    """Look near y for multipliers with b·y ≤ most, at which each column of Aᵀy = c holds to `tol` of its own terms.

    A residual that is merely small bounds nothing, since its column may move any distance.
    """
    dual = RotatedRows(multipliers(rows, rows.program.c, most, y))
    negligible = _NEGLIGIBLE * dual.typical()
    for repairs in range(_REPAIRS + 1):
        for candidate in denoised(y, 1 / dual.program.units):
            if is_feasible(dual, candidate, tol * dual.terms(candidate) + negligible):
                return Repair(candidate, feasible=True)
        if repairs == _REPAIRS or runner.is_slow_to_repair(len(rows.b)):
            break
        terms = dual.terms(y)
        scales = np.where(terms > 0, terms, tol * dual.typical())
        repaired = repair(dual, y, np.where(dual.nonlinear, 1, _REPAIR_MARGIN) * tol * scales, runner)
        if not repaired.feasible:
            return repaired
        y = repaired.x
    return Repair(y)
