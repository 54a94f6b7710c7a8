"""Deflation of a wide table: each column is replaced by what its regression on the component's scores leaves.

That is the Schur complement of `_deflation`, but on the table, so the covariance stays a Gram matrix. A sparse table
stays sparse: the scores join the basis that `Gram` projects out. Only a column that they nearly explain is written out,
since its variance would otherwise be a difference of large numbers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from fastperm import _centring
from fastperm.spca import _room
from fastperm.spca._gram import Gram, projected

if TYPE_CHECKING:
    from fastperm._checks import Floats
    from fastperm.spca._solution import Solution
    from fastperm.spca._table import Table

_NOISE = 2.0**-36  # what is left of a deviation counts as 0 below this share
_NEARLY_EXPLAINED = 2.0**-8  # the share of a sparse column's squares that must be left
_BLOCK = 1 << 17  # entries that are made dense at a time


def gram_of(table: Table) -> Gram:
    return Gram(table._matrix, _first_basis(table), table.names)


def _first_basis(table: Table) -> Floats:
    samples = table.shape[0]
    return np.full((samples, int(table._is_sparse)), samples**-0.5)


class TableDeflation:
    """It has the methods of `Deflation`."""

    def __init__(self, table: Table) -> None:
        self.n = table.shape[1]
        self._table = table
        self._matrix: Any = table._matrix
        self._basis = _first_basis(table)
        self._deviations = np.sqrt(table.variances)
        self._pending: Floats | None = None  # unit scores that are not yet taken out, as the last need never be
        self._variances: list[float] = []

    def require_room(self, ks: list[int]) -> None:
        _room.require_room(self._matrix, [min(k, self.n) for k in ks], deflates=len(ks) > 1)

    def deflated(self) -> Gram:
        if self._pending is not None:
            self._take_out(self._pending)
            self._pending = None
        return Gram(self._matrix, self._basis, self._table.names)

    def deflate(self, solution: Solution) -> bool:
        """Take a component out. If it has no variance, change nothing and return False."""
        x = solution.loadings
        if np.sqrt(max(solution.variance, 0)) <= _NOISE * (np.abs(x) @ self._deviations) or solution.variance <= 0:
            return False
        scores = self._matrix[:, solution.support] @ (x[solution.support] / np.sqrt(solution.variance))
        scores = projected(projected(scores, self._basis), self._basis)  # twice is enough for orthogonality
        self._pending = scores / np.linalg.norm(scores)
        self._variances.append(solution.variance)
        return True

    def _take_out(self, scores: Floats) -> None:
        if not self._table._is_sparse:
            residuals = self._matrix.copy() if self._matrix is self._table._matrix else self._matrix
            coefficients = scores @ residuals
            height = max(_BLOCK // self.n, 1)
            for start in range(0, len(scores), height):
                residuals[start : start + height] -= np.outer(scores[start : start + height], coefficients)
            self._matrix = self._cleared(residuals, self._deviations)
            return
        self._basis = np.column_stack([self._basis, scores])
        units = _centring.units_of(self._matrix)
        scaled = _centring.divided(self._matrix, units)
        squares = _centring.column_squares(scaled)
        left = squares - np.square(scaled.T @ self._basis).sum(axis=1)
        explained = np.flatnonzero(left < _NEARLY_EXPLAINED * squares)
        others = np.setdiff1d(np.arange(self.n), explained)
        blocks = [self._matrix[:, others]]
        width = max(_BLOCK // len(scores), 1)
        for start in range(0, len(explained), width):
            columns = explained[start : start + width]
            residuals = projected(self._matrix[:, columns].toarray(), self._basis)
            blocks.append(sparse.csc_array(self._cleared(residuals, self._deviations[columns])))
        order = np.concatenate([others, explained])
        self._matrix = sparse.hstack(blocks, format="csc")[:, np.argsort(order)]

    @staticmethod
    def _cleared(residuals: Floats, deviations: Floats) -> Floats:
        """Clear the variables that are fully explained: the rounding left of a large one would hide a small one."""
        residuals[:, _centring.column_peaks(residuals) <= _NOISE * deviations] = 0
        return residuals

    def is_indefinite(self) -> bool:
        return False

    def ratios(self) -> Floats:
        """Return each variance over the trace. Rounding must not take their sum past 1."""
        unit = self._table.variances.max() or 1
        variances = np.array(self._variances) / unit
        return np.asarray(variances / max((self._table.variances / unit).sum(), variances.sum() * (1 + 1e-15)))
