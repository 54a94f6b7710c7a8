"""ADMM for the T-lean relaxation. It only proposes multipliers, and no proof rests on it, so it works in float32.

With z the indicator of the support, X stands for xxᵀ, μ for its diagonal, and Tᵢⱼ for xᵢ² zⱼ where j ≠ i. T may have
further columns, for variables that X leaves out, and E holds their outer charges. The problem is to maximize
⟨Σ, X⟩ + ⟨E, T⟩ over the intersection of

1. X ⪰ 0 and trace X = 1;  and in each row, 0 ≤ Tᵢⱼ ≤ μᵢ and Σⱼ Tᵢⱼ ≤ (k − 1) μᵢ;
2. Xᵢⱼ² ≤ Tᵢⱼ Tⱼᵢ for each pair;  diag X = μ;  and Σᵢ μᵢ = 1.

The projection on each of the two falls into small parts. The multipliers of the pairs are the U and W of `_split`.
An included variable j has Tᵢⱼ = μᵢ, which an exact penalty on μᵢ − Tᵢⱼ enforces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastperm._checks import Floats
from fastperm.spca._cones import Singles, Spectraplex, onto_pair_cones, onto_row_cones
from fastperm.spca._heuristic import Indices

_PENALTY = 6.0  # in units of the variance above the mean diagonal
_DIAGONAL_WEIGHT = 20.0  # of μ in the norm, beside 1 for an entry of X or T
_OVERRELAXATION = 1.6


class State(NamedTuple):
    """An iterate plus its multipliers. The projection on the second set parts the two again."""

    X: Singles
    T: Singles
    mu: Singles

    @classmethod
    def at(cls, x: Floats, further_columns: int) -> State:
        """Return the state of a sparse unit vector, with no multipliers."""
        m = len(x)
        column = x.astype(np.float32)[:, None]
        T = np.zeros((m, m + further_columns), np.float32)
        T[:, :m] = column**2 * (x != 0)
        return cls(column * column.T, T, column[:, 0] ** 2)

    def on(self, kept: Indices) -> State:
        """Return the state of these variables alone."""
        columns = np.concatenate([kept, np.arange(*self.T.shape)])
        return State(self.X[kept].take(kept, axis=1), self.T[kept].take(columns, axis=1), self.mu[kept])

    def among(self, places: Indices, m: int, further_columns: int) -> State:
        """Return a state of m variables, of which these have the given places, and the others are 0."""
        larger = State.at(np.zeros(m), further_columns)
        larger.X[np.ix_(places, places)] = self.X
        larger.T[np.ix_(places, places)] = self.T[:, : len(places)]
        larger.mu[places] = self.mu
        return larger


class Admm:
    """The iterate, which lies in the second set, and its multipliers over the penalty."""

    def __init__(self, block: Floats, outer: Floats, k: int, included: Indices, variance: float, start: State) -> None:
        """`variance` is a guess at the optimum."""
        room = variance - block.diagonal()
        self._k = k
        self._variance = variance
        self._included = included
        self._penalty = _PENALTY * max(float(room.mean()), 2.0**-30)
        # Taking the variance off the diagonal changes no solution, and saves digits.
        self._objective = (block / self._penalty).astype(np.float32)
        np.fill_diagonal(self._objective, -room / self._penalty)
        self._outer = (outer / self._penalty).astype(np.float32)
        # An exact penalty must exceed the (k − 1)-th largest charge of its row, which is at most about room / (k − 1).
        self._reward = (2 * np.abs(room) / (k - 1) / self._penalty).astype(np.float32)
        self._levels = np.zeros(len(block), np.float32)
        self._spectraplex = Spectraplex()
        self._onto_second_set(start.X.copy(), start.T.copy(), start.mu)

    def step(self) -> None:
        m = len(self._mu)
        X = self._spectraplex.project(self._X - self._dual_X + self._objective)

        T = self._T.copy()
        T[:, :m] -= self._dual_T
        T[:, m:] += self._outer
        T[:, self._included] += self._reward[:, None]
        np.fill_diagonal(T, 0)
        mu = self._mu - self._dual_mu - self._reward * (len(self._included) / _DIAGONAL_WEIGHT)
        mu[self._included] += self._reward[self._included] / _DIAGONAL_WEIGHT
        T, mu, self._levels = onto_row_cones(T, mu, self._k - 1, _DIAGONAL_WEIGHT, self._levels)

        for new, old in ((X, self._X), (T, self._T), (mu, self._mu)):
            new -= old
            new *= _OVERRELAXATION
            new += old
        X += self._dual_X
        T[:, :m] += self._dual_T
        self._onto_second_set(X, T, mu + self._dual_mu)

    def _onto_second_set(self, X: Singles, T: Singles, mu: Singles) -> None:
        """Make the projection the iterate, and the rest its multipliers. X and T are overwritten."""
        self._mu: Singles = np.asarray((X.diagonal() + _DIAGONAL_WEIGHT * mu) / (1 + _DIAGONAL_WEIGHT), np.float32)
        self._mu += (1 - self._mu.sum()) / len(mu)
        self._dual_mu: Singles = mu - self._mu
        pairs = T[:, : len(T)]
        self._X, projected = onto_pair_cones(X, pairs)
        np.fill_diagonal(self._X, self._mu)
        np.fill_diagonal(projected, 0)
        self._dual_X = np.subtract(X, self._X, out=X)
        self._dual_T = pairs - projected
        np.fill_diagonal(self._dual_T, 0)
        pairs[:] = projected
        self._T = T

    def state(self) -> State:
        T = self._T.copy()
        T[:, : len(T)] += self._dual_T
        return State(self._X + self._dual_X, T, self._mu + self._dual_mu)

    def multipliers(self) -> tuple[Floats, Floats]:
        """Return U and W, in the unit of Σ."""
        penalty = np.float64(self._penalty)
        return penalty * self._dual_X, -penalty * self._dual_T

    def value(self) -> float:
        """Return the objective of the iterate, which is not feasible: it only estimates the optimum."""
        gain = np.vdot(self._objective, self._X) + np.vdot(self._outer, self._T[:, len(self._mu) :])
        return self._variance + self._penalty * float(gain)

    def squared_loadings(self) -> Singles:
        """Return μ."""
        return np.maximum(self._mu, np.float32(0))

    def indicator(self) -> Singles:
        """Return z."""
        return np.asarray(self._T[:, : len(self._mu)].sum(axis=0) + self._mu)

    def count_outside(self) -> float:
        """Return how many of its k variables the iterate takes from the further columns."""
        return float(self._T[:, len(self._mu) :].sum())
