"""Krylov bases of one dense matrix A, and the Ritz triplets that they give. Vectors are the rows of an array.

Golub and Kahan's recurrence builds orthonormal u₀, u₁, … and v₀, v₁, … with

    A vⱼ = αⱼ uⱼ + βⱼ₋₁ uⱼ₋₁,    Aᴴ uⱼ = αⱼ vⱼ + βⱼ vⱼ₊₁.

So A V = U B for a bidiagonal B, and a singular triplet (θ, p, q) of B gives the Ritz triplet (θ, U p, V q), whose only
residual is β pₗₐₛₜ times the next v. Nothing is squared, so small values are as accurate as from LAPACK. For a
Hermitian A, Lanczos's recurrence does the same with U = V and a tridiagonal B, and θ is an eigenvalue.

One vector at a time needs far fewer products than a block does, which outweighs the speed of a block product.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastperm.spectral._lanczos import Array, orthogonalize, random_unit_vector

# The square of a shorter length could be subnormal. A is scaled so that such a length is far below rounding.
_LEAST_LENGTH = 2.0**-400


class Ritz(NamedTuple):
    """The Ritz triplets of a run. `left` and `right` hold p and q."""

    values: Array
    residuals: Array
    left: Array
    right: Array

    def take(self, indices: Array) -> Ritz:
        return Ritz(*(field[indices] for field in self))


class Krylov:
    """The locked triplets of A, and a run of the recurrence that is orthogonal to them, in `capacity` vectors in all.

    A has at least as many rows as columns, and more columns than `capacity`.
    """

    def __init__(self, matrix: Array, hermitian: bool, capacity: int) -> None:
        m, n = matrix.shape
        self._matrix = matrix
        self._hermitian = hermitian
        self._rng = np.random.default_rng(0x5EED)
        self._right = np.empty((capacity + 1, n), matrix.dtype)
        self._left = self._right if hermitian else np.empty((capacity, m), matrix.dtype)
        self._alphas: list[float] = []
        self._betas: list[float] = []
        self.locked_values: Array = np.empty(0)
        self._start_run()

    @property
    def run_length(self) -> int:
        return len(self._alphas)

    def locked_vectors(self) -> tuple[Array, Array]:
        """Return the left and the right vectors."""
        count = len(self.locked_values)
        return self._left[:count], self._right[:count]

    def extend(self, steps: int) -> None:
        for _ in range(steps):
            j = len(self.locked_values) + self.run_length
            v = self._right[j]
            w = self._matrix @ v
            if self._betas:
                w -= self._betas[-1] * self._left[j - 1]
            if self._hermitian:
                alpha = np.vdot(v, w).real
            else:
                alpha = self._store(w, self._left, j)
                w = (self._left[j].conj() @ self._matrix).conj()
            w -= alpha * v
            self._alphas.append(alpha)
            self._betas.append(self._store(w, self._right, j + 1))

    def ritz(self) -> Ritz:
        projected = np.diag(self._alphas) + np.diag(self._betas[:-1], 1)
        if self._hermitian:
            values, left = np.linalg.eigh(projected, UPLO="U")
            right = left.T
        else:
            left, values, right = np.linalg.svd(projected)
        return Ritz(values, self._betas[-1] * np.abs(left[-1]), left.T, right)

    def lock(self, converged: Ritz) -> None:
        """Keep these triplets of the run, and start another run."""
        first = len(self.locked_values)
        run = slice(first, first + self.run_length)
        kept = slice(first, first + len(converged.values))
        self._right[kept] = converged.right @ self._right[run]
        if not self._hermitian:
            self._left[kept] = converged.left @ self._left[run]
        self.locked_values = np.concatenate([self.locked_values, converged.values])
        self._start_run()

    def _start_run(self) -> None:
        first = len(self.locked_values)
        self._right[first] = random_unit_vector(self._rng, self._right[:first])
        self._alphas.clear()
        self._betas.clear()

    def _store(self, w: Array, basis: Array, j: int) -> float:
        """Make basis[j] from the part of w that is orthogonal to the rows before it, and return that part's length."""
        length = orthogonalize(w, basis[:j])
        if length < _LEAST_LENGTH:  # the basis spans an invariant subspace
            basis[j] = random_unit_vector(self._rng, basis[:j])
            return 0.0
        np.multiply(w, 1 / length, out=basis[j])
        return length
