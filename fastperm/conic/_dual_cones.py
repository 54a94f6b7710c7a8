"""Moving multipliers into the dual cones, so that they are inside in exact arithmetic."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import Cones, triangle


def into_dual_cones(cones: Cones, given: Floats) -> Floats:
    """Return a point of the dual cones near finite multipliers. Only the last two kinds are not their own duals."""
    y = given.copy()
    rows = cones.rows()
    starts = cones.starts()
    y[rows["nonnegative"]] = y[rows["nonnegative"]].clip(0)
    if cones.second_order:
        heads = starts["second_order"]
        tails = y[: rows["second_order"].stop].copy()
        tails[heads] = 0
        lengths = np.abs(np.hypot.reduceat(tails, heads))
        y[heads] = np.maximum(y[heads], lengths * (1 + 2 * EPS * cones.sizes()["second_order"]))
    for start, order in zip(starts["psd"], cones.psd, strict=True):
        indices, factors = triangle(order)
        y[start + indices.diagonal()] += max(largest_eigenvalue(-y[start + indices] / factors), 0)
    exponents = np.array(cones.power)
    _shift(y[rows["exponential"]].reshape(-1, 3), [-1, 1, 1], _in_dual_exponential)
    _shift(y[rows["power"]].reshape(-1, 3), [1, 1, 0], lambda triples: _in_dual_power(triples, exponents))
    return y


def largest_eigenvalue(matrix: Floats) -> float:
    """Return a number at or above it. LAPACK's error is a modest multiple of eps times the norm."""
    values = np.linalg.eigvalsh(matrix)
    return float(values[-1] + 8 * (len(values) + 2) * EPS * np.abs(values).max())


def _shift(triples: Floats, interior_direction: list[int], inside: Callable[[Floats], NDArray[np.bool_]]) -> None:
    """Move each triple along a direction into its cone, by steps that double. What never gets there becomes 0."""
    given = triples.copy()
    step = EPS * np.abs(given).max(axis=1, keepdims=True) * interior_direction
    with np.errstate(all="ignore"):  # the root or logarithm of a negative number is NaN, which is outside
        for doubling in range(56):
            outside = ~inside(triples) & given.any(axis=1)
            if not outside.any():
                return
            triples[outside] = (given + step * 2.0**doubling)[outside]
        triples[~inside(triples)] = 0


def _in_dual_power(triples: Floats, a: Floats) -> NDArray[np.bool_]:
    """(u / a)ᵃ (v / (1 − a))¹⁻ᵃ ≥ |w|. Rounding the exponent 1 − a changes the power by up to eps |log v|."""
    u, v, w = triples.T
    mean = (u / a) ** a * (v / (1 - a)) ** (1 - a)
    rounding = EPS * (16 + np.abs(np.log(np.where(v > 0, v, 1))))
    return np.asarray((u >= 0) & (v >= 0) & (mean * (1 - rounding) >= np.abs(w) + 1e-300 * (w != 0)))


def _in_dual_exponential(triples: Floats) -> NDArray[np.bool_]:
    """u < 0 and v ≥ u (1 + log(w / −u)), or u = 0 and v, w ≥ 0."""
    u, v, w = triples.T
    logarithm = np.log(w / -u)
    rounding = 8 * EPS * np.abs(u) * (1 + np.abs(logarithm)) + 1e-300
    return np.asarray(np.where(u == 0, (v >= 0) & (w >= 0), (u < 0) & (v >= u * (1 + logarithm) + rounding)))
