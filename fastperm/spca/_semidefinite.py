"""A second branch and bound beside the search: best bound first, on the T-lean relaxation.

A node costs as much as thousands of the search's. But on a matrix without structure its bound is far tighter, and the
largest bound of its leaves falls steadily, where a depth-first search proves nothing until it ends.

Its root holds every support of the variables that were open when it began, and so all that is open later.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from fastperm import _native
from fastperm.spca import _core, _split
from fastperm.spca._admm import Admm, State
from fastperm.spca._cones import Singles
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Indices, largest, polished
from fastperm.spca._run import Run

_STEPS = 8  # of ADMM, between two bounds
_MOST_BOUNDS = 30  # at a node
_STALL = 0.9  # the share of the gap that two bounds leave, above which the core is blamed
_ACCURACY = 0.2  # a node is solved when the iterate's value is within this share of the gap from its bound
_MOST_OUTSIDE = 0.03  # the core grows if the root takes a larger share of its k variables from outside
_NODES_PER_ROUNDING = 5
_MOST_BYTES = 1 << 25  # of the leaves' states
_TRIAL = 2 * 10**6  # the work for which the search tries to close a leaf


@dataclass
class _Leaf:
    """Its variables are given by their places in the core. Those outside the core are candidates of every leaf."""

    bound: float
    included: tuple[int, ...]
    excluded: tuple[int, ...]
    state: State | None = None  # of the variables that are kept; without one, its children start from the root's
    chosen: int | None = None  # the candidate to branch on; None if there are too few for a relaxation


class SemidefiniteSearch:
    """Lowers the run's bound, in steps that are counted in the search's unit of work."""

    def __init__(self, run: Run[Covariance], empty: _native.Search) -> None:
        self._run = run
        self._empty = empty
        self._steps = self._search()
        self._credit = 0.0
        self._solved = itertools.count()
        self._bound = math.inf  # the last that it recorded

    def close(self) -> None:
        """Free its memory now: the steps refer back to it, so that would wait for the garbage collector."""
        self._steps.close()

    def leads(self) -> bool:
        """Return whether the run's bound is no better than its own."""
        return self._bound <= self._run.bound

    def advance(self, work: float) -> None:
        """Do about this much work, less what the last call overran."""
        self._credit += work
        while self._credit > 0 and self._run.goes_on():
            try:
                with np.errstate(all="ignore"):  # the bound is true whatever the iteration does
                    self._credit -= next(self._steps)
            except (StopIteration, np.linalg.LinAlgError):
                self._credit = -math.inf
                self._bound = math.inf

    def _search(self) -> Generator[int, None, None]:
        run = self._run
        subtrees = [subtree for subtree in run.open_subtrees() if sum(map(len, subtree)) >= run.k]
        if not subtrees:
            return
        variables = np.array(sorted(set().union(*(part for subtree in subtrees for part in subtree))), np.intp)
        included = np.array(sorted(set.intersection(*(set(subtree.included) for subtree in subtrees))), np.intp)
        if not len(included) + 1 < run.k < len(variables):
            return
        self._variance = run.best.variance
        self._core = _core.Core(run.matrix, run.k, variables, run.best)
        yield from self._core.cut_down(included, run.cutoff())
        if len(self._core.variables) <= _core.LARGEST:
            root = yield from self._solve_root(included)
            yield from self._branch_and_bound(root)

    def _solve_root(self, included: Indices) -> Generator[int, None, _Leaf]:
        """Solve it on larger and larger cores, until the variables outside hardly matter."""
        run, core = self._run, self._core
        x = np.zeros(len(run.matrix))
        x[run.best.support] = run.best.vector
        start = State.at(x[core.variables], core.outer.shape[1])
        while True:
            variables = core.variables
            root = _Leaf(math.inf, tuple(np.searchsorted(variables, included)), ())
            weights = yield from self._solve(root, start, is_root=True)
            if weights is None:
                return root
            yield from core.grow(weights)
            assert root.state is not None
            places = np.searchsorted(core.variables, variables)
            start = root.state.among(places, len(core.variables), core.outer.shape[1])

    def _branch_and_bound(self, root: _Leaf) -> Iterator[int]:
        run = self._run
        root_state = root.state
        assert root_state is not None
        most_states = max(_MOST_BYTES // (root_state.X.nbytes + root_state.T.nbytes), 2)
        leaves = [root]  # by rising bound
        while leaves:
            leaf = leaves.pop()
            self._record(leaf.bound)
            if leaf.bound <= run.cutoff() or (yield from self._is_closed_by_search(leaf)):
                continue
            for child in (yield from self._branch(leaf, leaf.state or root_state.on(self._kept(leaf)))):
                if child.bound > run.cutoff():
                    bisect.insort(leaves, child, key=lambda each: each.bound)
            for last_needed in leaves[:-most_states]:
                last_needed.state = None
        self._record(-math.inf)

    def _branch(self, leaf: _Leaf, state: State) -> Generator[int, None, list[_Leaf]]:
        """Return its two children, solved unless they are too small to relax."""
        assert leaf.chosen is not None
        kept = self._kept(leaf)
        with_it = _Leaf(leaf.bound, (*leaf.included, leaf.chosen), leaf.excluded)
        without_it = _Leaf(leaf.bound, leaf.included, (*leaf.excluded, leaf.chosen))
        if len(with_it.included) + 1 < self._run.k:
            yield from self._solve(with_it, state, is_root=False)
        if len(kept) - 1 > self._run.k:
            yield from self._solve(without_it, state.on(np.flatnonzero(kept != leaf.chosen)), is_root=False)
        return [with_it, without_it]

    def _kept(self, leaf: _Leaf) -> Indices:
        """Return the places of its included variables and its candidates, sorted."""
        return np.delete(np.arange(len(self._core.variables)), list(leaf.excluded))

    def _record(self, bound: float) -> None:
        """Record the bound of the leaves. What is closed, and each row outside the core, is below the cutoff."""
        self._bound = min(self._bound, bound)
        self._run.record_proof(max(bound, self._run.cutoff()))

    def _solve(self, leaf: _Leaf, start: State, *, is_root: bool) -> Generator[int, None, Singles | None]:
        """Lower the leaf's bound, choose its variable to branch on, and round its solution.

        If the core should grow, return the weights of its variables.
        """
        run = self._run
        kept = self._kept(leaf)
        variables = self._core.variables[kept]
        included = np.searchsorted(kept, leaf.included)
        block = run.matrix[np.ix_(variables, variables)]
        outer = self._core.outer[kept]
        admm = Admm(block, outer, run.k, included, self._variance, start)
        step_work = _work_of_step(len(block))
        may_grow = is_root and self._core.can_grow()
        gaps = []
        for _ in range(_MOST_BOUNDS):
            for _ in range(_STEPS):
                admm.step()
                yield step_work
            bound = _split.bound(block, outer, run.k, included, *admm.multipliers())
            leaf.bound = min(leaf.bound, bound)
            if is_root:
                self._record(leaf.bound)
            yield 2 * step_work
            gaps.append(leaf.bound - run.cutoff())
            is_solved = gaps[-1] <= 0 or abs(leaf.bound - admm.value()) <= _ACCURACY * gaps[-1]
            has_stalled = len(gaps) > 2 and gaps[-1] > _STALL * gaps[-3]
            if is_solved or (may_grow and has_stalled):
                break
        leaf.state = admm.state()
        run.nodes += 1

        mu, z = admm.squared_loadings(), admm.indicator()
        scores = np.nan_to_num(mu * np.maximum(1 - z, 0.01))
        scores[included] = -1
        leaf.chosen = int(kept[scores.argmax()])
        if next(self._solved) % _NODES_PER_ROUNDING == 0 or is_root:
            run.offer(polished(run.matrix, run.k, variables[largest(z, run.k)], run.deadline))
        yield 3 * step_work
        core_will_do = gaps[-1] <= 0 or (is_solved and admm.count_outside() <= _MOST_OUTSIDE * run.k)
        return mu if may_grow and not core_will_do else None

    def _is_closed_by_search(self, leaf: _Leaf) -> Generator[int, None, bool]:
        """Give the search a short try, or all that it needs if there is nothing to branch on."""
        run = self._run
        must_finish = leaf.chosen is None
        included = self._core.variables[list(leaf.included)]
        undecided = np.delete(self._core.variables, [*leaf.included, *leaf.excluded])
        candidates = np.concatenate([undecided, self._core.outside])
        if len(candidates) ** 2 > _TRIAL and not must_finish:
            return False
        search = self._empty.copy()
        search.add(included.tolist(), candidates.tolist())
        while True:
            better_support = search.advance(run.cutoff(), _TRIAL, max(run.seconds_left(), 0), 1)
            if better_support:
                run.offer(polished(run.matrix, run.k, np.array(better_support), run.deadline))
            yield _TRIAL
            if not (search.open and must_finish):
                run.nodes += search.nodes
                return not search.open


def _work_of_step(m: int) -> int:
    """Return how many entries the search visits in the time of one step of ADMM on m variables."""
    return 10**6 + 80 * m * m
