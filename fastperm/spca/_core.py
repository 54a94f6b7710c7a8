"""Cuts a large matrix down to a core, on which the bound of `_split` holds for all the variables.

Wherever i or j is outside the core, Uᵢⱼ = Σᵢⱼ. So Σ − U + diag c is diagonal outside it, and a variable j may stay
there if Σⱼⱼ + cⱼ is at most the cutoff. Its charges are chosen to leave little to the rows of the core:

1. Wⱼᵢ is |Σᵢⱼ|. If i is in the incumbent, it is at least Σᵢⱼ² / p, where p is just below what the incumbent loses with
   its weakest variable. Then j offers those rows at most p, which is too little to displace anything.
2. A charge below the (k − 1)-th largest of its row is raised to that, which leaves cⱼ as it is.
3. What is left below the cutoff is shared between the k − 1 charges.

Row i of the core then has the outer charge Σᵢⱼ² / Wⱼᵢ. Two variables outside it charge each other at least |Σᵢⱼ|.

Rounding. Steps 2 and 3 and the sum err by less than (k + 8) eps of cutoff − Σⱼⱼ, which is first lowered by twice that.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import EPS, Floats
from fastperm.spca._heuristic import Found, Indices, largest
from fastperm.spca._split import UNDERFLOW

SMALL = 300  # so many variables are all kept
LARGEST = 1200  # a step on such a core takes a tenth of a second
_NEAR = 2  # the first core has at least so many times k variables
_GROWTH = 1.4
_BELOW = 0.9  # p over the incumbent's least loss
_ENTRIES = 1 << 17  # in a block of rows
_WORK_PER_ENTRY = 20


class Core:
    """The `variables` of the core, those `outside` it, both sorted, and the largest `outer` charges of each row.

    The methods work in steps, and yield the work of each. A core above `LARGEST` gets no outer charges.
    """

    def __init__(self, matrix: Floats, k: int, variables: Indices, best: Found) -> None:
        """Begin with all of these sorted variables inside."""
        self._matrix = matrix
        self._k = k
        self._best = best
        losses = (best.variance - matrix.diagonal()[best.support]) * best.vector**2
        self._p = max(_BELOW * losses.min(), 0.02 * losses.mean(), UNDERFLOW)
        # These three are over all the variables of the matrix.
        self._in_best = np.isin(np.arange(len(matrix)), best.support)
        self._thresholds = np.zeros(len(matrix))  # of step 2
        self._shares = np.zeros(len(matrix))  # of step 3

        self.variables = variables
        self.outside = variables[:0]
        self.outer = np.empty((len(variables), 0))

    def cut_down(self, included: Indices, cutoff: float) -> Iterator[int]:
        """Keep the included variables, those near the incumbent, and those that cannot stay outside."""
        k, variables = self._k, self.variables
        if len(variables) <= max(SMALL, _NEAR * k):
            return
        in_best = self._in_best[variables]
        nearness = np.zeros(len(self._matrix))
        for rows in self._blocks(variables):
            charges = self._magnitudes(rows, variables)
            nearness[rows] = (charges[:, in_best] ** 2).sum(axis=1)
            charges[:, in_best] = self._against_incumbent(charges[:, in_best])
            top = np.partition(charges, 1 - k, axis=1)[:, 1 - k :]
            room = (cutoff - self._matrix.diagonal()[rows]) * (1 - 2 * (k + 8) * EPS) - UNDERFLOW
            self._thresholds[rows] = top[:, 0]
            self._shares[rows] = (room - top.sum(axis=1)) / (k - 1)
            yield _WORK_PER_ENTRY * charges.size
        inside = in_best | np.isin(variables, included) | (self._shares[variables] < UNDERFLOW)
        inside[largest(nearness[variables], _NEAR * k)] = True
        yield from self._become(variables[inside], variables[~inside])

    def can_grow(self) -> bool:
        return len(self.outside) > 0 and len(self.variables) < LARGEST

    def grow(self, weights: NDArray[np.floating]) -> Iterator[int]:
        """Take in the variables that covary most with the core's, under these weights."""
        nearness = np.zeros(len(self.outside))
        for rows in self._blocks(np.arange(len(self.variables))):
            nearness += weights[rows] @ self._magnitudes(self.variables[rows], self.outside) ** 2
            yield _WORK_PER_ENTRY * len(rows) * len(self.outside)
        size = min(int(_GROWTH * len(self.variables)) + 1, LARGEST)
        added = largest(nearness, min(size - len(self.variables), len(self.outside)))
        yield from self._become(np.union1d(self.variables, self.outside[added]), np.delete(self.outside, added))

    def _become(self, variables: Indices, outside: Indices) -> Iterator[int]:
        self.variables, self.outside = variables, outside
        if len(variables) > LARGEST:
            return
        count = min(self._k - 1, len(outside))
        self.outer = np.empty((len(variables), count))
        for places in self._blocks(np.arange(len(variables))):
            rows = variables[places]
            entries = self._magnitudes(rows, outside)
            charges = np.where(self._in_best[rows, None], self._against_incumbent(entries), entries)
            charges = np.maximum(charges, self._thresholds[outside]) + self._shares[outside]
            self.outer[places] = np.sort(entries * entries / charges, axis=1)[:, len(outside) - count :]
            yield _WORK_PER_ENTRY * entries.size

    def _magnitudes(self, rows: Indices, columns: Indices) -> Floats:
        """Return a block of |Σ|, with 0 on the diagonal of Σ."""
        block = self._matrix[rows]
        block[np.arange(len(rows)), rows] = 0
        return np.abs(block.take(columns, axis=1))

    def _against_incumbent(self, entries: Floats) -> Floats:
        return np.maximum(entries, entries * entries / self._p)

    def _blocks(self, rows: Indices) -> Iterator[Indices]:
        height = 1 + _ENTRIES // len(self._matrix)
        return (rows[start : start + height] for start in range(0, len(rows), height))
