"""The certificates of a program, each as the feasible set of another program, so that `repair` applies to them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fastperm._checks import Floats
from fastperm.conic._program import ConeProgram
from fastperm.conic._rotated import Rotated
from fastperm.conic._scaling import with_inequalities


def rays(program: ConeProgram, growth: float, near: Floats) -> ConeProgram:
    """Return the set of d with −Ad in the cones and c·d ≥ growth, in units that suit the d `near`."""
    units = program.units * np.abs(near / program.units).max()
    return with_inequalities(replace(program, b=0 * program.b, units=units), -program.c[None], np.array([-growth]))


def multipliers(rows: Rotated, c: Floats, most: float, near: Floats) -> ConeProgram:
    """Return the set of y in the rotated dual cones with Aᵀy = c and b·y ≤ most, in units that suit the y `near`."""
    cones, starts, count = rows.cones, rows.cones.starts(), len(rows.b)
    # y is in the dual cones if its image is in the primal ones. For a rotated cone that is 4pq ≥ ‖(y₂, …)‖².
    diagonal = np.ones(count)
    diagonal[starts["power"]] = 1 / np.array(cones.power)
    diagonal[starts["power"] + 1] = 1 / (1 - np.array(cones.power))
    at = starts["exponential"]  # (u, v, w) goes to (u − v, −u, w)
    diagonal[at + 1] = 0
    swaps = sparse.coo_array((-np.ones(2 * len(at)), (np.r_[at, at + 1], np.r_[at + 1, at])), (count, count))
    image = sparse.csr_array(rows.rotation @ (sparse.diags_array(diagonal) + swaps))[cones.zero :]

    typical = rows.typical()
    units = ((np.abs(near) * typical).max(initial=0) or 1) / typical
    dual = ConeProgram(
        sparse.csc_array(sparse.vstack([rows.A.T, -image])),
        np.concatenate([c, np.zeros(count - cones.zero)]),
        np.zeros(count),
        replace(cones, zero=len(c)),
        {},
        units=units,
        grains=units,
    )
    return with_inequalities(dual, rows.b[None], np.array([most]))
