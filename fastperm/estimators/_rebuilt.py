"""How much of a table its scores rebuild.

Let Z be the table less the fitted means, over the fitted scales. Its scores are S = ZLᵀ, and its estimate is SP. With
the factorization S = QR,

    ‖Z‖² − ‖Z − SP‖² = ⟨RP, 2QᵀZ − RP⟩,

so neither SP nor Z is formed, both of which are dense. Z is held as a matrix plus an offset in each row. Scores that
are nearly dependent have large entries in P, and these cancel in RP before they are squared.
"""

from typing import Any

import numpy as np

from fastperm import _centring
from fastperm._checks import Floats


def share_rebuilt(table: Any, mean: Floats, scale: Floats, loadings: Floats, patterns: Floats) -> float:
    """`table` is a finite array or CSC array, L the `loadings`, and P the `patterns`."""
    samples, n = table.shape
    # About the table's own means, the terms of ‖Z‖² cancel few digits.
    centred = _centring.Centred(table, np.full(samples, 1 / samples))
    matrix = _centring.divided(centred.matrix, scale, in_place=True)
    offset = (centred.mean - centred.pending_mean - mean) / scale
    unit = max(_centring.column_peaks(matrix).max(), np.abs(offset).max())
    if not unit:  # every sample is the mean, which is rebuilt exactly
        return 1.0
    matrix = _centring.divided(matrix, np.full(n, unit), in_place=True)  # so that the squares stay in range
    offset /= unit

    total = _centring.column_squares(matrix).sum() + offset @ (2 * matrix.sum(axis=0) + samples * offset)
    scores = matrix @ loadings.T + loadings @ offset
    basis, triangle = np.linalg.qr(scores)
    projections = (matrix.T @ basis).T + np.outer(basis.sum(axis=0), offset)
    estimate = triangle @ patterns
    return min(float(np.vdot(estimate, 2 * projections - estimate) / total), 1.0)
