"""The projections that ADMM takes, in float32. They need only be nearly exact."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]

_SPARE_VECTORS = 8  # of eigenvalues below the threshold, from which new ones above it emerge
_DEGREE = 4  # of the Chebyshev filter; a higher one drowns the spare vectors in the rounding of the leading one
_MOST_FILTERS = 3
_MOST_NEWTON_STEPS = 12
_NEWTON_TOLERANCE = 1e-3


class Spectraplex:
    """Projects on X ⪰ 0, trace X = 1, for a sequence of matrices that change slowly.

    The projection keeps what the eigenvalues have above a threshold, and few have any. So it takes a step of subspace
    iteration from the last eigenvectors, with a Chebyshev filter that is small from the least eigenvalue up to the last
    threshold. Power iteration on the rest of each matrix follows that least eigenvalue.
    """

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._basis: Singles | None = None
        self._threshold = 0.0
        self._lowest = np.empty(0, np.float32)  # near the eigenvector of the least eigenvalue
        self._depth = 0.0  # of that eigenvalue below the threshold

    def project(self, matrix: Singles) -> Singles:
        values, vectors = self._eigenpairs(matrix)
        counts = np.arange(1, len(values) + 1)
        self._threshold = float(((np.cumsum(values[::-1]) - 1) / counts).max())
        kept = values > self._threshold
        factor = vectors[:, kept] * np.sqrt(values[kept] - self._threshold)
        projection: Singles = factor @ factor.T

        image = projection @ self._lowest - matrix @ self._lowest + self._threshold * self._lowest
        self._depth = max(float(np.linalg.norm(image)), 1e-3)
        self._lowest = image / self._depth
        wanted = factor.shape[1] + _SPARE_VECTORS
        fresh = self._random.standard_normal((len(matrix), max(wanted - len(values), 0)), np.float32)
        self._basis = np.hstack([fresh, vectors[:, -wanted:]])
        return projection

    def _eigenpairs(self, matrix: Singles) -> tuple[Singles, Singles]:
        """Return the leading ones or all, by rising eigenvalue."""
        basis = self._basis
        if basis is not None and 2 * basis.shape[1] <= len(matrix):
            # This maps the eigenvalues to be damped, and some room below them, to the interval from −2 to 2.
            scale = 4 / (1.3 * self._depth)
            mapped: Singles = np.float32(scale) * matrix
            np.fill_diagonal(mapped, mapped.diagonal() + (2 - scale * self._threshold))
            for _ in range(min(max(len(matrix) // (4 * basis.shape[1]), 1), _MOST_FILTERS)):
                previous, basis = basis, mapped @ basis / np.float32(2)
                for _ in range(_DEGREE - 1):
                    previous, basis = basis, mapped @ basis - previous
                basis = np.linalg.qr(basis)[0].astype(np.float32, copy=False)
            values, vectors = np.linalg.eigh(basis.T @ (matrix @ basis))
            if values[0] > self._threshold - self._depth:  # else the filter has raised the wrong end
                return values, basis @ vectors
        values, vectors = np.linalg.eigh(matrix)
        self._lowest = vectors[:, 0].copy()
        return values, vectors


def onto_row_cones(t: Singles, s: Singles, r: int, w: float, levels: Singles) -> tuple[Singles, Singles, Singles]:
    """Project each row (t, s) on 0 ≤ T ≤ μ, ΣT ≤ rμ, where μ has the weight w. Return T, μ and the new `levels`.

    T is t − θ, clipped to [0, μ]. Let g(θ) = rθ + Σ max(t − θ, 0), and let [θ, φ] be where θ ≥ 0 and g ≤ h. Then
    μ = (h + ws) / (w + r), at the least level h where φ − θ ≥ μ. That width is concave in h and grows faster than μ,
    so Newton's method finds h, in a step or two from the last one. `t` is overwritten.
    """
    count, width = t.shape
    np.maximum(t, 0, out=t)
    sums = np.zeros((count, width + 1), np.float32)  # of the largest 0, 1, 2, …
    np.cumsum(np.sort(t, axis=1)[:, ::-1], axis=1, out=sums[:, 1:])
    # g is the largest of the lines sums[j] + (r − j) θ. These are the reciprocals of their slopes.
    rising = 1 / np.arange(r, 0, -1, dtype=np.float32)
    falling = -1 / np.arange(1, width - r + 1, dtype=np.float32)
    levels = np.maximum(levels, sums[:, r])
    theta = np.empty(count, np.float32)
    rows = np.arange(count)  # those that have not converged, to which `sums` is cut down
    for _ in range(_MOST_NEWTON_STEPS):
        each = np.arange(len(rows))
        h = levels[rows]
        lefts = (h[:, None] - sums[:, r + 1 :]) * falling
        rights = (h[:, None] - sums[:, :r]) * rising
        left = lefts.argmax(axis=1)
        right = rights.argmin(axis=1)
        start = np.maximum(lefts[each, left], 0)
        excess = rights[each, right] - start - (h + w * s[rows]) / (w + r)
        start_slope = falling[left] * (start > 0)
        levels[rows] = np.maximum(h - excess / (rising[right] - start_slope - 1 / (w + r)), sums[:, r])
        change = levels[rows] - h
        theta[rows] = np.maximum(start + start_slope * change, 0)
        moving = np.abs(change) > _NEWTON_TOLERANCE * h
        if not moving.any():
            break
        rows, sums = rows[moving], sums[moving]
    mu = np.maximum((levels + w * s) / (w + r), 0)
    t -= theta[:, None]
    np.maximum(t, 0, out=t)
    return np.minimum(t, mu[:, None], out=t), mu, levels


def onto_pair_cones(X: Singles, T: Singles) -> tuple[Singles, Singles]:
    """Project each matrix [[Tᵢⱼ, Xᵢⱼ], [Xᵢⱼ, Tⱼᵢ]] on the PSD cone. Its eigenvalues are mean ± radius."""
    mean = T + T.T
    mean *= 0.5
    offset = T - mean
    radius = np.sqrt(offset * offset + X * X + 1e-30)
    share = np.clip(0.5 * mean / radius + 0.5, 0, 1)
    offset += np.maximum(radius, mean, out=radius)
    offset *= share
    return share * X, offset
