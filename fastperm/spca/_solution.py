"""A sparse component, and what is proven about it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from fastperm._checks import Floats
from fastperm.spca._covariance import Covariance


class Status(StrEnum):
    """`OPTIMAL` means that the gap is within the one asked for. The others say why it is not."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    HEURISTIC = "heuristic"


@dataclass(frozen=True, eq=False)
class Solution:
    """A unit vector with at most k non-zeros, and a bound that no such vector exceeds.

    Attributes
    ----------
    loadings
        All n entries. The largest in magnitude is positive.
    support
        The places of the non-zeros, upwards.
    variance, bound
        xᵀΣx, and an upper bound on its maximum.
    gap
        (bound − variance) / max(|variance|, max |Σᵢⱼ|). For a covariance matrix that is the plain relative gap.
    """

    loadings: Floats
    support: NDArray[np.intp]
    variance: float
    bound: float
    gap: float
    status: Status


def on_support(matrix: Floats, support: NDArray[np.intp]) -> tuple[float, Floats]:
    """Return the best variance with these variables, and its loadings."""
    block, loadings = matrix[np.ix_(support, support)], np.zeros(len(matrix))
    vector = np.linalg.eigh(block)[1][:, -1]
    # Such entries are rounding, as on a constant variable, and would pass for a part of the support.
    vector[np.abs(vector) < 1e-14] = 0
    loadings[support] = vector * np.sign(vector[np.abs(vector).argmax()]) + 0.0
    return float(vector @ block @ vector), loadings


def solution_of(cov: Covariance, support: NDArray[np.intp], bound: float, gap: float, otherwise: Status) -> Solution:
    """Put a solution in the caller's units. Its status is optimal if it is within `gap`."""
    variance, loadings = on_support(cov.matrix, support)
    bound = max(bound, variance)
    reached = cov.gap(variance, bound)
    status = Status.OPTIMAL if reached <= gap else otherwise
    return Solution(
        loadings, np.flatnonzero(loadings), cov.unscaled(variance), cov.unscaled_bound(bound), reached, status
    )
