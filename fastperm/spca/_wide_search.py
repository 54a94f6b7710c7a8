"""The search on a matrix that is not held. It brings each subtree down to a size that the dense search can take.

One sweep makes a sketch of the matrix. With that, screening and variable fixing drop most of the candidates. Where
they leave too many, the search branches, and tries again.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fastperm import _memory
from fastperm.spca import _screening, _sketch, _wide, _wide_heuristic
from fastperm.spca._part import Part
from fastperm.spca._streamed import Node, bound_node
from fastperm.spca._subtrees import Subtree

if TYPE_CHECKING:
    from fastperm.spca._gram import Gram
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._run import Run

SMALL = 1000  # so many variables go to the dense search at once
MODERATE = 3000  # screening that leaves more gives way to variable fixing first
LARGEST = 6000  # the most variables in a dense matrix, which takes 430 MB

_SLICES_PER_NODE = 16  # roughly what bounding a node on the sketch costs
_QUIET_SLICES = 24  # before bound tightening begins
_LEAST_STEP = 0.15  # steps shrink to about this as their proofs get harder
_FUTILE_STEP = 2.0**-10  # only failures take it below this, and then bound tightening ends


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
        self._screened_size = math.inf
        self._has_branched = False
        self._tightening: _screening.Screening | None = None
        self._credit = -_QUIET_SLICES  # the slices that bound tightening is due
        self._target = 0.0
        self._spent = 0  # slices, on that target
        self._step = 0.5  # the share of the gap that the next target takes away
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
            if self._stack[-1].size <= SMALL or (len(self._stack) > 1 and self._all_fit()):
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
        # Screening is only for a subtree that is all there is. After branching it would be repeated in vain.
        is_root = len(self._stack) == 1 and not len(node.included)
        if is_root and self._root is None:
            self._root = self._run.cov.without_surplus_copies(node.candidates, self._run.k)
            self._stack = [Node(node.included, self._root)]
            return None
        if is_root:
            self._root = node.candidates
        if is_root and 2 * node.size <= self._screened_size:
            self._screened_size = node.size
            if self._screen(min(MODERATE, self._largest)):
                return self._search_densely()
        if self._fix_variables():
            return None
        if self._stack[-1].size <= self._largest:
            return self._search_densely()
        if is_root and not self._has_branched and self._screen(self._largest):
            return self._search_densely()
        return self._branch()

    def _branch(self) -> None:
        included, candidates = self._stack[-1]
        chosen, rest = candidates[:1], candidates[1:]
        self._stack = [*self._stack[:-1], Node(included, rest), Node(np.concatenate([included, chosen]), rest)]
        self._has_branched = True

    def _screen(self, most: int) -> bool:
        """Screen the only subtree. Return whether that left at most `most` variables."""
        assert self._sketch is not None
        run = self._run
        (node,) = self._stack
        if run.k > most:
            return False

        def goes_on() -> bool:
            self._after_slices(1)
            return run.goes_on()

        slices = _screening.slices_worth(node.size) if node.size <= self._largest else math.inf
        heavy = _screening.finish(_screening.screen(run, self._sketch, node.candidates, most), goes_on, slices)
        if heavy is not None:
            self._stack = [Node(node.included, heavy)]
        return heavy is not None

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
        self._after_slices(_SLICES_PER_NODE)
        return closed or 8 * len(outcome.free) < 7 * len(node.candidates)

    def _all_fit(self) -> bool:
        """Return whether all the open subtrees fit one dense matrix."""
        used = np.zeros(self._run.cov.n, bool)
        for node in self._stack:
            used[node.included] = used[node.candidates] = True
        return bool(np.count_nonzero(used) <= max(self._largest, SMALL))

    def _search_densely(self) -> None:
        run = self._run
        # Subtrees share a matrix only if they are all that is left.
        count = len(self._stack) if self._all_fit() else 1
        others, nodes = self._stack[:-count], self._stack[-count:]
        nodes = [node for node in nodes if node.size >= run.k]
        if not nodes:
            self._stack = others
            return
        self._part = part = Part(run, nodes, is_all=not others)
        self._stack = others
        part.search()
        # A bound may close the gap while subtrees are open.
        unfinished = [] if part.gap_is_closed() else part.open_subtrees_of_parent()
        if not unfinished:
            run.close_at(part.bound)
        self._stack = others + [_node(subtree) for subtree in unfinished]
        self._part = None

    def _after_slices(self, count: int) -> None:
        """Give bound tightening as many slices as the search. The first slices of an easy proof are left alone."""
        self._credit += count
        if self._root is None or self._run.k > self._largest:
            return
        while self._credit >= 1 and self._step > _FUTILE_STEP and self._run.goes_on():
            self._credit -= 1
            self._tighten()

    def _tighten(self) -> None:
        """Spend a slice on screening and searching at a target between the cutoff and the bound."""
        assert self._sketch is not None
        assert self._root is not None
        run = self._run
        if self._tightening is None:
            self._target = run.bound - self._step * (run.bound - run.cutoff())
            most = min(MODERATE, self._largest)
            self._tightening = _screening.screen(run, self._sketch, self._root, most, target=self._target)
            self._spent = 0
        self._spent += 1
        try:
            next(self._tightening)
        except StopIteration as end:
            self._tightening = None
            if end.value is not None:
                run.record_proof(max(self._target, run.cutoff()))
            if end.value is None or (self._spent > _QUIET_SLICES // 4 and self._step > _LEAST_STEP):
                self._step /= 2


def _node(subtree: Subtree) -> Node:
    return Node(np.array(subtree.included, np.intp), np.array(subtree.candidates, np.intp))
