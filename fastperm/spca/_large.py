"""Screening on a large matrix that is held. It needs each k × k block to be positive semidefinite, or nearly."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fastperm import _native
from fastperm._checks import EPS
from fastperm.spca import _screening, _search, _sketch
from fastperm.spca._heuristic import from_many_starts
from fastperm.spca._part import Part
from fastperm.spca._subtrees import Subtree

if TYPE_CHECKING:
    from fastperm._checks import Floats
    from fastperm.spca._covariance import Covariance
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._run import Run

LARGE = 2000  # with fewer variables, the search drops the light ones about as quickly by itself
FIRST_SLICES = 8  # in which an easy search ends
_SHIFT = 1e-5  # a negative eigenvalue of this size hardly weakens the screening
_LARGEST_CHOLESKY = 4000  # the order of a factorization that takes under a second


def search(run: Run[Covariance]) -> None:
    """Search the run's open subtrees, or if that is hard, only the heavy variables of the whole problem."""
    n = run.cov.n
    if n <= LARGE or 8 * run.k > n or run.open_subtrees() != [Subtree.whole(n)]:
        return _search.search(run)
    _search_briefly(run)
    heavy = _heavy_variables(run) if run.goes_on() else None
    if heavy is not None:
        part = Part(run, [(heavy[:0], heavy)], is_all=True)
        run.open_subtrees = part.open_subtrees_of_parent
        part.search()
    elif run.goes_on():
        _search.search(run)
    return None


def _search_briefly(run: Run[Covariance]) -> None:
    first = _native.Search.of(run.matrix, run.k)
    first.add(*Subtree.whole(run.cov.n))
    try:
        for _ in range(FIRST_SLICES):
            _search.advance_search(run, first, run.cutoff(), _screening.SLICE)
            if not first.open:
                run.record_proof(run.cutoff())
            if not run.goes_on():
                break
    finally:
        subtrees = list(map(Subtree._make, first.subtrees()))
        run.open_subtrees = lambda: subtrees


def _heavy_variables(run: Run[Covariance]) -> Indices | None:
    cov = run.cov
    shift = 0 if cov.error else semidefinite_shift(run)  # only a table's covariance has an error
    sketch = None if shift is None else _sketch.sweep(cov, _sketch.kept_for(run.k), run.goes_on)
    if shift is None or sketch is None:
        return None
    run.offer(from_many_starts(run.matrix, run.k, 128, 8, run.deadline))
    screening = _screening.screen(run, sketch, np.arange(cov.n), cov.n // 2, shift=shift)
    return _screening.finish(screening, run.goes_on, _screening.slices_worth(cov.n))


def semidefinite_shift(run: Run[Covariance]) -> float | None:
    """Return a small μ for which each k × k block plus μI is positive semidefinite, or None if none is found."""
    matrix = run.matrix
    n = len(matrix)
    factor = _low_rank_factor(run)
    if factor is not None:
        # A block is that of FᵀF, plus a residual whose eigenvalues are at most k times its largest entry.
        residual = 0.0
        for start in range(0, n, 256):
            if not run.goes_on():
                return None
            rows = factor[:, start : start + 256].T @ factor[:, start:]
            rows -= matrix[start : start + 256, start:]
            residual = max(residual, rows.max(), -rows.min())
        rounding = (len(factor) + 2) * EPS * (1 + np.square(factor).sum(axis=0).max())
        return run.k * (residual + rounding) if residual <= 2 * _SHIFT else None
    if n > _LARGEST_CHOLESKY or run.seconds_left() < 2:
        return None
    shifted = matrix.copy()
    shifted.flat[:: n + 1] += _SHIFT
    try:
        np.linalg.cholesky(shifted.T)  # LAPACK's layout
    except np.linalg.LinAlgError:
        return None
    # Cholesky's method is exact for a matrix that is off by at most (n + 1) eps √(Σᵢᵢ Σⱼⱼ) in each entry.
    return _SHIFT + 2 * run.k * (n + 2) * EPS


def _low_rank_factor(run: Run[Covariance]) -> Floats | None:
    """Return an F of few rows for which Σ − FᵀF has a negligible diagonal, by Cholesky's method with pivoting."""
    matrix = run.matrix
    left = matrix.diagonal().copy()
    factor = np.empty((len(matrix) // 8, len(matrix)))
    for rank in range(len(factor)):
        pivot = left.argmax()
        if left.min() < -_SHIFT or run.seconds_left() <= 0:
            return None
        if left[pivot] <= _SHIFT:
            return factor[:rank]
        factor[rank] = (matrix[pivot] - factor[:rank, pivot] @ factor[:rank]) / math.sqrt(left[pivot])
        left -= factor[rank] ** 2
    return None
