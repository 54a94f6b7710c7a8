"""Screening: proving that a support which beats the cutoff L has only heavy variables. Σ must be a Gram matrix AᵀA.

Suppose that a support S has the value λ > L, with the unit eigenvector x. Write N = Σ less its diagonal.

1. Row j of Σx = λx says (λ − Σⱼⱼ) xⱼ = (Nx)ⱼ. By Cauchy and Schwarz, |(Nx)ⱼ| ≤ cⱼ √(1 − xⱼ²), where cⱼ is the 2-norm of
   the k − 1 largest entries in row j of N. So with ρ = cⱼ / (L − Σⱼⱼ), |xⱼ| ≤ uⱼ = ρ / √(1 + ρ²).
2. The same row gives |xⱼ| ≤ (the sum of the k − 1 largest |Nⱼᵢ| uᵢ) / (L − Σⱼⱼ). Each round may lower uⱼ.
3. For the unit vector w = Ax / √λ, λ is the sum over S of (aⱼ·w)² = λxⱼ². Call j *light* if uⱼ² ≤ s, and else heavy.
4. If t variables of S are light, they add at most tsλ. The others add at most opt(H, k − t), the optimum among the
   heavy variables H. So λ (1 − ts) ≤ opt(H, k − t).

So once opt(H, k − t) ≤ L (1 − ts) is proven for t = 1, …, k, only H is left to search. These are searches too, but with
room to spare, since s is below the share xⱼ² of any variable in the incumbent.

If only the blocks of Σ + μI are Gram matrices, step 4 for that matrix gives λ (1 − ts) ≤ opt(H, k − t) + μ.

Rounding. Steps 1 and 2 use the bounds of `Couplings`, which hold for the exact Σ, and each result is raised by
INFLATION. A search for k − t variables errs by at most (k − t) / k of what `Run` adds to its bound. That error is
divided by 1 − ts, which is no less than (k − t) / k, since s < 1 / k.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from fastperm import _native, _rows, ksupport
from fastperm._checks import EPS
from fastperm.spca import _heuristic
from fastperm.spca._sketch import INFLATION, LEAST_WEIGHT, Couplings

if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from numpy.typing import NDArray

    from fastperm._checks import Floats
    from fastperm.spca._heuristic import Found, Indices
    from fastperm.spca._run import Run
    from fastperm.spca._sketch import Sketch

SLICE = 2 * 10**7  # entries visited, as in the dense search
_ROOM = 0.9  # s is at most this much of the largest share for which step 4 could hold
_ATTEMPTS = 6
_ROUNDS = 12
FEW = 128  # so many heavy variables cost next to nothing, and more of them leave step 4 more room

# It yields after each slice of work. It returns the heavy variables, or None if it gives up.
Screening: TypeAlias = "Generator[None, None, Indices | None]"


class _Counterexample(NamedTuple):
    """A support of k − t heavy variables, on which step 4 fails."""

    light: int
    found: Found


def screen(
    run: Run[Any], sketch: Sketch, candidates: Indices, most: int, *, target: float | None = None, shift: float = 0
) -> Screening:
    """Find at most `most` of the candidates, such that no support with another of them exceeds the run's cutoff.

    With a `target`, prove instead that no support at all exceeds that. `shift` is μ.
    """
    couplings = Couplings(run.cov, sketch, candidates)

    def cutoff() -> float:
        return run.cutoff() if target is None else max(target, run.cutoff())

    largest_share = np.inf  # that the counterexamples allow
    for _ in range(_ATTEMPTS):
        share = min(_share_to_try(run, cutoff()), largest_share)
        bounds = _loading_bounds(run, couplings, candidates, cutoff(), share)
        yield
        is_heavy, share = _split(bounds**2, share, max(FEW, run.k))
        heavy = candidates[is_heavy]
        if len(heavy) > most or len(heavy) == len(candidates):
            return None

        block = run.cov.block(heavy, heavy)
        before = run.best.variance
        if target is None:
            found = _heuristic.from_many_starts(block, run.k, 16, 1, run.deadline)
            run.offer(found._replace(support=heavy[found.support]))
        first = 1 if target is None else 0
        failure = yield from _prove_step_4(run, block, bounds[is_heavy], share, first, cutoff, shift)
        if failure is None:
            return heavy
        found = _heuristic.polished(block, run.k, failure.found.support, run.deadline)
        run.offer(found._replace(support=heavy[found.support]))
        if run.best.variance <= before and failure.light:
            largest_share = _ROOM * (1 - (failure.found.variance + shift) / cutoff()) / failure.light
    return None


def slices_worth(n: int) -> int:
    """Return how many slices a screening may take, if the search could take all n variables instead."""
    return 30 + n * n // 10**6


def finish(screening: Screening, goes_on: Callable[[], bool], slices: float = np.inf) -> Indices | None:
    """Return the result of a screening, or None if it takes more slices than that or is told to stop."""
    try:
        while slices > 0 and goes_on():
            next(screening)
            slices -= 1
    except StopIteration as end:
        heavy: Indices | None = end.value
        return heavy
    return None


def _share_to_try(run: Run[Any], cutoff: float) -> float:
    """Return an s that passes step 4 for t = 1 on the incumbent less its weakest variable."""
    best = run.best
    rest = np.delete(best.support, np.abs(best.vector).argmin())
    variance = best.variance
    if len(best.support) == run.k:
        variance = _heuristic.on_support(run.cov.block(rest, rest), np.arange(len(rest)), run.deadline).variance
    return _ROOM * min(1 - variance / cutoff, 1 / run.k)


def _loading_bounds(run: Run[Any], couplings: Couplings, candidates: Indices, cutoff: float, share: float) -> Floats:
    """Return u, by steps 1 and 2."""
    terms = run.k - 1
    room = np.maximum(cutoff - run.cov.error - run.cov.diagonal[candidates], 1e-30)
    bounds = np.ones(len(candidates))
    for part, rows in couplings.rows(bounds, terms, np.arange(len(candidates))):
        ratios = ksupport.dual_norm(rows, terms, workers=1) * INFLATION / room[part]
        bounds[part] = np.maximum(ratios / np.hypot(1, ratios), LEAST_WEIGHT)

    heavy = len(candidates)
    for _ in range(_ROUNDS):
        # A variable that is light by far has little effect on the others.
        active = np.flatnonzero(bounds**2 > share / 2)
        for part, rows in couplings.rows(bounds.copy(), terms, active):
            some = active[part]
            sums = ksupport.dual_norm(rows, terms, gauge=np.inf, workers=1) * INFLATION
            bounds[some] = np.clip(sums / room[some], LEAST_WEIGHT, bounds[some])
        before, heavy = heavy, int(np.count_nonzero(bounds**2 > share))
        if heavy <= FEW or heavy > 0.95 * before or run.seconds_left() <= 0:
            break
    return bounds


def _split(squares: Floats, share: float, fewest: int) -> tuple[NDArray[np.bool_], float]:
    """Return which variables are heavy, and the s that the others need, which is at most `share`."""
    is_heavy = squares > share
    is_heavy[_heuristic.largest(squares, min(fewest, len(squares)))] = True
    return is_heavy, float(squares[~is_heavy].max(initial=0)) * INFLATION


def _prove_step_4(
    run: Run[Any], block: Floats, weights: Floats, share: float, first: int, cutoff: Callable[[], float], shift: float
) -> Generator[None, None, _Counterexample | None]:
    """Prove step 4 for each t from `first` on, or return where it fails. For t = k it holds, as ks < 1."""

    def limit(light: int) -> float:
        return cutoff() * (1 - light * share) - shift

    by_rows = _gershgorin_bounds(block, run.k, weights)
    yield
    for light in range(first, run.k):
        size = run.k - light
        if by_rows[size - 1] <= limit(light):
            continue
        search = _native.Search.of(block, size)
        search.add((), range(len(block)))
        while search.open:
            nodes = search.nodes
            seconds = max(run.seconds_left(), 0)
            support = search.advance(limit(light), SLICE, seconds, run.threads)
            run.nodes += search.nodes - nodes
            if support:
                return _Counterexample(light, _heuristic.polished(block, size, np.array(support), run.deadline))
            if search.open or len(block) > 4 * FEW:  # else it took only a small part of a slice
                yield
    return None


def _gershgorin_bounds(block: Floats, k: int, weights: Floats) -> Floats:
    """Return a bound on the optimum for each size from 1 to k. Any positive weights will do, and these improve them."""
    diagonal = block.diagonal()
    for _ in range(2):
        sums = np.zeros((len(block), k))  # column j has the j largest weighted entries of each row
        for start in range(0, len(block), 64):
            rows = block[start : start + 64] * weights
            np.fill_diagonal(rows[:, start:], 0)
            sums[start : start + 64, 1:] = _rows.largest(rows, k=k - 1, workers=1).cumsum(axis=1)
        bounds: Floats = (diagonal[:, None] + sums / weights[:, None]).max(axis=0)
        weights = np.maximum(sums[:, -1] + diagonal * weights, 1e-300)
        weights = np.maximum(weights / weights.max(), LEAST_WEIGHT)
    return bounds * (1 + (k + 8) * EPS)
