"""The search for the triplets of a large dense matrix that lie above a threshold, and the proof that it has them all.

Let A have the triplets (s, U, V), and let R = A − U diag(s) Vᴴ be the rest. If R V and Uᴴ R are only rounding, A is
within rounding of a matrix whose singular values are s and those of R on the other vectors. So ‖R‖₂ ≤ t proves that no
value above t was missed. Both are checked on R itself: the estimates of the search decide only how long a call takes.

The search gives up once it expects to need more steps than its budget, which is a small share of a full decomposition.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastperm._symmetry import adjoint, peaks
from fastperm.spectral._certificates import eigenvalues_are_at_most, norm_is_at_most
from fastperm.spectral._krylov import Krylov, Ritz
from fastperm.spectral._spectrum import Spectrum, in_safe_range

if TYPE_CHECKING:
    from collections.abc import Callable

    from fastperm.spectral._lanczos import Array

# These three are shares of ‖A‖₂: the residual at which a triplet has converged; the most that counts as rounding, in a
# residual or as a singular value; and how far below t a value is still computed, since the proof needs a gap.
_CONVERGED = 4 * sys.float_info.epsilon
_ROUNDING = 64 * sys.float_info.epsilon
_GAP = 2.0**-20

# A matrix is scaled if its largest entry is beyond 2^±_MAX_EXPONENT, so that squares stay in range.
_MAX_EXPONENT = 100

# Below the first size, the fixed cost of giving up is too large a share. Beyond the second, a step waits for memory.
_MIN_ENTRIES = 1 << 16
_CACHED_ENTRIES = 3 << 20

# The first run has at least this many steps beyond those for the rank.
_SPARE_STEPS = 8

# The steps that each value adds to a run at a rate of convergence of 1, fitted to random matrices.
_STEPS_PER_VALUE = 1.5


@dataclass(frozen=True)
class Goal:
    """Which triplets a call needs: the `rank` leading ones, and all that are above a threshold.

    `threshold` takes at least `rank` leading values, in order. It returns a t such that further values up to t would
    not change the result. Values count by their magnitude or, if `one_sided`, as the signed eigenvalues that they are.
    """

    rank: int
    threshold: Callable[[Array], float]
    hermitian: bool
    vectors: bool = True  # whether the full decomposition would compute them
    one_sided: bool = False

    def sizes(self, values: Array) -> Array:
        return values if self.one_sided else np.abs(values)

    def order(self, values: Array) -> Array:
        return np.argsort(-self.sizes(values), kind="stable")


class Split(NamedTuple):
    """A matrix as its leading terms, in order, plus a rest. That is None if it is only rounding, or is `one_sided`."""

    leading: Spectrum
    rest: Array | None


def budget(shape: tuple[int, ...], rank: int, hermitian: bool, *, vectors: bool = True) -> int:
    """Return the most steps for a search on matrices of this shape, or 0 if it would not pay.

    While the matrix fits the cache, an SVD takes about as long as min(m, n) steps. The budget is a seventh of that,
    less 8 steps for the fixed costs.
    """
    m, n = shape[-2:]
    if m * n < _MIN_ENTRIES or 0 in shape:
        return 0
    steps = min(m, n) / 7 - 8
    if m * n > _CACHED_ENTRIES:
        steps /= 2
    if hermitian:
        steps *= 0.8
    if not vectors:
        steps *= 0.4
    return int(steps) if steps >= 2 * (rank + _SPARE_STEPS) else 0


def split(matrix: Array, goal: Goal) -> Split | None:
    """Return the terms that the goal needs of one matrix from `prepare`, or None for a full decomposition to do it."""
    steps = budget(matrix.shape, goal.rank, goal.hermitian, vectors=goal.vectors)
    peak = peaks(matrix)
    if not steps or not in_safe_range(peak, matrix.shape):
        return None
    exponent = math.frexp(peak)[1]
    unit = math.ldexp(1, exponent) if abs(exponent) > _MAX_EXPONENT else 1.0
    with np.errstate(all="ignore"):
        try:
            return _Search(matrix, unit, goal, steps).split()
        except np.linalg.LinAlgError:  # LAPACK fails on a rare projected matrix
            return None


class _Search:
    """One search, on A = matrix / unit. The goal's threshold and the result are in the units of the matrix."""

    def __init__(self, matrix: Array, unit: float, goal: Goal, steps: int) -> None:
        self._matrix = matrix if unit == 1 else matrix * (1 / unit)
        self._unit = unit
        self._goal = goal
        self._is_wide = matrix.shape[0] < matrix.shape[1]
        self._budget = steps
        self._steps = 0
        self._krylov = Krylov(self._matrix.T if self._is_wide else self._matrix, goal.hermitian, self._budget)
        self._norm = 0.0  # the largest magnitude of a Ritz value, which is ‖A‖₂ in the end
        self._next_size = 0.0  # an estimate of the largest value that is not locked

    def split(self) -> Split | None:
        # Eigenvalues stand out less than the squares that the other recurrence sees, so they take longer to appear.
        steps = self._goal.rank * (2 if self._goal.hermitian else 1) + _SPARE_STEPS
        # A run sees one copy of a repeated value. So runs follow each other until a short one finds nothing.
        while (found := self._run(steps)) is not None:
            steps = max(self._krylov.run_length // 6, 4)
            self._krylov.lock(found)
            if not len(found.values) or self._steps == self._budget:
                return self._verify()
        return None

    def _run(self, steps: int) -> Ritz | None:
        """Take this many steps, and more until the run's triplets above the threshold have converged. Return those."""
        krylov, goal = self._krylov, self._goal
        while steps := min(steps, self._budget - self._steps):
            krylov.extend(steps)
            self._steps += steps
            ritz = krylov.ritz()
            ritz = ritz.take(goal.order(ritz.values))
            sizes = goal.sizes(ritz.values)
            self._norm = max(self._norm, np.abs(sizes).max())

            bound = self._bound(ritz.values)
            count = max(self._count_wanted(sizes, bound), goal.rank - len(krylov.locked_values))
            # Until the next Ritz value is below the bound by its residual, it may yet rise above.
            next_size = sizes[count] + ritz.residuals[count] if count < len(sizes) else math.inf
            # A later run may also end if it sees nothing above what the one before had left.
            if not count and (next_size <= bound or sizes[0] <= self._next_size or self._steps == self._budget):
                return ritz.take(np.arange(0))
            converged = next_size <= bound and ritz.residuals[:count].max() <= _CONVERGED * self._norm

            if self._should_give_up(ritz, converged):
                return None
            if converged:
                self._next_size = next_size
                return ritz.take(np.arange(count))
            steps = max(krylov.run_length // 6, 3)
        return None

    def _bound(self, values: Array) -> float:
        """Return what the rest must not exceed, if the leading values are the locked ones and these."""
        values = np.concatenate([self._krylov.locked_values, values])
        order = self._goal.order(values)[: min(self._matrix.shape)]  # an estimated spectrum may be too long
        threshold = self._goal.threshold(values[order] * self._unit) / self._unit
        return threshold if self._goal.one_sided else max(threshold, _ROUNDING * self._norm)

    def _count_wanted(self, sizes: Array, bound: float) -> int:
        gap = _GAP * (self._norm if self._goal.one_sided else bound)
        return int(np.count_nonzero(sizes > bound - gap))

    def _should_give_up(self, ritz: Ritz, converged: bool) -> bool:
        # The first steps cost little and allow only a rough estimate, so they get the benefit of the doubt.
        spent = self._steps / self._budget
        if spent < 1 / 8:
            return False
        available = self._budget - self._steps + self._krylov.run_length
        return self._expected_length(ritz, converged) > (2 if spent < 1 / 4 else 1) * available

    def _expected_length(self, ritz: Ritz, converged: bool) -> float:
        """Estimate how many steps this run needs in all or, if it has converged, those that look for copies.

        Once the i largest values are found, the residual of a wanted one falls at the rate at which the Chebyshev
        polynomial for the interval of the others grows there. Finding them takes i steps, and more at a low rate.
        """
        goal = self._goal
        values = _estimate_spectrum(ritz, min(self._matrix.shape))
        sizes = goal.sizes(values[goal.order(values)])
        wanted = self._count_wanted(sizes, self._bound(values))
        if converged or not wanted:
            return wanted

        least, others = sizes[wanted - 1], sizes[wanted:]
        if goal.one_sided:
            low = sizes[-1 - len(sizes) // 32]  # a few outliers below it are soon found too
            rates = np.arccosh(2 * (least - low) / (others[others > low] - low) - 1)
        else:  # a step of Golub and Kahan's recurrence adds 2 to the degree
            rates = np.arccosh(least / others) * (1 if goal.hermitian else 2)
        found = wanted + np.arange(len(rates))
        lengths = found + (_STEPS_PER_VALUE * found - math.log(_CONVERGED)) / rates
        return float(lengths.min(initial=math.inf))

    def _verify(self) -> Split | None:
        goal, values = self._goal, self._krylov.locked_values
        order = goal.order(values)
        values = values[order]
        long_vectors, short_vectors = (vectors[order] for vectors in self._krylov.locked_vectors())
        if self._is_wide:  # the search was on Aᵀ
            left, right = adjoint(short_vectors), long_vectors
        else:
            left, right = long_vectors.T, short_vectors.conj()

        bound = self._bound(np.empty(0))
        rounding = _ROUNDING * self._norm
        # A one-sided bound may be negative, so the locked eigenvalues are moved below it instead of to 0.
        moved = min(bound - self._norm, 0) if goal.one_sided else 0
        rest = (left * (moved - values)) @ right
        rest += self._matrix

        residuals = [adjoint(left) @ rest - moved * right]
        if not goal.hermitian:
            residuals.append(right.conj() @ rest.T)
        if not all(np.linalg.norm(rows, axis=1).max() <= rounding for rows in residuals):
            return None

        leading = Spectrum(values * self._unit, left, right, goal.hermitian)
        if goal.one_sided:
            return Split(leading, None) if eigenvalues_are_at_most(rest, bound) else None
        if not norm_is_at_most(rest, bound, self._next_size):
            return None
        if bound <= rounding:
            return Split(leading, None)
        return Split(leading, rest if self._unit == 1 else rest * self._unit)


def _estimate_spectrum(ritz: Ritz, n: int) -> Array:
    """Return about n values that are distributed as those of A, from a run with a random start.

    A Ritz value stands for about n q₀² values (Gauss quadrature). They are spread out by its residual, or halfway to
    the next Ritz value if that is less, so that no gap appears where A has none.
    """
    ritz = ritz.take(np.argsort(ritz.values))
    expected = n * ritz.right[:, 0] ** 2
    counts = np.maximum(expected - np.sqrt(expected), 1).astype(int)  # less the noise, in favour of going on
    edges = np.pad(ritz.values, 1, mode="reflect", reflect_type="odd")
    middles = (edges[:-1] + edges[1:]) / 2
    lows = np.maximum(middles[:-1], ritz.values - ritz.residuals)
    highs = np.minimum(middles[1:], ritz.values + ritz.residuals)

    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (np.cumsum(counts)[owners] - np.arange(len(owners)) - 0.5) / counts[owners]
    values: Array = lows[owners] + shares * (highs - lows)[owners]
    return values
