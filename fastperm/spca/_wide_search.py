"""The search on a matrix that is not held. It brings each subtree down to a size that the dense search can take.

One sweep makes a sketch of the matrix. With that, screening and variable fixing drop most of the candidates. Where
they leave too many, the search branches, and tries again.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fastperm import _memory
from fastperm.spca import _search, _sketch, _wide, _wide_heuristic
from fastperm.spca._part import Part
from fastperm.spca._screening import screen
from fastperm.spca._streamed import Node, bound_node
from fastperm.spca._subtrees import Subtree

if TYPE_CHECKING:
    from fastperm.spca._gram import Gram
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._run import Run
    from fastperm.spca._screening import Screening

SMALL = 1000  # so many variables go to the dense search at once
MODERATE = 3000  # screening that leaves more gives way to variable fixing first
LARGEST = 6000  # the most variables in a dense matrix, which takes 430 MB

_SLICES_PER_ROUND = 4  # after which bound tightening gets one
_TIGHTENING = 0.7  # the share of the gap that one step of bound tightening leaves


def search(run: Run[Gram]) -> None:
    """Search the run's open subtrees until the gap is closed or the time is up."""
    _WideSearch(run).finish()


class _WideSearch:
    """`_stack` covers all that is not closed at every moment, since each step replaces it in one assignment."""

    def __init__(self, run: Run[Gram]) -> None:
        self._run = run
        self._stack = [_node(subtree) for subtree in run.open_subtrees()]
        self._part: Part | None = None
        self._largest = min(LARGEST, math.isqrt(_memory.capacity() // 64))
        self._sketch: _sketch.Sketch | None = None
        self._slices = 0
        self._tightening: Screening | None = None
        self._target = 0.0
        # While this is set, these candidates hold every support that is not closed.
        self._root: Indices | None = None
        run.open_subtrees = self._open_subtrees

    def _open_subtrees(self) -> list[Subtree]:
        waiting = [
            Subtree(tuple(included.tolist()), tuple(candidates.tolist())) for included, candidates in self._stack
        ]
        return waiting + (self._part.open_subtrees_of_parent() if self._part else [])

    def finish(self) -> None:
        run = self._run
        while self._stack and run.goes_on():
            if self._stack[-1].size <= SMALL or (len(self._stack) > 1 and self._dense_count() == len(self._stack)):
                self._search_densely()
            elif self._sketch is None:
                self._sketch = _wide.survey(run)
            else:
                self._reduce_last()
        if not self._stack:
            run.record_proof(run.cutoff())

    def _reduce_last(self) -> None:
        """Make the last subtree smaller, or close it, or branch."""
        node = self._stack[-1]
        if len(self._stack) == 1 and not len(node.included):
            self._root = node.candidates
        # Screening is tried only on a subtree that is all there is, since branching would repeat it in vain.
        screens = node.candidates is self._root and self._run.nodes < 8
        if screens and self._screen(min(MODERATE, self._largest)):
            return self._search_densely()
        if self._fix_variables():
            return None
        node = self._stack[-1]
        if node.size <= self._largest:
            return self._search_densely()
        if screens and self._screen(self._largest):
            return self._search_densely()
        chosen, rest = node.candidates[:1], node.candidates[1:]
        children = [Node(node.included, rest), Node(np.concatenate([node.included, chosen]), rest)]
        self._stack = self._stack[:-1] + children
        return None

    def _screen(self, most: int) -> bool:
        assert self._sketch is not None
        node = self._stack[-1]
        if self._run.k > most:
            return False
        screening = screen(self._run, self._sketch, node.candidates, most)
        try:
            while self._run.goes_on():
                next(screening)
                self._after_slice()
        except StopIteration as end:
            if end.value is not None:
                self._stack = [*self._stack[:-1], Node(node.included, end.value)]
                return True
        return False

    def _fix_variables(self) -> bool:
        """Bound the last subtree. Return whether that was worth doing again, or has done away with it."""
        assert self._sketch is not None
        run = self._run
        node = self._stack[-1]
        if not run.goes_on():
            return True
        outcome = bound_node(run.cov, self._sketch, run.k, node, run.cutoff(), run.goes_on)
        run.nodes += 1
        if len(self._stack) == 1:
            run.record_proof(outcome.bound)
        if outcome.better is not None:
            run.offer(_wide_heuristic.polished(run.cov, run.k, outcome.better, run.deadline))
            return True
        closed = not len(outcome.free) or len(node.included) + len(outcome.free) < run.k
        self._stack = self._stack[:-1] + ([] if closed else [Node(node.included, outcome.free)])
        self._after_slice(weight=_SLICES_PER_ROUND if run.nodes > 4 else 0)
        return closed or 8 * len(outcome.free) < 7 * len(node.candidates)

    def _dense_count(self) -> int:
        """Return how many of the last subtrees fit one dense matrix."""
        used = np.zeros(self._run.cov.n, bool)
        for count, node in enumerate(reversed(self._stack)):
            used[node.included] = used[node.candidates] = True
            if np.count_nonzero(used) > max(self._largest, SMALL):
                return count
        return len(self._stack)

    def _search_densely(self) -> None:
        run = self._run
        # Subtrees share a matrix only if that makes it hardly larger, or they are all that is left.
        count = len(self._stack) if self._dense_count() == len(self._stack) else 1
        others, nodes = self._stack[:-count], self._stack[-count:]
        nodes = [node for node in nodes if node.size >= run.k]
        if not nodes:
            self._stack = others
            return
        self._part = part = Part(run, nodes, is_all=not others)
        self._stack = others
        try:
            _search.search(part)
        finally:
            part.report()
        # A bound may close the gap while subtrees are open.
        unfinished = [] if part.gap_is_closed() else part.open_subtrees_of_parent()
        if not unfinished:
            run.close_at(part.bound)
        self._stack = others + [_node(subtree) for subtree in unfinished]
        self._part = None

    def _after_slice(self, weight: int = 1) -> None:
        """Give bound tightening its turn: it screens and searches at a target between the cutoff and the bound."""
        run = self._run
        self._slices += weight
        # The first slices of an easy proof are left alone.
        if self._slices < 16 * _SLICES_PER_ROUND or self._slices % _SLICES_PER_ROUND >= weight:
            return
        if self._root is None or self._sketch is None or run.k > self._largest:
            return
        if self._tightening is None:
            # After a failure, the next target is nearer to the bound.
            failed = run.cutoff() < self._target < run.bound
            self._target += 0 if failed else run.cutoff() - self._target
            self._target += _TIGHTENING * (run.bound - self._target)
            self._tightening = screen(run, self._sketch, self._root, min(MODERATE, self._largest), self._target)
        try:
            next(self._tightening)
        except StopIteration as end:
            self._tightening = None
            if end.value is not None:
                run.record_proof(max(self._target, run.cutoff()))


def _node(subtree: Subtree) -> Node:
    return Node(np.array(subtree.included, np.intp), np.array(subtree.candidates, np.intp))
