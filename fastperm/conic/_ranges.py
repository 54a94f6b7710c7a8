"""Units and an origin for data that came without any, from the ranges that its rows imply.

These only guide the solvers and set the scale of tolerances: the set stays the same whatever they are.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import (
    Cones,
    Layout,
    cone_of_row,
    rotation,
    triangle,
)
from fastperm.conic._program import ConeProgram
from fastperm.conic._scaling import FAR, Indices, largest_by, shifted

_PASSES = 12


def with_units(program: ConeProgram) -> ConeProgram:
    """Return the same set. Each column's unit is the width of its range, and unnamed ones are moved close to 0."""
    with np.errstate(all="ignore"):  # an infinite end gives NaN, which fmin and fmax pass over
        low, high = _ranges(program)
        nearest = np.clip(0, low, high)
        width = np.where(high - low > 64 * EPS * np.abs(nearest), high - low, 0)
        units = np.where(np.isfinite(width), width, 0)
        centre = np.where(np.abs(nearest) > FAR * width, nearest, 0)
    for columns in program.variables.values():
        # A fixed entry has no width. What tells it from the other fixed entries is their spread.
        fixed = columns[width[columns] == 0]
        if fixed.size:
            units[fixed] = np.minimum(np.abs(nearest[fixed]), np.ptp(nearest[fixed]) or np.inf)
        centre[columns] = 0
    program = shifted(program, centre)
    units = _with_missing_units(program, units)
    # A loose bound makes a wide range, so the user's own unit is the coarsest grain.
    return replace(program, units=units, grains=np.minimum(units, 1))


def with_stated_ranges(program: ConeProgram) -> ConeProgram:
    """Return it with the width of a column's range in place of the default unit, where that is far from it."""
    with np.errstate(all="ignore"):
        low, high = _ranges(program, passes=2)
        width = high - low
        known = np.isfinite(width) & (width > 64 * EPS * np.abs(low))
        far_from_one = np.maximum(width, 1 / width) > FAR**2
        units = np.where(known & (program.units == 1) & far_from_one, width, program.units)
    return replace(program, units=units, grains=np.minimum(program.grains, units))


def least_magnitudes(program: ConeProgram) -> Floats:
    """Return how far each column's range is from 0."""
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(np.clip(0, *_ranges(program))))


def _ranges(program: ConeProgram, passes: int = _PASSES) -> tuple[Floats, Floats]:
    """Return bounds on each column, by bound propagation on the rotated rows."""
    rotate = rotation(program.cones)
    A = coo_array(rotate @ program.A)
    b = np.asarray(rotate @ program.b)
    rows, columns, values = (part[A.data != 0] for part in (A.row, A.col, A.data))
    low = np.full(len(program.c), -np.inf)
    high = np.full(len(program.c), np.inf)
    for _ in range(passes):
        # The range of each row's activity Ax, with and without each of its terms.
        least_terms, most_terms = np.sort([values * low[columns], values * high[columns]], axis=0)
        least, least_others = _sums(rows, least_terms, len(b))
        most, most_others = _sums(rows, most_terms, len(b))

        # The cones bound the slack b − Ax. With the other terms, that bounds each term, and so its column.
        floor, ceiling = _slack_ranges(program.cones, _difference(b, most), b - least)
        term_low = _difference((b - ceiling)[rows], most_others)
        term_high = _difference((b - floor)[rows], least_others)
        below = np.where(values > 0, term_low, term_high) / values
        above = np.where(values > 0, term_high, term_low) / values

        new_low, new_high = low.copy(), high.copy()
        np.fmax.at(new_low, columns, below)
        np.fmin.at(new_high, columns, above)
        crossed = new_low - new_high > 64 * EPS * np.abs(new_low)  # the set is empty, which is for a solver to say
        if crossed.any() or (np.array_equal(new_low, low) and np.array_equal(new_high, high)):
            break
        low, high = new_low, new_high
    return low, high


def _sums(rows: Indices, terms: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the sum of each row, and for each term that of the others. The largest is never added and taken away."""
    largest = np.abs(terms) == largest_by(rows, terms, size)[rows]
    alone = largest & (np.bincount(rows, largest, size) == 1)[rows]
    total = np.bincount(rows, terms, size).astype(np.float64)
    lesser = np.bincount(rows, np.where(alone, 0, terms), size).astype(np.float64)
    return total, np.where(alone, lesser[rows], total[rows] - terms)


def _difference(a: Floats, b: Floats) -> Floats:
    """Return a − b, or 0 where that is only rounding."""
    return np.where(np.abs(a - b) < 8 * EPS * np.abs(a), 0, a - b)


def _slack_ranges(cones: Cones, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Return the bounds that the cones put on their rotated rows, given bounds on each."""
    nearest = np.nan_to_num(np.abs(np.clip(0, least, most)), nan=0, posinf=0)
    most = most.clip(0)
    layout = Layout(cones)
    starts = layout.starts
    heads = layout.heads
    power = starts["power"]
    exponents = np.array(cones.power)

    ceiling = _largest_magnitudes(layout, most)
    floor = -ceiling
    positive = np.concatenate([layout.nonnegative_rows(), starts["exponential"] + 1, starts["exponential"] + 2])
    floor[positive] = 0
    ceiling[positive] = np.inf

    # What a cone bounds is at least `nearest` in magnitude, and that keeps its bounding rows from 0.
    lengths = layout.tail_lengths(nearest)
    for own, other in ((heads, heads + 1), (heads + 1, heads)):
        floor[own] = np.nan_to_num(lengths / most[other] * lengths, nan=0, posinf=0)
    for own, other, a in ((power, power + 1, exponents), (power + 1, power, 1 - exponents)):
        floor[own] = np.nan_to_num((nearest[power + 2] / most[other] ** (1 - a)) ** (1 / a), nan=0, posinf=0)
    return floor, ceiling


def _largest_magnitudes(layout: Layout, most: Floats) -> Floats:
    """Return a bound on the magnitude of each row that its cone's other rows bound, given that they are at `most`."""
    rows = layout.rows
    starts = layout.starts
    ceiling = np.full(len(most), np.inf)
    ceiling[rows["zero"]] = 0

    heads = layout.heads
    sizes = layout.sizes["second_order"]
    radii = np.full(len(sizes), np.inf)
    radii[sizes > 1] = np.sqrt(most[heads]) * np.sqrt(most[heads + 1])
    ceiling[rows["second_order"]] = np.repeat(radii, sizes)

    for start, order in zip(starts["psd"], layout.cones.psd, strict=True):
        indices, factors = triangle(order)
        roots = np.sqrt(most[start + indices.diagonal()])
        ceiling[start + indices] = factors * np.outer(roots, roots)

    power = starts["power"]
    exponents = np.array(layout.cones.power)
    ceiling[power + 2] = most[power] ** exponents * most[power + 1] ** (1 - exponents)
    return ceiling


def _with_missing_units(program: ConeProgram, units: Floats) -> Floats:
    """Fill in each unit that is 0. It is 1, unless all that its column meets is far smaller, or far larger."""
    A = coo_array(program.A)
    cone = cone_of_row(program.cones)
    for _ in range(_PASSES):
        known = np.maximum(largest_by(A.row, A.data * units[A.col], len(cone)), np.abs(program.b))
        ratios = largest_by(cone, known, len(cone))[cone[A.row]] / np.abs(A.data)
        used = (ratios > 0) & (units[A.col] == 0)
        if not used.any():
            break
        columns, ratios = A.col[used], ratios[used]
        least = 1 / largest_by(columns, 1 / ratios, len(units))[columns]
        most = largest_by(columns, ratios, len(units))[columns]
        units[columns] = np.clip(1, least, most)
    found = units[units > 0]
    return np.where(units > 0, units, np.clip(1, found.min(), found.max()) if found.size else 1)
