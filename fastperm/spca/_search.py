"""The combinatorial search. The proof is made in csrc/spca, a slice of work at a time, and this steers it.

A search that is stopped has proven nothing of its open subtrees. So beside it runs a ladder: a second search of those
subtrees at a level just below the present bound, which is proven far sooner, and is then the new bound.
Everything is scheduled by slices and not by the clock, so a run with one worker that finishes is reproducible.
"""

import itertools
from collections.abc import Iterable
from contextlib import closing

import numpy as np

from fastperm import _native
from fastperm.spca import _simple_bounds
from fastperm.spca._heuristic import from_many_starts, polished
from fastperm.spca._remote import Remote
from fastperm.spca._run import Run
from fastperm.spca._subtrees import Subtree

_SLICE = 2 * 10**7  # entries visited: a few hundredths of a second
_SLICES_PER_ROUND = 8  # of which the ladder gets the last
_RUNG = 0.85  # the share of the gap that a rung leaves


def search(run: Run) -> None:
    empty = _native.Search.of(run.matrix, run.k)
    main = empty.copy()
    for subtree in run.subtrees():
        main.add(*subtree)
    slices, ladder = itertools.count(1), _Ladder(run)
    if run.options.executor is None:
        return _steer(run, main, ladder, slices)
    # Most searches are over before a cluster has the matrix.
    _steer(run, main, ladder, itertools.islice(slices, _SLICES_PER_ROUND))
    if not run.closed() and run.left() > 0:
        with closing(Remote(run, run.options.executor, empty)) as remote:
            _steer(run, remote, ladder, slices)


def _steer(run: Run, main: _native.Search | Remote, ladder: "_Ladder", numbers: Iterable[int]) -> None:
    run.subtrees = lambda: list(map(Subtree._make, main.subtrees()))
    # All the eigenvalues are worth their price once the search has taken a few times as long.
    spectrum_at = _SLICES_PER_ROUND + int(100 * _simple_bounds.seconds_for_spectrum(len(run.matrix)))
    for slices in numbers:
        _advance(run, main, run.level(), _SLICE)
        if not main.open:
            run.proven(run.level())
        if run.closed() or run.left() <= 0:
            return
        if slices == _SLICES_PER_ROUND:  # it is a hard one, and a better incumbent would save much
            run.bound = min(run.bound, _simple_bounds.by_rows(run.matrix, run.k))
            run.offer(from_many_starts(run.matrix, run.k, 128, 24, run.deadline))
        if slices == spectrum_at and _simple_bounds.seconds_for_spectrum(len(run.matrix)) < run.left():
            run.bound = min(run.bound, _simple_bounds.by_spectrum(run.matrix, run.k))
        if slices % _SLICES_PER_ROUND == 0:
            ladder.climb(main)
        run.report()


def _advance(run: Run, search: _native.Search | Remote, level: float, work: int) -> None:
    before = search.nodes
    better = search.advance(level, work, max(run.left(), 0), 1 if run.options.executor else run.options.workers)
    run.nodes += search.nodes - before
    if better:
        run.offer(polished(run.matrix, run.k, np.array(better), run.deadline))


class _Ladder:
    def __init__(self, run: Run) -> None:
        self._run, self._level = run, 0.0
        self._search: _native.Search | None = None

    def climb(self, main: _native.Search | Remote) -> None:
        """Spend about a slice, in parts, since the first rungs take almost nothing."""
        run = self._run
        for _ in range(min(8, 1 + _SLICE // run.matrix.size)):
            if self._search is None or not run.level() < self._level < run.bound:
                self._search, self._level = main.copy(), run.level() + _RUNG * (run.bound - run.level())
            level = max(self._level, run.level())
            _advance(run, self._search, level, _SLICE // 8)
            if not self._search.open:
                run.proven(level)
                self._search = None
