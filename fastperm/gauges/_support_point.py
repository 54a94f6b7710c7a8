"""Maximizing y·u over the unit ball of a gauge that is known by its value, its dual and its subgradient.

The dual gives the maximum, so every candidate is checked against it, and none is returned unproven.
"""

import numpy as np

from fastperm.gauges._row_functions import RowFunction, Rows, sorted_magnitudes, subgradients_at, values_at

TOLERANCE = 1e-9


def support_points(value: RowFunction, dual: RowFunction, subgradient: RowFunction, y: Rows) -> Rows:
    """Return for each sorted, non-negative row of y a point u with value(u) = 1 and y·u = dual(y), to `TOLERANCE`."""
    target = (1 - TOLERANCE) * values_at(dual, "dual", y)
    points = np.empty_like(y)
    unsolved = np.arange(len(y))
    # The maximizer is the dual's gradient. A long step suits a smooth gauge, and a short one a kink nearby.
    for step in (2.0**-17, 2.0**-21):
        rows = y[unsolved]
        # Near 0 a p-norm bends sharply, so a small entry gets a small step.
        steps = np.clip(rows / 64, 2.0**-40 * rows[:, :1], step * rows[:, :1])
        points[unsolved] = _onto_sphere(value, _central_differences(dual, rows, steps))
        attained = (points[unsolved] * rows).sum(axis=1) >= target[unsolved]
        unsolved = unsolved[~attained]
        if not unsolved.size:
            break
    for i in unsolved:
        points[i] = _by_cutting_planes(value, subgradient, y[i], target[i])
    return points


def _onto_sphere(value: RowFunction, rows: Rows) -> Rows:
    # Sorting keeps the gauge, and can only raise the product with a sorted y.
    rows = sorted_magnitudes(rows)
    rows[rows[:, 0] == 0, 0] = 1
    rows /= rows[:, :1]
    rows /= values_at(value, "value", rows).copy()[:, None]
    return rows


def _central_differences(dual: RowFunction, y: Rows, steps: Rows) -> Rows:
    gradient = np.empty_like(y)
    for j in range(y.shape[1]):
        up, down = y.copy(), y.copy()
        up[:, j] += steps[:, j]
        down[:, j] -= steps[:, j]
        high = values_at(dual, "dual", sorted_magnitudes(up))
        low = values_at(dual, "dual", sorted_magnitudes(down))
        gradient[:, j] = (high - low) / (up[:, j] - down[:, j])
    return gradient


def _by_cutting_planes(value: RowFunction, subgradient: RowFunction, y: Rows, target: float) -> Rows:
    """Kelley's method over the sorted cone: each subgradient β gives the valid inequality β·u ≤ 1."""
    from scipy.optimize import linprog

    k = len(y)
    point = _onto_sphere(value, y[None])
    # With u = the sums of v from the right, u is sorted when v ≥ 0. Scaling by the first cut makes v about 1.
    unit = point[0, 0]
    cuts = []
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for _ in range(50 * k + 100):
        if point[0] @ y >= target:
            return np.asarray(point[0])
        beta = subgradients_at(subgradient, "subgradient", point / point[0, 0])[0]
        cuts.append(unit * np.cumsum(beta))
        result = linprog(-np.cumsum(y), A_ub=cuts, b_ub=np.ones(len(cuts)), options=options)  # type: ignore[call-overload]
        if not result.success:
            break
        point = _onto_sphere(value, np.cumsum(result.x[::-1])[None, ::-1])
    raise ValueError(
        f"gauge has no dual_subgradient, and no point of its ball was found that attains its dual at {y}: "
        "give dual_subgradient, or check that value, dual and subgradient agree"
    )
