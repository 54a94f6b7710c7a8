"""Checking what a solver returns against the raw data.

A solver measures its residuals in one norm, so a large row or column hides the errors of a small one. Here each row and
each column is held to the magnitudes that meet in it, as in the componentwise backward error of Oettli and Prager.
"""

from collections.abc import Iterator

import numpy as np

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import cone_of_row
from fastperm.conic._rotated import RotatedRows, in_cones
from fastperm.conic._scaling import denoised, entry_scales, largest_by


class CertificateCheck:
    """The checks of a duality gap, of a ray and of a Farkas certificate of infeasibility, each to within `tol`.

    The multipliers y are those of the rotated rows.
    """

    def __init__(self, rows: RotatedRows, tol: float) -> None:
        self.rows = rows
        self.program = rows.program
        self.tol = tol
        # A row whose terms are all near 0 is judged at the finest grain among its columns.
        entries = rows.entries
        units = self.program.units
        count = len(rows.b)
        typical = largest_by(entries.row, entries.data * units[entries.col], count)
        grains_per_unit = units / self.program.grains
        floor = typical / largest_by(entries.row, grains_per_unit[entries.col], count).clip(1)
        cone = cone_of_row(rows.cones)
        self.floor = np.where((typical > 0) | (rows.b != 0), floor, largest_by(cone, floor, count)[cone])

    def magnitudes(self, x: Floats) -> Floats:
        """Return the scale of each row at x."""
        rows = self.rows
        return np.asarray(np.max([rows.terms(x), self.floor, rows.nonlinear * np.abs(rows.slack(x))], axis=0))

    def closes_gap(self, x: Floats, y: Floats) -> bool:
        """Return whether no feasible x′ is much better than x, which need not be feasible itself.

        c·(x′ − x) ≤ y·s + r·(x′ − x), with the slack s = b − Ax and the residual r = c − Aᵀy. This covers only the x′
        within a unit of x, or within |x|. The rest need `_duality.dual_feasible`.
        """
        program = self.program
        rows = self.rows
        slack = rows.slack(x)
        magnitudes = self.magnitudes(x)
        is_equation = np.arange(len(slack)) < rows.cones.zero
        violation = np.where(is_equation, slack, slack.clip(None, 0) * ~rows.nonlinear)
        for z in self._multipliers(y):
            allowed = self.tol * (np.abs(program.c) @ entry_scales(program, x) + np.abs(z * slack) @ rows.nonlinear)
            gap = max(abs(z @ slack), abs(z @ violation))
            complementary = gap <= allowed + np.abs(z) @ rows.rounding(x)

            residual = np.abs(program.c - rows.A.T @ z)
            terms = np.abs(program.c) + rows.absolute.T @ np.abs(z)
            stationary = (residual <= self.tol * terms + allowed / np.maximum(program.units, np.abs(x))).all()

            negligible = np.divide(allowed, magnitudes, where=magnitudes > 0, out=np.zeros(len(z)))
            if complementary and stationary and in_cones(rows.cones, z, self.tol * np.abs(z) + negligible, dual=True):
                return True
        return False

    def farkas_vector(self, y: Floats) -> Floats | None:
        """Return a certificate of infeasibility near y, or None.

        No x is feasible if Aᵀy = 0 and b·y < 0. The second must hold by more than the first fails.
        """
        rows = self.rows
        for z in self._multipliers(y):
            terms = rows.absolute.T @ np.abs(z)
            residual = np.abs(rows.A.T @ z)
            error = float((residual[terms > 0] / terms[terms > 0]).max(initial=0))
            proven = error <= self.tol and -rows.b @ z > 4 * (error + EPS) * (np.abs(rows.b) @ np.abs(z))
            if proven and in_cones(rows.cones, z, self.tol * np.abs(z), dual=True):
                return z
        return None

    def ray(self, x: Floats) -> Floats | None:
        """The objective grows without end along a d with c·d > 0 and −Ad in the cones. Return such a d near x."""
        c = self.program.c
        rows = self.rows
        for d in denoised(x, 1 / self.program.units):
            grows = c @ d > 4 * EPS * (np.abs(c) @ np.abs(d))
            if grows and in_cones(rows.cones, -(rows.A @ d), self.tol * (rows.absolute @ np.abs(d))):
                return d
        return None

    def _multipliers(self, y: Floats) -> Iterator[Floats]:
        """Yield y with less and less of its noise."""
        rows = self.rows
        z = y.copy()
        signed = rows.cones.rows()["nonnegative"]
        z[signed] = z[signed].clip(0)
        weights = np.maximum(rows.absolute @ self.program.units, rows.nonlinear * np.abs(rows.b))
        return denoised(z, weights)
