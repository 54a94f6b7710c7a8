"""A sparse component, and what is proven about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastperm import _public
from fastperm._checks import Floats
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Found


class Status(StrEnum):
    """`OPTIMAL` means that the gap is within the one asked for. The others say why it is not."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    HEURISTIC = "heuristic"


class Subtree(NamedTuple):
    """The supports of k variables that hold all of `included`, and take the rest from `candidates`."""

    included: tuple[int, ...]
    candidates: tuple[int, ...]

    @classmethod
    def whole(cls, n: int) -> Subtree:
        return cls((), tuple(range(n)))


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
    status
        Whether the gap is within the one asked for, or why not.
    nodes
        How many subtrees were examined.
    subtrees
        Those that are still open, for `solve` to go on with from `support`. There are none if the status is optimal.
    """

    loadings: Floats
    support: NDArray[np.intp]
    variance: float
    bound: float
    gap: float
    status: Status
    nodes: int
    subtrees: tuple[Subtree, ...]

    def __repr__(self) -> str:
        numbers = f"variance {self.variance:.7g}, bound {self.bound:.7g}, gap {self.gap:.1e}"
        return f"<Solution: {self.status}, {numbers}, support {_public.brief(self.support)}>"


def solution_of(
    cov: Covariance,
    best: Found,
    bound: float,
    gap: float,
    otherwise: Status,
    nodes: int = 0,
    subtrees: Iterable[Subtree] | None = None,
) -> Solution:
    """Put a solution in the caller's units. Its status is optimal if it is within `gap`."""
    n, bound = len(cov.matrix), max(bound, best.variance)
    loadings, reached = np.zeros(n), cov.gap(best.variance, bound)
    loadings[best.support] = best.vector * np.sign(best.vector[np.abs(best.vector).argmax()]) + 0.0
    status = Status.OPTIMAL if reached <= gap else otherwise
    left = () if status == Status.OPTIMAL else (Subtree.whole(n),) if subtrees is None else tuple(subtrees)
    variance, bound = cov.unscaled(best.variance), cov.unscaled_bound(bound)
    return Solution(loadings, np.flatnonzero(loadings), variance, bound, reached, status, nodes, left)
