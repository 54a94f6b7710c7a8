"""A sparse component, and what is proven about it."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastperm import _public
from fastperm._checks import Floats
from fastperm.spca._covariance import Covariance
from fastperm.spca._gram import Gram
from fastperm.spca._heuristic import Found
from fastperm.spca._scope import Scope
from fastperm.spca._subtrees import Checkpoint, OpenSubtrees, Subtree, recorded


class Status(StrEnum):
    """Whether a `Solution` is proven optimal, or why not. Each member equals its name in lower case.

    Attributes
    ----------
    OPTIMAL : str
        The gap is within the one asked for.
    TIME_LIMIT : str
        The time ran out first.
    INTERRUPTED : str
        Ctrl-C stopped the run.
    HEURISTIC : str
        The vector comes from ``method="heuristic"`` or from rounding a relaxation, and the bound leaves a larger gap.

    Examples
    --------
    >>> from fastperm import spca
    >>> status = spca.solve([[2, 1], [1, 3]], 1).status
    >>> status is spca.Status.OPTIMAL, status == "optimal"
    (True, True)
    """

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    HEURISTIC = "heuristic"


@dataclass(frozen=True, eq=False)
class Solution:
    """A unit vector x with at most k non-zeros, and a bound that the variance of no such vector exceeds.

    Parameters
    ----------
    loadings : ndarray of shape (n,)
        The vector x. Its entry of largest magnitude is positive.
    support : ndarray of int, of shape (at most k,)
        The sorted indices of the non-zeros.
    variance : float
        The objective xᵀΣx.
    bound : float
        An upper bound on the maximum of xᵀΣx, with rounding errors allowed for.
    gap : float
        The ratio (bound − variance) / max(|variance|, max |Σᵢⱼ|). For a covariance matrix that is the plain relative
        gap. For an indefinite one, the largest entry may be far above the variance.
    status : fastperm.spca.Status
        Whether the gap is within the one asked for, or why not.
    nodes : int
        How many nodes of the search tree this run processed.
    subtrees : tuple of Subtree
        The subtrees that are still open, for `solve` to continue with. There are none if the status is optimal.
    partial : bool, default False
        True if the run was given `subtrees` that are not known to make up the whole problem. Then `bound`, `gap` and
        `status` hold only for those subtrees, and a better vector may lie outside them.
    names : list or None, default None
        The names of the variables in `support`, if the matrix or the table came from a data frame.

    See Also
    --------
    solve : Finds a solution, or continues from one.

    Examples
    --------
    >>> from fastperm import spca
    >>> solution = spca.solve([[2, 1, 0], [1, 2, 0], [0, 0, 2.5]], 2)
    >>> print(solution.support, solution.loadings.round(3))
    [0 1] [0.707 0.707 0.   ]
    >>> print(round(solution.variance, 4), round(solution.bound, 4), solution.status)
    3.0 3.0 optimal
    """

    loadings: Floats
    support: NDArray[np.intp]
    variance: float
    bound: float
    gap: float
    status: Status
    nodes: int
    subtrees: tuple[Subtree, ...]
    partial: bool = False  # the defaults also serve the pickles that lack these
    names: list[Any] | None = None

    def __repr__(self) -> str:
        status = f"{self.status} for the given subtrees only" if self.partial else self.status
        numbers = f"variance {self.variance:.7g}, bound {self.bound:.7g}, gap {self.gap:.1e}"
        return f"<Solution: {status}, {numbers}, support {_public.brief(self.support)}>"

    def __getstate__(self) -> dict[str, Any]:
        # The subtrees are pickled as a plain tuple, which has no checkpoint if it is empty.
        return vars(self) | {"checkpoint": getattr(self.subtrees, "checkpoint", None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        checkpoint = vars(self).pop("checkpoint", None)
        vars(self)["subtrees"] = OpenSubtrees.of(self.subtrees, checkpoint)


def solution_of(
    cov: Covariance | Gram,
    k: int,
    best: Found,
    bound: float,
    gap: float,
    status_if_open: Status,
    nodes: int = 0,
    remaining: Scope | None = None,
) -> Solution:
    """Put a solution in the caller's units. Its status is optimal if it is within `gap`, else `status_if_open`.

    `remaining` is what a later run would have to search: by default, everything.
    """
    n = cov.n
    bound = max(bound, best.variance)
    sign = np.sign(best.vector[np.abs(best.vector).argmax()])
    loadings = np.zeros(n)
    loadings[best.support] = best.vector * sign + 0.0  # the sum turns −0 into 0

    reached_gap = cov.gap(best.variance, bound)
    status = Status.OPTIMAL if reached_gap <= gap else status_if_open
    remaining = remaining or Scope.whole(n)
    if status == Status.OPTIMAL:  # the bound closes whatever was open
        remaining = replace(remaining, subtrees=[], closed_bound=bound)
    support = np.flatnonzero(loadings)
    return Solution(
        loadings=loadings,
        support=support,
        variance=cov.unscaled(best.variance),
        bound=cov.unscaled_bound(bound),
        gap=reached_gap,
        status=status,
        nodes=nodes,
        subtrees=_with_checkpoint(cov, k, best, bound, remaining),
        partial=remaining.partial,
        names=None if cov.names is None else [cov.names[i] for i in support],
    )


def _with_checkpoint(cov: Covariance | Gram, k: int, best: Found, bound: float, remaining: Scope) -> OpenSubtrees:
    subtrees = dict.fromkeys(remaining.subtrees)  # Ctrl-C can leave an executor's task listed twice
    checkpoint = Checkpoint(
        fingerprint=cov.fingerprint,
        k=k,
        variance=best.variance,
        support=best.support.tolist(),
        vector=best.vector.tolist(),
        cutoff=float(min(remaining.closed_bound, bound)),
        bound=float(bound),
        partial=remaining.partial,
        roots=remaining.roots,
        count=len(subtrees),
        run=uuid.uuid4().hex if subtrees else "",
    )
    return recorded(subtrees, checkpoint)
