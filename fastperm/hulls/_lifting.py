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
    n, above = len(X), np.triu_indices(len(X), 1)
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
        model, Y, U = self.model, self.Y, self.U
        if "diagonal" in names:
            majorize(model, Y.diagonal(), U.diagonal(), self.form, mass=self.trace)
        else:
            model.require(Y.trace() == U.trace())
        if "rowsum" in names or "two-step" in names:  # which it is for q = k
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
        model, (n, k) = self.model, (len(self.Y), len(self.U))
        sums = model.enclose(model.variable(k, n, unit=model.unit_of(self.Y)), self.total)
        steps = (sums - Affine.concatenate([np.zeros((1, n)), sums[:-1]])).T
        majorize(model, self.Y, steps, self.form, mass=self.trace and self.total and np.sqrt(self.trace * self.total))
        majorize(model, sums[:-1], self._defined(self.U.cumsum(-1).T[:-1]), self.form, weak=True, mass=self.total)

    def _submatrix(self) -> None:
        """No pq entries of Y, with at most q in a row and p in a column, exceed the leading p × q block of U.

        Choosing them is a transportation problem, and these are the constraints of its dual.
        """
        model, (n, k), unit = self.model, (len(self.Y), len(self.U)), self.model.unit_of(self.Y)
        i, j = (index[:-1] for index in np.triu_indices(k))  # the whole of U is a basic equality
        model.reserve(len(i) * n * n)
        p, q = (np.where(index == k - 1, n, index + 1) for index in (i, j))

        def prices(size: int, weight: np.ndarray) -> Affine:
            block = model.variable(len(i), size, unit=unit)
            model.require(block >= 0)
            return model.enclose(block, None if self.total is None else self.total / weight)

        row, column, whole, entry = prices(n, q), prices(n, p), prices(1, p * q), prices(n * n, np.ones(len(i)))
        cost = q * row.sum(1) + p * column.sum(1) + p * q * whole.sum(1) + entry.sum(1)
        model.require(cost <= self._defined(self.U.cumsum(-1).T).cumsum(-1)[j, i])
        a, b = np.divmod(np.arange(n * n), n)
        model.require(row[:, a] + column[:, b] + whole + entry >= self.Y[a, b])
