"""The k leading right singular vectors of a matrix A that is known by its products, through G = AᴴA.

The Lanczos method on G needs a basis only on the short side of A. Run once, as `scipy.sparse.linalg.svds` runs it, it
has two faults that give a plausible wrong answer:

- A Krylov space holds one vector of each eigenspace, so copies of a repeated singular value go unseen.
- Rounding of eps · σ₁² in G hides the singular values below √eps · σ₁.

Both are mended by locking the converged vectors, and running again orthogonally to them. If σ is the largest singular
value that is left, the rounding of a product with G is then only eps · σ₁ · σ, because the rest of it lies along the
locked vectors. So each run keeps only its values within a modest factor of σ, and a last, cheaper recurrence shows that
no copy is left.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from collections.abc import Callable

Array: TypeAlias = NDArray[Any]

# A run keeps the singular values down to this share of its largest one.
_RANGE = 1 / 32
# The least number of basis vectors beyond those wanted.
_SPARE = 20
# About the chance that a random start is so nearly orthogonal to a singular vector that it goes unseen.
_RISK = 1e-10


def basis_size(k: int) -> int:
    return k + max(k, _SPARE)


class Lanczos:
    """One search, for k ≤ n/2 vectors of n entries. Vectors are the rows of an array.

    `gram` returns G v as a new array, where A is scaled so that σ₁ is not far from 1. A vector has converged when its
    residual as a singular vector is at most tol · σ₁. More than `max_iters` products with G are an error.
    """

    def __init__(
        self, gram: Callable[[Array], Array], n: int, dtype: np.dtype[Any], tol: float, max_iters: int
    ) -> None:
        self._gram = gram
        self._n = n
        self._dtype = dtype
        self._tol = tol
        self._max_iters = max_iters
        self._iters = 0
        self._rng = np.random.default_rng(0x5EED)

    def leading(self, k: int) -> Array:
        """Return k orthonormal vectors that span a leading right singular subspace."""
        values, locked = self._run(k, np.empty((0, self._n), self._dtype), 0.0)
        tie = 4 * self._tol * values[0]
        while len(values) < k or self._may_have_missed(values, locked, tie):
            new_values, new_vectors = self._run(max(k - len(values), 1), locked, values[0])
            if len(values) == k and new_values[0] <= values[-1] + tie:
                break
            values = np.concatenate([values, new_values])
            locked = np.concatenate([locked, new_vectors])
            order = np.argsort(-values, kind="stable")[:k]
            values, locked = values[order], locked[order]
        return locked

    def _run(self, count: int, locked: Array, largest: float) -> tuple[Array, Array]:
        """Return from 1 to `count` leading singular values and vectors orthogonal to `locked`. `largest` is σ₁, or 0.

        This is the thick-restart method of Wu and Simon. With Q the basis and q the next vector, G Q = Q T + β q eᵀ.
        An eigenpair (θ, y) of T gives the Ritz pair (θ, Q y), with residual β yₗₐₛₜ q. So the leading Q y and q satisfy
        the same relation, with a diagonal T bordered by those residuals, and the recurrence can go on from them.
        """
        first = len(locked)
        size = min(basis_size(count), self._n - first)
        rows = np.empty((first + size + 1, self._n), self._dtype)  # the locked vectors, then Q, then q
        rows[:first] = locked
        basis = rows[first:]
        basis[0] = random_unit_vector(self._rng, locked)
        projected = np.zeros((size + 1, size + 1))  # the lower triangle of T, with β in the row below
        kept = 0
        while True:
            self._extend(rows, first, projected, kept)

            # The Ritz pairs, the largest first. Each row of `coordinates` is one y.
            ritz_values, eigenvectors = np.linalg.eigh(projected[:size, :size], UPLO="L")
            ritz_values = ritz_values[::-1]
            coordinates = eigenvectors.T[::-1]
            residuals = projected[size, size - 1] * coordinates[:, -1]
            values = np.sqrt(np.maximum(ritz_values, 0))

            # A residual r in G is one of r/σ in A. Values below `noise` are all as good as 0.
            noise = self._tol * max(largest, values[0])
            wanted = count if values[0] <= noise else np.count_nonzero(values[:count] >= _RANGE * values[0])
            converged = np.abs(residuals[:wanted]) <= noise * np.maximum(values[:wanted], noise)
            if converged.all():
                return values[:wanted], coordinates[:wanted].copy() @ basis[:size]

            # Restart from the leading Ritz vectors and q.
            kept = count + (size - count) // 3
            basis[:kept] = coordinates[:kept].copy() @ basis[:size]
            basis[kept] = basis[size]
            projected[:] = 0
            projected[:kept, :kept] = np.diag(ritz_values[:kept])
            projected[kept, :kept] = residuals[:kept]

    def _extend(self, rows: Array, first: int, projected: Array, kept: int) -> None:
        """Fill the basis rows[first:] and `projected` by Lanczos steps from vector `kept`, fully reorthogonalized."""
        basis = rows[first:]
        for j in range(kept, len(basis) - 1):
            w = self._product(basis[j])
            projected[j, j] = np.vdot(basis[j], w).real
            # The first vector after a restart is coupled to all that were kept, and any other only to the one before.
            start = 0 if j == kept else j - 1
            w -= projected[j, start : j + 1] @ basis[start : j + 1]
            so_far = rows[: first + j + 1]
            if len(so_far) < self._n:
                beta = orthogonalize(w, so_far)
                projected[j + 1, j] = beta
                basis[j + 1] = w * (1 / beta) if beta else random_unit_vector(self._rng, so_far)

    def _may_have_missed(self, values: Array, locked: Array, tie: float) -> bool:
        """Return whether a value above the last one may have a copy orthogonal to `locked`.

        Let τ lie between the last value and the next larger, squared. The Lanczos vectors from a random unit q are
        pⱼ(G) q, for polynomials with βⱼ pⱼ₊₁(t) = (t − αⱼ) pⱼ(t) − βⱼ₋₁ pⱼ₋₁(t). If pⱼ(τ) ≤ 0, G has an eigenvalue of
        at least τ (Sturm). Until then pⱼ rises beyond τ, and pⱼ(G) q has length 1, so the component of q along any
        eigenvector above τ is at most 1 / pⱼ(τ). A random q has about 1/√n. No basis is needed.
        """
        above = values[values > values[-1] + tie]
        if not above.size:
            return False
        tau = ((above[-1] + values[-1]) / 2) ** 2
        conclusive = math.sqrt(self._n) / _RISK  # a pⱼ(τ) this large rules a copy out
        q = q_before = random_unit_vector(self._rng, locked)
        p, p_before = 1.0, 0.0
        beta = 0.0
        while True:
            w = self._product(q)
            w -= beta * q_before
            alpha = np.vdot(q, w).real
            w -= alpha * q
            beta_times_p_next = (tau - alpha) * p - beta * p_before
            beta = orthogonalize(w, locked)
            if beta_times_p_next <= 0:
                return True
            if beta_times_p_next >= conclusive * beta:
                return False
            q_before, q = q, w * (1 / beta)
            p_before, p = p, beta_times_p_next / beta

    def _product(self, v: Array) -> Array:
        if self._iters == self._max_iters:
            raise np.linalg.LinAlgError(
                f"the truncated SVD did not converge to tol = {self._tol:.3g} in max_iters = {self._max_iters} "
                "iterations: raise one of the two, or pass a dense array"
            )
        self._iters += 1
        return self._gram(v)


def random_vector(rng: np.random.Generator, n: int, dtype: np.dtype[Any]) -> Array:
    """Return a normal vector of float64 or complex128."""
    return rng.standard_normal(2 * n if dtype.kind == "c" else n).view(dtype)


def random_unit_vector(rng: np.random.Generator, rows: Array) -> Array:
    """Return a random unit vector orthogonal to orthonormal rows, which are fewer than their length."""
    while True:
        v = random_vector(rng, rows.shape[1], rows.dtype)
        if length := orthogonalize(v, rows):
            return v / length


def orthogonalize(w: Array, rows: Array) -> float:
    """Make w orthogonal to orthonormal rows, in place. Return its length, or 0 if only rounding is left.

    A pass that cancels little leaves w orthogonal to working precision. If two in turn cancel much, w was in the span
    of the rows (Kahan's "twice is enough").
    """
    before = np.vdot(w, w).real
    for _ in range(2):
        w -= (rows @ w.conj()).conj() @ rows
        after = np.vdot(w, w).real
        if after > before / 2:
            return math.sqrt(after)
        before = after
    return 0.0
