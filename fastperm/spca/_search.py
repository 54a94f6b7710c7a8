"""The combinatorial search. csrc/spca makes the proof, a slice of work at a time, and this module steers it.

A search that is stopped early has proven nothing about its open subtrees. So bound tightening runs beside it: a second
search of those subtrees, at a cutoff just below the present bound. That cutoff is proven far sooner, and becomes the
new bound.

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
from fastperm.spca._subtrees import Subtree

_SLICE = 2 * 10**7  # entries visited: a few hundredths of a second
_SLICES_PER_ROUND = 8  # after which bound tightening gets about one
_TIGHTENING = 0.85  # the share of the gap that one step of bound tightening leaves


def search(run: Run[Covariance]) -> None:
    """Search the run's open subtrees until the gap is closed or the time is up."""
    empty = _native.Search.of(run.matrix, run.k)
    main = empty.copy()
    for subtree in run.open_subtrees():
        main.add(*subtree)
    slice_numbers = itertools.count(1)
    tightening = _BoundTightening(run)
    if run.options.executor is None:
        return _steer(run, main, tightening, slice_numbers)
    # The first round runs here, since most searches are over before a cluster has the matrix.
    _steer(run, main, tightening, itertools.islice(slice_numbers, _SLICES_PER_ROUND))
    if not run.gap_is_closed() and run.seconds_left() > 0:
        with closing(Remote(run, run.options.executor, empty)) as remote:
            _steer(run, remote, tightening, slice_numbers)


def _steer(
    run: Run[Covariance], main: _native.Search | Remote, tightening: "_BoundTightening", slice_numbers: Iterable[int]
) -> None:
    """Advance the main search by one slice for each number, and do the side work that is due after it."""
    run.open_subtrees = lambda: list(map(Subtree._make, main.subtrees()))
    # The bound from all the eigenvalues is worth its price once the search has taken a few times as long.
    spectrum_seconds = _simple_bounds.seconds_for_spectrum(len(run.matrix))
    spectrum_slice = _SLICES_PER_ROUND + int(100 * spectrum_seconds)
    for number in slice_numbers:
        _advance(run, main, run.cutoff(), _SLICE)
        if not main.open:
            run.record_proof(run.cutoff())
        if run.gap_is_closed() or run.seconds_left() <= 0:
            return
        if number == _SLICES_PER_ROUND:  # the problem is hard, and a better incumbent would save much
            run.offer_bound(_simple_bounds.by_rows(run.matrix, run.k))
            run.offer(from_many_starts(run.matrix, run.k, 128, 24, run.deadline))
        if number == spectrum_slice and spectrum_seconds < run.seconds_left():
            run.offer_bound(_simple_bounds.by_spectrum(run.matrix, run.k))
        if number % _SLICES_PER_ROUND == 0:
            tightening.advance(main)
        run.report()


def _advance(run: Run[Covariance], search: _native.Search | Remote, cutoff: float, work: int) -> None:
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
            _advance(run, self._search, cutoff, _SLICE // 8)
            if not self._search.open:
                run.record_proof(cutoff)
                self._search = None
