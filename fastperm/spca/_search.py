"""The combinatorial search. csrc/spca makes the proof, a slice of work at a time, and this module steers it.

A search that is stopped early has proven nothing about its open subtrees. So bound tightening runs beside it: a second
search of those subtrees, at a cutoff just below the present bound. That cutoff is proven far sooner, and becomes the
new bound. On a hard problem, the semidefinite search joins them, with more of the work the further the end seems.

Everything is scheduled by slices and not by the clock, so a run with one worker that finishes is reproducible.
"""

import itertools
from collections.abc import Iterable
from contextlib import closing

import numpy as np

from fastperm import _native
from fastperm.spca import _simple_bounds
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import from_many_starts, polished
from fastperm.spca._remote import Remote
from fastperm.spca._run import Run
from fastperm.spca._semidefinite import SemidefiniteSearch
from fastperm.spca._subtrees import Subtree

_SLICE = 2 * 10**7  # entries visited: about a hundredth of a second
_SLICES_PER_ROUND = 8  # after which bound tightening gets about one
_TIGHTENING = 0.85  # the share of the gap that one step of bound tightening leaves
_WORK_PER_ENTRY = 6  # of the matrix, at a node that has all the candidates
_SLICES_ALONE = 32  # before the semidefinite search begins
_LEAST_SHARE = 1 / 16  # of the further work on the bound, over the main search's
_MOST_SHARE = 8


def search(run: Run[Covariance]) -> None:
    """Search the run's open subtrees until the gap is closed or the time is up."""
    empty = _native.Search.of(run.matrix, run.k)
    main = empty.copy()
    for subtree in run.open_subtrees():
        main.add(*subtree)
    slice_numbers = itertools.count(1)
    with closing(_Bounding(run, empty)) as bounding:
        if run.options.executor is None:
            return _steer(run, main, bounding, slice_numbers)
        # The first round runs here, since most searches are over before a cluster has the matrix.
        _steer(run, main, bounding, itertools.islice(slice_numbers, _SLICES_PER_ROUND))
        if not run.gap_is_closed() and run.seconds_left() > 0:
            with closing(Remote(run, run.options.executor, empty)) as remote:
                _steer(run, remote, bounding, slice_numbers)


def _steer(
    run: Run[Covariance], main: _native.Search | Remote, bounding: "_Bounding", slice_numbers: Iterable[int]
) -> None:
    """Advance the main search by one slice for each number, and do the side work that is due after it."""
    run.open_subtrees = lambda: list(map(Subtree._make, main.subtrees()))
    # The bound from all the eigenvalues is worth its price once the search has taken a few times as long.
    spectrum_seconds = _simple_bounds.seconds_for_spectrum(len(run.matrix))
    spectrum_slice = _SLICES_PER_ROUND + int(100 * spectrum_seconds)
    for number in slice_numbers:
        advance_search(run, main, run.cutoff(), _SLICE)
        if not main.open:
            run.record_proof(run.cutoff())
        if run.gap_is_closed() or run.seconds_left() <= 0:
            return
        if number == _SLICES_PER_ROUND:  # the problem is hard, and a better incumbent would save much
            run.offer_bound(_simple_bounds.by_rows(run.matrix, run.k))
            run.offer(from_many_starts(run.matrix, run.k, 128, 24, run.deadline))
        if number == spectrum_slice and spectrum_seconds < run.seconds_left():
            run.offer_bound(_simple_bounds.by_spectrum(run.matrix, run.k))
        bounding.take_turn(main, number)
        if not run.goes_on():
            return


def advance_search(run: Run[Covariance], search: _native.Search | Remote, cutoff: float, work: int) -> None:
    """Do about `work`, and polish any support that reaches the cutoff into a new incumbent."""
    nodes_before = search.nodes
    better_support = search.advance(cutoff, work, max(run.seconds_left(), 0), run.threads)
    run.nodes += search.nodes - nodes_before
    if better_support:
        run.offer(polished(run.matrix, run.k, np.array(better_support), run.deadline))


class _BoundTightening:
    """Proves a falling sequence of targets, each by a search of a copy of the main search's open subtrees."""

    def __init__(self, run: Run[Covariance]) -> None:
        self._run = run
        self._target = 0.0
        self._search: _native.Search | None = None

    def advance(self, main: _native.Search | Remote) -> None:
        """Spend about a slice, in parts, since the first targets take almost no work."""
        run = self._run
        parts = min(8, 1 + _SLICE // run.matrix.size)
        for _ in range(parts):
            if self._search is None or not run.cutoff() < self._target < run.bound:
                self._search = main.copy()
                self._target = run.cutoff() + _TIGHTENING * (run.bound - run.cutoff())
            cutoff = max(self._target, run.cutoff())
            advance_search(run, self._search, cutoff, _SLICE // 8)
            if not self._search.open:
                run.record_proof(cutoff)
                self._search = None


class _Bounding:
    """Shares out the work on the bound. There is little of it while the main search may soon end.

    A depth-first search works at the top of its stack. The subtrees that it has not touched while its work doubled lie
    below, and each of them multiplies the work that is left by 2 or more. So each doubles the share too. That rule is
    fooled by the first descent, so the share also rises only with the work that has been done.
    """

    def __init__(self, run: Run[Covariance], empty: _native.Search) -> None:
        self._run = run
        self._tightening = _BoundTightening(run)
        self._semidefinite = SemidefiniteSearch(run, empty)
        self._earlier: set[tuple[int, int]] = set()  # the depth and the hash of each subtree
        self._untouched = 0
        self._slices_owed = 0.0  # to bound tightening
        self._slice_length = max(_WORK_PER_ENTRY * run.matrix.size / _SLICE, 1)  # a slice takes at least a node

    def close(self) -> None:
        self._semidefinite.close()

    def take_turn(self, main: _native.Search | Remote, slice_number: int) -> None:
        age = slice_number * self._slice_length / _SLICES_ALONE
        if slice_number.bit_count() == 1 and age >= 1 / 4:
            subtrees = {(len(subtree.included), hash(subtree)) for subtree in self._run.open_subtrees()}
            # Several workers each leave their own, so only different depths count, and only those above all the work.
            busy_depth = min((depth for depth, _ in subtrees - self._earlier), default=self._run.k)
            self._untouched = len({depth for depth, _ in subtrees & self._earlier if depth < busy_depth})
            self._earlier = subtrees

        self._slices_owed += slice_number % _SLICES_PER_ROUND == 0
        if age >= 1 and slice_number >= _SLICES_PER_ROUND:
            share = min(2**self._untouched, 8 * age**2, _MOST_SHARE / _LEAST_SHARE) * _LEAST_SHARE
            # Unless the semidefinite search has the better bound, bound tightening gets a part.
            for_tightening = 0 if self._semidefinite.leads() else share / 4
            self._slices_owed += for_tightening
            self._semidefinite.advance((share - for_tightening) * self._slice_length * _SLICE)
        while self._slices_owed >= 1 and self._run.goes_on():
            self._tightening.advance(main)
            self._slices_owed -= 1
