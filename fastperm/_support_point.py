"""Maximizing y·u over the unit ball of a gauge that is known by its value, its dual and its subgradient.

The dual gives the maximum, so every candidate is checked against it, and none is returned unproven.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Rows = NDArray[np.float64]
RowFunction = Callable[[Rows], ArrayLike]

TOLERANCE = 1e-9


def support_points(value: RowFunction, dual: RowFunction, subgradient: RowFunction, y: Rows) -> Rows:
    """Return for each sorted, non-negative row of y a point u with value(u) = 1 and y·u = dual(y), to `TOLERANCE`."""
    needed = (1 - TOLERANCE) * np.asarray(dual(y))
    points, open_rows = np.empty_like(y), np.arange(len(y))
    # The maximizer is the dual's gradient. A long step suits a smooth gauge, and a short one a kink nearby.
    for step in (2.0**-17, 2.0**-21):
        rows = y[open_rows]
        points[open_rows] = _onto_sphere(value, _gradient(dual, rows, step * rows[:, 0]))
        open_rows = open_rows[~((points[open_rows] * rows).sum(axis=1) >= needed[open_rows])]
        if not open_rows.size:
            break
    for i in open_rows:
        points[i] = _by_cutting_planes(value, subgradient, y[i], needed[i])
    return points


def _sorted(rows: Rows) -> Rows:
    return -np.sort(-np.abs(rows), axis=1)


def _onto_sphere(value: RowFunction, rows: Rows) -> Rows:
    # Sorting keeps the gauge, and can only raise the product with a sorted y.
    rows = _sorted(rows)
    rows[rows[:, 0] == 0, 0] = 1
    rows /= rows[:, :1]
    rows /= np.array(value(rows))[:, None]
    return rows


def _gradient(dual: RowFunction, y: Rows, step: Rows) -> Rows:
    gradient = np.empty_like(y)
    for j in range(y.shape[1]):
        up, down = y.copy(), y.copy()
        up[:, j] += step
        down[:, j] -= step
        gradient[:, j] = (np.asarray(dual(_sorted(up))) - np.asarray(dual(_sorted(down)))) / (up[:, j] - down[:, j])
    return gradient


def _by_cutting_planes(value: RowFunction, subgradient: RowFunction, y: Rows, needed: float) -> Rows:
    """Kelley's method over the sorted cone: each subgradient β gives the valid inequality β·u ≤ 1."""
    from scipy.optimize import linprog

    k = len(y)
    point = _onto_sphere(value, y[None])
    # With u = the sums of v from the right, u is sorted when v ≥ 0. Scaling by the first cut makes v about 1.
    cuts, unit = [], point[0, 0]
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for _ in range(50 * k + 100):
        if point[0] @ y >= needed:
            return np.asarray(point[0])
        cuts.append(unit * np.cumsum(_sorted(np.asarray(subgradient(point / point[0, 0]), np.float64))[0]))
        result = linprog(-np.cumsum(y), A_ub=cuts, b_ub=np.ones(len(cuts)), options=options)  # type: ignore[call-overload]
        if not result.success:
            break
        point = _onto_sphere(value, np.cumsum(result.x[::-1])[None, ::-1])
    raise ValueError(
        f"gauge has no dual_subgradient, and no point of its ball was found that attains its dual at {y}: "
        "check that value, dual and subgradient agree, or give dual_subgradient"
    )
