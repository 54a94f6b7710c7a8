"""One sweep over a matrix, which keeps the largest entries of each row and a bound on the others.

With these, the weighted top sums that the screening and the dominance test need take O(nk), and no further sweep.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from fastperm import _native, _rows
from fastperm._checks import FLOAT32_EPS
from fastperm.spca._heuristic import largest

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from numpy.typing import NDArray

    from fastperm._checks import Floats
    from fastperm.spca._heuristic import Indices

_TILE = 768  # the order of a tile: large enough for BLAS, and small enough for the cache
_SAMPLE = 512  # the columns from which each row's first threshold is estimated
_MOST_KEPT = 512
_BLOCK = 1 << 17  # entries that `Couplings` bounds at a time

# The relative error of a few float32 operations and of a top sum, which is compensated.
INFLATION = 1 + 64 * FLOAT32_EPS
# No weight is below this, and no bound on an entry below a tile's error, so their products and squares are normal.
LEAST_WEIGHT = 1e-9


class Tiled(Protocol):
    """A symmetric matrix with magnitudes of at most 1."""

    @property
    def n(self) -> int: ...
    @property
    def tile_error(self) -> float: ...
    def tile(self, rows: Indices | slice, columns: Indices | slice) -> NDArray[np.float32]: ...


class Sketch(NamedTuple):
    """Upper bounds on the magnitudes off the diagonal. A list with room to spare is filled up with its own variable."""

    magnitudes: NDArray[np.float32]  # n × kept
    variables: NDArray[np.int32]  # where they stand in their rows
    rest: NDArray[np.float32]  # for each row, a bound on all its other entries


def kept_for(k: int) -> int:
    """Return how many entries of a row to keep. The steps are coarse, so that one sweep serves many k of a path."""
    return min(max(1 << math.ceil(math.log2(1.25 * k)), 32), _MOST_KEPT)


def sweep(matrix: Tiled, kept: int, goes_on: Callable[[], bool]) -> Sketch | None:
    """Visit the upper triangle a tile at a time. Return None if `goes_on` says to stop."""
    n = matrix.n
    starts = range(0, n, _TILE)
    thresholds = np.zeros(n, np.float32)
    # From a threshold of 0, a row would take in and throw out several times the entries that it keeps.
    if n >= 8 * _SAMPLE:
        sample = np.sort(np.random.default_rng(0).choice(n, _SAMPLE, replace=False))
        expected = kept * _SAMPLE / n
        rank = math.ceil(expected + 2 * math.sqrt(expected) + 2)
        for start in starts:
            if not goes_on():
                return None
            rows = slice(start, start + _TILE)
            thresholds[rows] = _rows.largest(matrix.tile(rows, sample), k=rank, workers=1)[:, -1]

    lists = _native.Neighbours(thresholds, kept)
    for first_row in starts:
        for first_column in range(first_row, n, _TILE):
            if not goes_on():
                return None
            tile = matrix.tile(slice(first_row, first_row + _TILE), slice(first_column, first_column + _TILE))
            lists.absorb(tile, first_row, first_column)
    magnitudes, variables = lists.finish()
    error = np.float32(matrix.tile_error)
    np.add(magnitudes, error, out=magnitudes, where=magnitudes > 0)
    return Sketch(magnitudes, variables, thresholds + error)


class Couplings:
    """Upper bounds on |Aᵢⱼ| wⱼ for i ≠ j among some candidates, where A = Σ + FᵀF and the weights w are at most 1.

    The columns with the heaviest weights are computed afresh. For the others, |Aᵢⱼ| ≤ |Σᵢⱼ| + |Fᵢ||Fⱼ|, and the sketch
    bounds |Σᵢⱼ|.
    """

    def __init__(self, matrix: Tiled, sketch: Sketch, candidates: Indices, factors: Floats | None = None) -> None:
        """`factors` is F, with a column for each candidate."""
        self._matrix = matrix
        self._sketch = sketch
        self._candidates = candidates
        self._factors = factors
        if factors is not None:
            self._lengths = np.zeros(matrix.n, np.float32)
            self._lengths[candidates] = np.linalg.norm(factors, axis=0)

    def rows(self, weights: Floats, terms: int, wanted: Indices) -> Iterator[tuple[slice, NDArray[np.float32]]]:
        """Yield a part of `wanted`, and a row for each of those candidates, whose `terms` largest bound its own."""
        candidates, sketch = self._candidates, self._sketch
        kept = sketch.magnitudes.shape[1]
        heavy = largest(weights, min(2 * kept, len(weights)))
        light_weights = np.zeros(self._matrix.n, np.float32)
        light_weights[candidates] = weights
        light_weights[candidates[heavy]] = 0
        light_peak = light_weights.max()
        if self._factors is not None:
            light_reach = (light_weights * self._lengths).max()

        height = max(_BLOCK // (len(heavy) + kept + terms), 16)
        for start in range(0, len(wanted), height):
            part = slice(start, start + height)
            variables = candidates[wanted[part]]
            neighbours = sketch.variables[variables]
            listed = sketch.magnitudes[variables]
            unlisted = sketch.rest[variables, None] * light_peak
            if self._factors is not None:
                lengths = self._lengths[variables, None]
                listed += lengths * self._lengths[neighbours] * (listed > 0)
                unlisted += lengths * light_reach
            listed *= light_weights.take(neighbours)
            fresh = self._fresh(wanted[part], heavy) * weights[heavy].astype(np.float32)
            yield part, np.hstack([fresh, listed, np.broadcast_to(unlisted, (len(variables), terms))])

    def _fresh(self, rows: Indices, columns: Indices) -> NDArray[np.float32]:
        candidates = self._candidates
        entries = self._matrix.tile(candidates[rows], candidates[columns])
        error: float | NDArray[np.float32] = self._matrix.tile_error
        if self._factors is not None:
            entries += self._factors[:, rows].T @ self._factors[:, columns]
            error = error + FLOAT32_EPS * np.outer(self._lengths[candidates[rows]], self._lengths[candidates[columns]])
        np.abs(entries, out=entries)
        entries += error
        entries[rows[:, None] == columns] = 0
        return entries
