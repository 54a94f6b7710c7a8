"""Checking what a solver returns against the raw data.

A solver measures its residuals in one norm, so a large row or column hides the errors of a small one. Here each row and
each column is held to the magnitudes that meet in it, as in the componentwise backward error of Oettli and Prager.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import Cones, heads_of, owners, rotation, triangle
from fastperm.conic._program import ConeProgram
from fastperm.conic._scaling import largest_by, sizes_at


class Evidence:
    """The tests of a point, an optimum, a ray and a proof of emptiness, each to within `tol`.

    A second-order cone is taken in its rotated form, since t² ≤ 10⁸ is lost in ‖(1 − 10⁸, 2t)‖ ≤ 1 + 10⁸.
    The multipliers y are those of the rotated rows.
    """

    def __init__(self, program: ConeProgram, tol: float) -> None:
        self.program, self.tol = program, tol
        # SciPy's stubs cannot tell that a product with a vector is dense.
        self.pairs: Any = rotation(program.cones)
        self.A: Any = coo_array(self.pairs @ program.A)
        self.b = np.asarray(self.pairs @ program.b)
        self.absolute, self.curved = abs(self.A), np.arange(len(self.b)) >= program.cones.rows()["nonnegative"].stop
        # A row whose terms are all near 0 is judged at the finest grain among its columns.
        A, units, cone = self.A, program.units, owners(program.cones)
        typical = largest_by(A.row, A.data * units[A.col], len(self.b))
        floor = typical / largest_by(A.row, (units / program.grains)[A.col], len(self.b)).clip(1)
        self.floor = np.where((typical > 0) | (self.b != 0), floor, largest_by(cone, floor, len(cone))[cone])

    def magnitudes(self, x: Floats) -> Floats:
        """Return the scale of each row at x. A column counts for at most its unit: any more is a mere offset."""
        terms = self.absolute @ np.minimum(np.abs(x), self.program.units)
        return np.asarray(np.max([terms, self.floor, self.curved * np.abs(self.b - self.A @ x)], axis=0))

    def _rounding(self, x: Floats) -> Floats:
        terms = np.bincount(self.A.row, minlength=len(self.b))
        return np.asarray(EPS * (terms + 2) * (np.abs(self.b) + self.absolute @ np.abs(x)))

    def feasible(self, x: Floats) -> bool:
        return _within(self.program.cones, self.b - self.A @ x, self.tol * self.magnitudes(x) + self._rounding(x))

    def optimal(self, x: Floats, y: Floats) -> bool:
        """For any feasible x′, c·(x′ − x) ≤ y·s + r·(x′ − x), with slack s = b − Ax and residual r = c − Aᵀy."""
        if not self.feasible(x):
            return False
        program, slack, magnitudes = self.program, self.b - self.A @ x, self.magnitudes(x)
        violation = np.where(np.arange(len(slack)) < program.cones.zero, slack, slack.clip(None, 0) * ~self.curved)
        for z in self._multipliers(y):
            allowed = self.tol * (np.abs(program.c) @ sizes_at(program, x) + np.abs(z * slack) @ self.curved)
            residual, terms = np.abs(program.c - self.A.T @ z), np.abs(program.c) + self.absolute.T @ np.abs(z)
            negligible = np.divide(allowed, magnitudes, where=magnitudes > 0, out=np.zeros(len(z)))
            if (
                max(abs(z @ slack), abs(z @ violation)) <= allowed + np.abs(z) @ self._rounding(x)
                and (residual <= self.tol * terms + allowed / np.maximum(program.units, np.abs(x))).all()
                and _within(program.cones, z, self.tol * np.abs(z) + negligible, dual=True)
            ):
                return True
        return False

    def infeasible(self, y: Floats) -> bool:
        """No x is feasible if Aᵀy = 0 and b·y < 0. The second must hold by more than the first fails."""
        for z in self._multipliers(y):
            terms = self.absolute.T @ np.abs(z)
            error = float((np.abs(self.A.T @ z)[terms > 0] / terms[terms > 0]).max(initial=0))
            proven = error <= self.tol and -self.b @ z > 4 * (error + EPS) * (np.abs(self.b) @ np.abs(z))
            if proven and _within(self.program.cones, z, self.tol * np.abs(z), dual=True):
                return True
        return False

    def unbounded(self, ray: Floats) -> bool:
        """The objective grows without end along a d with c·d > 0 and −Ad in the cones."""
        c = self.program.c
        return any(
            c @ d > 4 * EPS * (np.abs(c) @ np.abs(d))
            and _within(self.program.cones, -(self.A @ d), self.tol * (self.absolute @ np.abs(d)))
            for d in _denoised(ray, 1 / self.program.units)
        )

    def _multipliers(self, y: Floats) -> Iterator[Floats]:
        """Yield y with less and less of its noise."""
        rows, z = self.program.cones.rows()["nonnegative"], y.copy()
        z[rows] = z[rows].clip(0)
        return _denoised(z, np.maximum(self.absolute @ self.program.units, self.curved * np.abs(self.b)))


def _denoised(vector: Floats, weights: Floats) -> Iterator[Floats]:
    """Yield the vector, and then ever fewer of its entries. What should be 0 has no small error relative to itself."""
    if np.isfinite(vector).all():
        sizes, count = np.abs(vector) * weights, len(vector) + 1
        for share in (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
            if (kept := (sizes >= share * sizes.max()) | (weights == 0)).sum() < count:
                count = int(kept.sum())
                yield vector * kept


def _within(cones: Cones, s: Floats, allowed: Floats, *, dual: bool = False) -> bool:
    """Return whether the rotated rows s get into the cones, or their duals, if each may move by what it is allowed."""
    rows, starts = cones.rows(), cones.starts()
    more, less = s + allowed, (np.abs(s) - allowed).clip(0)
    holds: list[Any] = [
        dual or not less[rows["zero"]].any(),
        more[rows["nonnegative"]] >= 0,
        more[starts["second_order"]] >= 0,
    ]

    heads, tails = heads_of(cones), less[: rows["second_order"].stop].copy()
    tails[starts["second_order"]] = tails[heads + 1] = 0
    with np.errstate(all="ignore"):  # the root or logarithm of a negative number is NaN, which fails as it should
        holds.append(np.hypot.reduceat(tails, heads) <= (1 + dual) * np.sqrt(more[heads]) * np.sqrt(more[heads + 1]))

        at, a = starts["power"], np.array(cones.power)
        x, y = (more[at] / a, more[at + 1] / (1 - a)) if dual else (more[at], more[at + 1])
        holds.append(less[at + 2] <= x**a * y ** (1 - a))

        # (u, v, w) is in the dual exponential cone if (u − v, −u, w) is in the primal one.
        at = starts["exponential"]
        x, y, z = (
            (s[at] - more[at + 1], -s[at], more[at + 2]) if dual else (s[at] - allowed[at], s[at + 1], more[at + 2])
        )
        move = allowed[at + (not dual)]
        y = np.clip(z / np.e, (y - move).clip(0), y + move)  # as near as may be to the largest y log(z / y)
        holds.append((y >= 0) & (z >= 0) & (x <= np.where(y > 0, y * np.log(z / y), 0)))

    for start, order in zip(starts["psd"], cones.psd, strict=True):
        places, factors = triangle(order)
        matrix, diagonal = s[start + places] / factors, more[start + places.diagonal()]
        if (diagonal < 0).any() or less[start + places[diagonal == 0]].any():
            return False
        np.fill_diagonal(matrix, diagonal)
        scales = np.divide(1, np.sqrt(diagonal), where=diagonal > 0, out=np.zeros(order))
        holds.append(np.linalg.eigvalsh(scales[:, None] * matrix * scales)[0] >= -8 * order * EPS)
    return all(np.all(each) for each in holds)
