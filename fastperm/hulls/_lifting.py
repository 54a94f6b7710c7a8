"""Linear inequalities between Y = yyᵀ and U = uuᵀ, where u is y sorted downwards.

Y is U with its rows and columns permuted alike, so any function that ignores such a permutation has one value at both.
The functions here are convex in Y and, as u is sorted, linear in U. All but the two basic equalities need y ≥ 0.

U may be the leading k × k block of a matrix that is otherwise 0. Then an index of k stands for all n rows of Y.
"""

from dataclasses import dataclass

import numpy as np

from fastperm.conic import Affine, Model
from fastperm.hulls._majorization import descending, majorize

INEQUALITIES = ("diagonal", "rowsum", "two-step", "submatrix")


def absolute(model: Model, X: Affine, off_diagonal: float | None = None) -> Affine:
    """Return a new Y ≥ |X| with the diagonal of X. `off_diagonal` is a known bound on the sum of one triangle."""
    n = len(X)
    above = np.triu_indices(len(X), 1)
    entries = model.enclose(model.variable(n * (n - 1) // 2, unit=model.unit_of(X)), off_diagonal)
    model.require(entries >= X[above], entries >= -X[above])
    columns = model.columns_of(X)
    columns[above] = columns[above[::-1]] = model.columns_of(entries)
    return Affine.of_columns(columns)


@dataclass
class Lifting:
    """`trace` and `total` are known bounds on the trace and the sum of Y, with which new variables are enclosed."""

    model: Model
    Y: Affine
    U: Affine
    form: str
    trace: float | None = None
    total: float | None = None

    def sorted_rows(self) -> None:
        descending(self.model, self.U)
        self.model.require(self.U[-1, -1] >= 0)  # the least entry

    def impose(self, names: set[str]) -> None:
        """Add the basic equalities, and the `INEQUALITIES` that are named. A majorization has its equality in it."""
        model = self.model
        Y = self.Y
        U = self.U
        if "diagonal" in names:
            majorize(model, Y.diagonal(), U.diagonal(), self.form, mass=self.trace)
        else:
            model.require(Y.trace() == U.trace())
        if "rowsum" in names or "two-step" in names:  # the two-step inequality for q = k is that of the row sums
            majorize(model, self._defined(Y.sum(1)), U.sum(1), self.form, mass=self.total)
        else:
            model.require(Y.sum() == U.sum())
        if len(U) > 1 and "two-step" in names:
            self._two_step()
        if len(U) > 1 and "submatrix" in names:
            self._submatrix()

    def _defined(self, sums: Affine) -> Affine:
        return self.model.enclose(self.model.define(sums), self.total)

    def _two_step(self) -> None:
        """Add the q largest entries of each row of Y. Those sums are majorized by the sums of the first q of U."""
        model = self.model
        n, k = len(self.Y), len(self.U)
        sums = model.enclose(model.variable(k, n, unit=model.unit_of(self.Y)), self.total)
        steps = (sums - Affine.concatenate([np.zeros((1, n)), sums[:-1]])).T
        # Row i adds up to yᵢ Σy, where yᵢ² is at most the trace and (Σy)² is the total.
        row_mass = self.trace and self.total and np.sqrt(self.trace * self.total)
        majorize(model, self.Y, steps, self.form, mass=row_mass)
        sums_of_u = self._defined(self.U.cumsum(-1).T[:-1])
        majorize(model, sums[:-1], sums_of_u, self.form, weak=True, mass=self.total)

    def _submatrix(self) -> None:
        """No pq entries of Y, with at most q in a row and p in a column, exceed the leading p × q block of U.

        Choosing them is a transportation problem, and these are the constraints of its dual.
        """
        model = self.model
        n, k = len(self.Y), len(self.U)
        unit = model.unit_of(self.Y)
        i, j = (index[:-1] for index in np.triu_indices(k))  # the whole of U is a basic equality
        model.reserve(len(i) * n * n)
        p, q = (np.where(index == k - 1, n, index + 1) for index in (i, j))

        def multipliers(size: int, weight: np.ndarray) -> Affine:
            block = model.variable(len(i), size, unit=unit)
            model.require(block >= 0)
            return model.enclose(block, None if self.total is None else self.total / weight)

        row = multipliers(n, q)
        column = multipliers(n, p)
        whole = multipliers(1, p * q)
        entry = multipliers(n * n, np.ones(len(i)))
        cost = q * row.sum(1) + p * column.sum(1) + p * q * whole.sum(1) + entry.sum(1)
        block_sums = self._defined(self.U.cumsum(-1).T).cumsum(-1)
        model.require(cost <= block_sums[j, i])
        a, b = np.divmod(np.arange(n * n), n)
        model.require(row[:, a] + column[:, b] + whole + entry >= self.Y[a, b])
