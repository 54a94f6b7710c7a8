"""Upper bounds that need no search and no solver. Each allows for rounding, and for underflow in the scaling."""

import math

import numpy as np

from fastperm import ksupport
from fastperm._checks import EPS, Floats

_UNDERFLOW = 2.0**-1074  # the most that the scaling takes from an entry
_LEAST_EXACT = 2.0**-1021  # it takes nothing from one above this


def by_rows(matrix: Floats, k: int) -> float:
    """Bound any k × k block by its Frobenius norm, or by Gershgorin's theorem, from the largest entries of each row."""
    diagonal = matrix.diagonal()
    if k == 1:
        top = float(diagonal.max())
        return top if abs(top) > _LEAST_EXACT else top + _UNDERFLOW
    row_norms = np.empty(len(matrix))  # of the k largest magnitudes in each row
    radii = np.empty(len(matrix))  # the sums of the k − 1 largest off the diagonal
    for start in range(0, len(matrix), 64):
        block = slice(start, start + 64)
        rows = matrix[block].copy()
        ksupport.dual_norm(rows, k, out=row_norms[block], workers=1)
        np.fill_diagonal(rows[:, start:], 0)
        ksupport.dual_norm(rows, k - 1, gauge=np.inf, out=radii[block], workers=1)
    rounding = 32 * EPS * (np.abs(diagonal) + radii) * (radii > 0)
    gershgorin = math.nextafter((diagonal + radii + rounding).max() + k * _UNDERFLOW, math.inf)
    frobenius = ksupport.dual_norm(row_norms, k) * (1 + (2 * k + 64) * EPS)
    return float(min(gershgorin, frobenius))


def seconds_for_spectrum(n: int) -> float:
    """Return a generous estimate of the time that `by_spectrum` takes."""
    return n**3 / 4e9


def by_spectrum(matrix: Floats, k: int) -> float:
    """No eigenvalue of a block is above λmax or below λmin, and together they make up its trace."""
    values = np.linalg.eigvalsh(matrix)
    error = 8 * (len(values) + 2) * EPS * np.abs(values).max()
    by_trace = np.sort(matrix.diagonal())[-k:].sum() - (k - 1) * values[0] + 2 * k * error
    return float(min(values[-1] + error, by_trace))


def best(matrix: Floats, k: int) -> float:
    return min(by_rows(matrix, k), by_spectrum(matrix, k))
