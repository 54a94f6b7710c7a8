"""The rows of a program, with each second-order cone in its rotated form p, q ≥ 0, pq ≥ ‖(s₂, …)‖².

That form keeps small numbers: t² ≤ 10⁸ is lost in ‖(1 − 10⁸, 2t)‖ ≤ 1 + 10⁸. It can also be equilibrated by rows.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import (
    Cones,
    Layout,
    cone_of_row,
    heads_of,
    rotation,
    triangle,
)
from fastperm.conic._program import ConeProgram
from fastperm.conic._scaling import largest_by


class RotatedRows:
    """`A` and `b` are the rotated rows, and `entries` the non-zeros of A. `nonlinear` marks the non-linear cones."""

    def __init__(self, program: ConeProgram) -> None:
        self.program = program
        self.cones = program.cones
        # SciPy's stubs cannot tell that a product with a vector is dense.
        self.rotation: Any = rotation(program.cones)
        self.A: Any = csr_array(self.rotation @ program.A)
        self.A.eliminate_zeros()
        self.b = np.asarray(self.rotation @ program.b)
        self.absolute = abs(self.A)
        self.entries = self.absolute.tocoo()
        self.nonlinear = np.arange(len(self.b)) >= program.cones.rows()["nonnegative"].stop

    def slack(self, x: Floats) -> Floats:
        return np.asarray(self.b - self.A @ x)

    def typical(self) -> Floats:
        """Return the largest term of each row at the columns' units, or else its constant. It is never 0."""
        entries = self.entries
        largest = largest_by(entries.row, entries.data * self.program.units[entries.col], len(self.b))
        largest = np.where(self.nonlinear | (largest == 0), np.maximum(largest, np.abs(self.b)), largest)
        return np.where(largest > 0, largest, cone_preserving(self.cones, largest))

    def terms(self, x: Floats) -> Floats:
        """Return the magnitude of each row's terms. A column counts for at most its unit: any more is a mere offset."""
        return np.asarray(self.absolute @ np.minimum(np.abs(x), self.program.units))

    def rounding(self, x: Floats) -> Floats:
        """Return a bound on the rounding error of `slack`."""
        return np.asarray(EPS * (np.diff(self.A.indptr) + 2) * (np.abs(self.b) + self.absolute @ np.abs(x)))

    def column_scales(self, row_scales: Floats) -> Floats:
        """Return how far each column can move before it outweighs a row: inf if none of its rows has a scale."""
        rows, columns = self.entries.row, self.entries.col
        with np.errstate(divide="ignore", over="ignore"):
            weights = self.entries.data / np.where(row_scales > 0, row_scales, np.inf)[rows]
            return 1 / largest_by(columns, weights, self.A.shape[1])

    def scaled(self, factors: Floats) -> ConeProgram:
        """Return the program with its rotated rows times these factors, which must leave the cones as they are."""
        return unrotated(self.program, diags_array(factors) @ self.A, factors * self.b)

    def multipliers(self, y: Floats) -> Floats:
        """Return the multipliers of the rotated rows, from those of the program's own."""
        return np.asarray(_halved_heads(self.cones) * (self.rotation @ y))


def unrotated(program: ConeProgram, A: Any, b: Floats) -> ConeProgram:
    """Return the program whose rotated rows are these. Scaling in the same product as this would cancel digits."""
    back: Any = rotation(program.cones) @ diags_array(_halved_heads(program.cones))
    return replace(program, A=csc_array(back @ A), b=back @ b)


def _halved_heads(cones: Cones) -> Floats:
    factors = np.ones(cones.rows()["power"].stop)
    heads = heads_of(cones)
    factors[heads] = factors[heads + 1] = 0.5
    return factors


def cone_preserving(cones: Cones, scales: Floats) -> Floats:
    """Return row scales by which the cones may be divided and stay the same.

    The rows that must not be negative set them. A scale of 0 becomes the largest in its cone, or 1.
    """
    cone = cone_of_row(cones)
    starts = cones.starts()
    largest = largest_by(cone, scales, len(cone))[cone]
    scales = np.where(scales > 0, scales, np.where(largest > 0, largest, 1))

    heads = heads_of(cones)
    sizes = cones.sizes()["second_order"]
    p, q = scales[heads], scales[heads + 1]
    means = scales[starts["second_order"]]
    means[sizes > 1] = np.sqrt(p) * np.sqrt(q)
    scales[cones.rows()["second_order"]] = np.repeat(means, sizes)
    scales[heads] = p
    scales[heads + 1] = q

    for start, order in zip(starts["psd"], cones.psd, strict=True):
        indices = start + triangle(order)[0]
        roots = np.sqrt(scales[indices.diagonal()])
        scales[indices] = np.outer(roots, roots)

    exponential = cones.rows()["exponential"]
    scales[exponential] = np.repeat(scales[exponential].reshape(-1, 3).max(axis=1), 3)
    at = starts["power"]
    exponents = np.array(cones.power)
    scales[at + 2] = scales[at] ** exponents * scales[at + 1] ** (1 - exponents)
    return scales


def interior_direction(cones: Cones, scales: Floats) -> Floats:
    """Return a direction into the cones, with these positive magnitudes in the rows that it moves."""
    direction = np.zeros(len(scales))
    layout = Layout(cones)
    rows = layout.nonnegative_rows()
    direction[rows] = scales[rows]
    at = layout.starts["exponential"]
    direction[at] = -scales[at]
    direction[at + 1] = np.minimum(scales[at + 1], scales[at + 2])
    direction[at + 2] = scales[at + 2]
    return direction


def least_eigenvalues(cones: Cones, s: Floats) -> Floats:
    """Return for each row the least eigenvalue of its second-order or PSD cone, where s lies. Other rows get 0."""
    cone = cone_of_row(cones)
    layout = Layout(cones)
    starts = layout.starts
    heads = layout.heads
    least = np.zeros(len(s))  # by cone
    p, q = s[heads], s[heads + 1]
    length = layout.tail_lengths(s)
    largest = (p + q) / 2 + np.hypot((p - q) / 2, length)
    least[cone[heads]] = np.divide(p * q - length**2, largest, where=largest > 0, out=np.zeros(len(heads)))
    for start, order in zip(starts["psd"], cones.psd, strict=True):
        indices, factors = triangle(order)
        least[cone[start]] = np.linalg.eigvalsh(s[start + indices] / factors)[0]
    return least[cone].clip(0)


def in_cones(cones: Cones, s: Floats, allowed: Floats, *, dual: bool = False) -> bool:
    """Return whether the rotated rows s get into the cones, or their duals, if each may move by what it is allowed."""
    layout = Layout(cones)
    # A row that must be large is raised, and one that must be small in magnitude is shrunk.
    raised = s + allowed
    shrunk = (np.abs(s) - allowed).clip(0)
    with np.errstate(all="ignore"):  # the root or logarithm of a negative number is NaN, which fails as it should
        inside = (
            _in_linear(layout, raised, shrunk, dual)
            and _in_second_order(layout, raised, shrunk, dual)
            and _in_power(layout, raised, shrunk, dual)
            and _in_exponential(layout, s, allowed, raised, dual)
        )
    return inside and _in_psd(layout, s, raised, shrunk)


def _in_linear(layout: Layout, raised: Floats, shrunk: Floats, dual: bool) -> bool:
    rows = layout.rows
    equations_hold = dual or not shrunk[rows["zero"]].any()
    return equations_hold and bool((raised[rows["nonnegative"]] >= 0).all())


def _in_second_order(layout: Layout, raised: Floats, shrunk: Floats, dual: bool) -> bool:
    if not (raised[layout.starts["second_order"]] >= 0).all():
        return False
    heads = layout.heads
    factor = 2 if dual else 1  # the dual of a rotated cone is 4pq ≥ ‖(s₂, …)‖²
    radii = factor * np.sqrt(raised[heads]) * np.sqrt(raised[heads + 1])
    return bool((layout.tail_lengths(shrunk) <= radii).all())


def _in_power(layout: Layout, raised: Floats, shrunk: Floats, dual: bool) -> bool:
    at = layout.starts["power"]
    a = np.array(layout.cones.power)
    x, y = raised[at], raised[at + 1]
    if dual:
        x, y = x / a, y / (1 - a)
    return bool((shrunk[at + 2] <= x**a * y ** (1 - a)).all())


def _in_exponential(layout: Layout, s: Floats, allowed: Floats, raised: Floats, dual: bool) -> bool:
    """The primal cone is x ≤ y log(z / y). (u, v, w) is in the dual cone if (u − v, −u, w) is in the primal one."""
    at = layout.starts["exponential"]
    if dual:
        x = s[at] - raised[at + 1]
        y = -s[at]
        move = allowed[at]
    else:
        x = s[at] - allowed[at]
        y = s[at + 1]
        move = allowed[at + 1]
    z = raised[at + 2]
    y = np.clip(z / np.e, (y - move).clip(0), y + move)  # as near as may be to the largest y log(z / y)
    largest_x = np.where(y > 0, y * np.log(z / y), 0)
    return bool(((y >= 0) & (z >= 0) & (x <= largest_x)).all())


def _in_psd(layout: Layout, s: Floats, raised: Floats, shrunk: Floats) -> bool:
    for start, order in zip(layout.starts["psd"], layout.cones.psd, strict=True):
        indices, factors = triangle(order)
        matrix = s[start + indices] / factors
        diagonal = raised[start + indices.diagonal()]
        if (diagonal < 0).any() or shrunk[start + indices[diagonal == 0]].any():
            return False
        np.fill_diagonal(matrix, diagonal)
        scales = np.divide(1, np.sqrt(diagonal), where=diagonal > 0, out=np.zeros(order))
        if np.linalg.eigvalsh(scales[:, None] * matrix * scales)[0] < -8 * order * EPS:
            return False
    return True
