"""The same program about another origin, or in other units."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, vstack

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import cone_of_row
from fastperm.conic._program import ConeProgram

Indices: TypeAlias = NDArray[np.integer[Any]]

FAR = 100.0  # so many units away, a number begins to cost a solver digits


def largest_by(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the largest magnitude of the values in each of `count` groups, or 0."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, np.abs(values))
    return largest


def entry_scales(program: ConeProgram, x: Floats) -> Floats:
    """Return what a tolerance on each entry of x is relative to: its magnitude, kept between grain and unit."""
    return np.clip(np.abs(x), program.grains, program.units)


def denoised(vector: Floats, weights: Floats) -> Iterator[Floats]:
    """Yield the vector, and then ever fewer of its entries. What should be 0 has no small error relative to itself."""
    if not np.isfinite(vector).all():
        return
    sizes = np.abs(vector) * weights
    last_count = len(vector) + 1
    for share in (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
        kept = (sizes >= share * sizes.max(initial=0)) | (weights == 0)
        count = int(kept.sum())
        if count < last_count:
            last_count = count
            yield vector * kept


def with_inequalities(program: ConeProgram, A: Any, b: Floats) -> ConeProgram:
    """Return the program with the rows Ax ≤ b after its own inequalities."""
    cones = program.cones
    rows = csr_array(program.A)
    end = cones.zero + cones.nonnegative
    return replace(
        program,
        A=csc_array(vstack([rows[:end], csr_array(A), rows[end:]])),
        b=np.insert(program.b, end, b),
        cones=replace(cones, nonnegative=cones.nonnegative + len(b)),
    )


def shifted(program: ConeProgram, centre: Floats) -> ConeProgram:
    """Return the program for x − centre. What is left of a constant only by rounding is 0."""
    b = program.b - program.A @ centre
    b[np.abs(b) <= 2 * EPS * (abs(program.A) @ np.abs(centre))] = 0
    return replace(program, b=b, regions=())


def in_units(program: ConeProgram, reach: float = np.inf) -> tuple[ConeProgram, Floats, float]:
    """Return the program for x / units, with coefficients of at most 1, and what its rows and c were divided by.

    A solver's tolerances are absolute for small numbers, so to it a set of size 1e-9 would be a point. They are
    relative to the largest constant, so a cone is divided further if that is needed to keep it within `reach`.
    """
    A = program.A
    values = A.data * np.repeat(program.units, np.diff(A.indptr))
    # A cone stays the same only if all its rows have the same factor.
    cone = cone_of_row(program.cones)
    largest_a = largest_by(cone[A.indices], values, len(cone))[cone]
    largest_b = largest_by(cone, program.b, len(cone))[cone]
    without_terms = np.where(largest_b > 0, largest_b, 1)
    row_scales = np.where(largest_a > 0, np.maximum(largest_a, largest_b / reach), without_terms)

    c = program.c * program.units
    objective_scale = float(np.abs(c).max(initial=0)) or 1.0
    scaled = replace(
        program,
        A=csc_array((values / row_scales[A.indices], A.indices, A.indptr), A.shape),
        b=program.b / row_scales,
        c=c / objective_scale,
        units=np.ones_like(c),
        grains=program.grains / program.units,
        regions=(),
    )
    return scaled, row_scales, objective_scale
