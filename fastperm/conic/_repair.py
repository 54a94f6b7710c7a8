"""Moving a point that is nearly feasible to one that is feasible, or finding that there is none nearby.

A residual within a solver's tolerance does not prove that a feasible point is near: two rows may form a thin wedge. So
the residuals are driven much lower, by iterative refinement as in Gleixner, Steffy and Wolter (2016).

Let e point into the cones K, with each row's typical magnitude, and let ρ be such that k = s + ρe ∈ K for the slack
s = b − Ax. A step Δ solves

    minimize ξ ≥ 0   subject to   θk − ρe − AΔ + ξρe ∈ K.

Adding (1 − θ)k ∈ K shows that at x + Δ the violation ρ has become ξρ. The factor θ ≤ 1 of each cone is a trust region:
it shrinks a large slack to a multiple of ρe. So all numbers are of the size of the violation, and the solver's
tolerance is relative to that. The step's program always has an interior, also where the set has none.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fastperm._checks import Floats
from fastperm.conic._cones import cone_of_row
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Status
from fastperm.conic._rotated import (
    RotatedRows,
    cone_preserving,
    in_cones,
    interior_direction,
    least_eigenvalues,
    unrotated,
)
from fastperm.conic._runner import Runner
from fastperm.conic._scaling import denoised, largest_by, with_inequalities

# The shares of the tolerance to which residuals are repaired. Nonlinear cones may touch without crossing, as in a set
# without an interior. A point then moves by the root of what its residual loses, which is farther than a step goes.
_LINEAR_SHARE = 1e-5
_NONLINEAR_SHARE = 1e-2

_STEPS = 10
_RADII = (1e2, 1e5)  # of the trust region, in multiples of the violation
_CONE_ROUNDING = 1e-13  # in the test of a nonlinear cone, relative to its rows
_SCS_TOL = 1e-4
_SCS_MOST_ITERATIONS = 1000


class Repair(NamedTuple):
    """`x` is the last point. It is `refuted` if the solver found that the best step from it makes no progress.

    If it is neither that nor `feasible`, then the solver could not tell.
    """

    x: Floats
    feasible: bool = False
    refuted: bool = False


def is_feasible(rows: RotatedRows, x: Floats, allowed: Floats) -> bool:
    """Return whether x is feasible if each rotated row may be off by its rounding, and by what it is allowed."""
    return in_cones(rows.cones, rows.slack(x), allowed + rows.rounding(x))


def repair(given: RotatedRows, x: Floats, tolerances: Floats, runner: Runner, units: Floats | None = None) -> Repair:
    """Look near x for a point that is feasible to within a small share of each row's tolerance.

    `units` are those in which x was found, if not the program's own. Either may be the ones that reveal a step.
    """
    allowed = tolerances * np.where(given.nonlinear, _NONLINEAR_SHARE, _LINEAR_SHARE)
    allowed += _CONE_ROUNDING * given.nonlinear * (given.terms(x) + np.abs(given.slack(x)))
    if is_feasible(given, x, allowed):
        return Repair(x, feasible=True)
    if runner.is_slow_to_repair(len(given.b)) and is_feasible(given, x, tolerances):
        return Repair(x)
    program, allowed = _without_equations(given, allowed)
    choices = [program.units] if units is None or np.array_equal(units, program.units) else [units, program.units]
    frames = [RotatedRows(replace(program, units=each)) for each in choices]
    regions = itertools.cycle(itertools.product(_RADII, frames))
    radius, rows = next(regions)
    proofs: list[bool] = []  # for each consecutive step without progress, whether its solver was sure of that
    for _ in range(_STEPS):
        for candidate in denoised(x, 1 / rows.program.units):
            if is_feasible(rows, candidate, allowed):
                return Repair(candidate, feasible=True)
        moved, solved = _step(rows, x, allowed, radius, runner)
        before = _violation(rows, _relaxed_slack(rows, x, allowed))
        after = _violation(rows, _relaxed_slack(rows, moved, allowed))
        remaining = after / before
        if remaining <= 0.5:
            x = moved
            proofs.clear()
        else:
            proofs.append(solved)
        if len(proofs) == len(_RADII) * len(frames) or (runner.solver == "scs" and not solved):
            break
        if remaining > 0.01:
            radius, rows = next(regions)
    feasible = is_feasible(rows, x, allowed)
    return Repair(x, feasible, refuted=any(proofs) and not feasible)


def _without_equations(rows: RotatedRows, allowed: Floats) -> tuple[ConeProgram, Floats]:
    """Return each equation as two inequalities, which can be relaxed."""
    program = rows.program
    cones = rows.cones
    linear = cones.zero + cones.nonnegative
    relaxed = replace(program, cones=replace(cones, zero=0, nonnegative=linear))
    both = with_inequalities(relaxed, -rows.A[: cones.zero], -rows.b[: cones.zero])
    return both, np.insert(allowed, linear, allowed[: cones.zero])


def _relaxed_slack(rows: RotatedRows, x: Floats, allowed: Floats) -> Floats:
    return rows.slack(x) + interior_direction(rows.cones, allowed + rows.rounding(x))


def _violation(rows: RotatedRows, slack: Floats) -> float:
    """Return ρ, to a tenth or so, by bisection on its exponent."""
    direction = interior_direction(rows.cones, rows.typical())
    outside, inside = -200.0, 56.0
    while inside - outside > 1 / 8:
        middle = (inside + outside) / 2
        if in_cones(rows.cones, slack + 2**middle * direction, np.zeros(len(slack))):
            inside = middle
        else:
            outside = middle
    return float(2**inside)


def _step(rows: RotatedRows, x: Floats, allowed: Floats, radius: float, runner: Runner) -> tuple[Floats, bool]:
    """Return x + Δ, and whether the solver is sure that no step is better."""
    cone = cone_of_row(rows.cones)
    typical = rows.typical()
    slack = _relaxed_slack(rows, x, allowed)
    # Two shares of what is allowed do not count as slack. One is for the error of the step. The other is given back
    # after θ, which would shrink it with the large eigenvalues of its cone.
    share = np.minimum((allowed + rows.rounding(x)) / 3, radius * _violation(rows, slack) * typical)
    slack -= 2 * interior_direction(rows.cones, share)
    violation = _violation(rows, slack)

    # The k and θ of the derivation above, with each row divided by its scale and by ρ.
    divisors = cone_preserving(rows.cones, typical)
    direction = interior_direction(rows.cones, typical) / divisors
    k = slack / violation / divisors + direction
    kept = least_eigenvalues(rows.cones, k).clip(None, radius) * direction  # what θ need not shrink
    theta = radius / largest_by(cone, k, len(cone))[cone].clip(radius)
    room = interior_direction(rows.cones, share / violation) / divisors
    b = theta * (k - kept) + kept + room - direction

    # The columns are Δ / (ρ · units) and ξ.
    units = rows.column_scales(divisors)
    units = np.where(np.isfinite(units), units, rows.program.units)
    A = sparse.diags_array(1 / divisors) @ rows.A @ sparse.diags_array(units)
    A = sparse.hstack([A, sparse.csc_array(-direction[:, None])])
    c = np.append(np.zeros(len(units)), -1)
    ones = np.ones(len(c))
    elastic = unrotated(replace(rows.program, c=c, units=ones, grains=ones), A, b)
    elastic = with_inequalities(elastic, c[None], np.zeros(1))  # ξ ≥ 0

    if runner.solver == "scs":
        result = runner.run(elastic, _SCS_TOL, most=_SCS_MOST_ITERATIONS)
    else:
        result = runner.run(elastic, 1e-5)
    runner.check_limits(result)
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED) or not (np.abs(result.x) < 1e100).all():
        return x, False
    # A solver that has stalled may still have a good step.
    return x + violation * units * result.x[:-1], result.status == Status.OPTIMAL
