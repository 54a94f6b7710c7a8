"""Node bounding for a subtree with too many candidates to hold their matrix.

It is the test of csrc/spca/node_bound.hpp and dominance.hpp, in the same symbols. The rows of the included variables
are computed from the table, and the top sums come from `Couplings`, which may only overstate them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastperm import ksupport
from fastperm.spca._sketch import INFLATION, LEAST_WEIGHT, Couplings

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from fastperm._checks import Floats
    from fastperm.spca._gram import Gram
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._sketch import Sketch

_STEPS = 16
_LEAST_DIAGONAL = 1e-12  # below this, what underflows in float32 could matter


class Node(NamedTuple):
    """A `Subtree` in arrays."""

    included: Indices
    candidates: Indices

    @property
    def size(self) -> int:
        return len(self.included) + len(self.candidates)


class Outcome(NamedTuple):
    free: Indices  # the candidates that are not fixed out, heaviest first. None are left of a subtree that is closed
    better: Indices | None = None  # variables that reach the cutoff
    bound: float = np.inf  # on the subtree


def bound_node(gram: Gram, sketch: Sketch, k: int, node: Node, cutoff: float, goes_on: Callable[[], bool]) -> Outcome:
    included, candidates = node
    left = k - len(included)
    closed = Outcome(candidates[:0], bound=cutoff)
    if len(candidates) < left:
        return closed

    # Cholesky's method on L·I − Σ, over the included variables and then the candidates.
    variables = np.concatenate(node)
    factors = gram.block(included, slice(None))[:, variables]
    diagonal = cutoff - gram.diagonal[variables]
    for step in range(len(included)):
        if not diagonal[step] > 0:
            return Outcome(candidates, included[: step + 1])
        factors[step] = (factors[step] + factors[:step, step] @ factors[:step]) / np.sqrt(diagonal[step])
        diagonal[step + 1 :] -= factors[step, step + 1 :] ** 2
    if left == 0:
        return closed
    diagonal = diagonal[len(included) :]
    if not diagonal.min() > 0:
        return Outcome(candidates, np.append(included, candidates[diagonal.argmin()]))
    if left == 1:
        return closed
    if diagonal.min() < _LEAST_DIAGONAL:
        return Outcome(candidates[np.argsort(diagonal, kind="stable")])

    couplings = Couplings(gram, sketch, candidates, factors[:, len(included) :] if len(included) else None)
    outcome = _test_dominance(couplings, candidates, diagonal, left - 1, goes_on)
    # The test's bound is for Σ − L·I.
    return outcome._replace(bound=np.inf if len(included) else cutoff + max(outcome.bound, 0))


def _test_dominance(
    couplings: Couplings, candidates: Indices, diagonal: Floats, terms: int, goes_on: Callable[[], bool]
) -> Outcome:
    """Look for the weights v by the power method on v → s(r − 1) / D."""
    everyone = np.arange(len(candidates))
    free = np.ones(len(candidates), bool)
    weights = 1 / np.sqrt(diagonal)
    least_excess = growth = np.inf
    for step in range(_STEPS):
        weights = np.maximum(weights / weights.max(), LEAST_WEIGHT)
        sums = np.empty(len(candidates))
        shorter_sums = np.zeros(len(candidates))
        for part, rows in couplings.rows(weights, terms, everyone):
            sums[part] = ksupport.dual_norm(rows, terms, gauge=np.inf, workers=1) * INFLATION
            if terms > 1:
                shorter_sums[part] = ksupport.dual_norm(rows, terms - 1, gauge=np.inf, workers=1) * INFLATION
        least_excess = min(least_excess, (sums / weights - diagonal).max())
        if least_excess <= 0:
            return Outcome(candidates[:0], bound=0)

        slacks = diagonal - shorter_sums / weights
        if slacks.min() > _LEAST_DIAGONAL:
            free &= ~_fixed_out(couplings, diagonal, slacks, terms)
        earlier, growth = growth, (sums / (weights * diagonal)).max()
        weights = sums / diagonal + 0.1 * growth * weights  # without the old v, two variables could swap for ever
        # Stop if few are left, or if the growth rate falls too slowly to get near 1.
        stalled = step >= 2 and growth - 1 - 1 / terms > 8 * (earlier - growth)
        if 2 * np.count_nonzero(free) < len(free) or stalled or not goes_on():
            break
    order = np.argsort(-weights * np.sqrt(diagonal), kind="stable")
    return Outcome(candidates[order[free[order]]], bound=least_excess)


def _fixed_out(couplings: Couplings, diagonal: Floats, slacks: Floats, terms: int) -> NDArray[np.bool_]:
    """Return for which j the r − 1 largest Aᵢⱼ² / Sᵢ add up to at most Dⱼ."""
    least = slacks.min()
    norms = np.empty(len(slacks))
    for part, rows in couplings.rows(np.sqrt(least / slacks), terms, np.arange(len(slacks))):
        norms[part] = ksupport.dual_norm(rows, terms, workers=1) * INFLATION
    return np.asarray(norms <= np.sqrt(diagonal * least))
