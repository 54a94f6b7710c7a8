"""What a run has to search, and what earlier runs have proven about the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fastperm.spca._heuristic import Found
from fastperm.spca._subtrees import Pair, Subtree


@dataclass(frozen=True)
class Scope:
    """The numbers are in the unit of the scaled matrix."""

    subtrees: list[Subtree]
    partial: bool = False  # whether these and what was closed earlier may leave supports out
    roots: list[Pair] | None = None  # as in `Checkpoint`
    closed_bound: float = -math.inf  # bounds what was closed earlier: their cutoff, plus rounding
    bound: float = math.inf  # bounds that and the subtrees
    best: Found | None = None  # the incumbent of the earlier runs

    @classmethod
    def whole(cls, n: int) -> Scope:
        return cls([Subtree.whole(n)])

    def reopened(self, n: int) -> Scope:
        """Return the scope with which the first run began, in which nothing is closed."""
        if self.roots is None:
            return Scope.whole(n)
        return Scope([Subtree(*root) for root in self.roots], partial=True, roots=self.roots)
