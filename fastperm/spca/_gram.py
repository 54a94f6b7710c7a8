"""The covariance of a wide table, as the products of its columns. It is computed a block at a time, and never held."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from fastperm import _centring, _native
from fastperm._checks import EPS, FLOAT32_EPS
from fastperm.spca._covariance import Scaled

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fastperm._checks import Floats
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._sketch import Sketch

_WIDTH = 128  # columns that are copied at a time


def product_error(samples: int) -> float:
    """Return the error of a covariance from a table, as a share of the product of the two deviations.

    It is twice the worst case of a sum of products in any order, with room for centring and scaling the columns.
    """
    return (samples + 4 * math.sqrt(samples) + 32) * EPS


def projected(vectors: Floats, basis: Floats) -> Floats:
    """Return (I − QQᵀ) times the vectors, with Q the `basis`."""
    return vectors - basis @ (basis.T @ vectors)


class Gram(Scaled):
    """Σ = AᵀA, with A = `_factor` · (I − QQᵀ) X. The few columns of Q are orthonormal.

    For a dense X, Q is empty. For a sparse one it holds what would make X dense if it were subtracted: the constant
    vector, and the scores of earlier components. With P = QᵀX, Σ is then a multiple of XᵀX − PᵀP.
    """

    def __init__(self, matrix: Any, basis: Floats, names: list[Any] | None) -> None:
        """Stand for the covariance of the columns of (I − QQᵀ) `matrix`, with Q the `basis`."""
        self.samples: int = matrix.shape[0]
        self.n = matrix.shape[1]
        self.names = names
        self.is_sparse = sparse.issparse(matrix)
        self.sketch: Sketch | None = None  # kept for the next k of a path

        # The table is copied only if its squares could leave the range.
        shift = math.frexp(_centring.column_peaks(matrix).max())[1]
        shift = max(shift, -1000) if abs(shift) > 100 else 0
        self._matrix = matrix * 2.0**-shift if shift else matrix
        self._basis = basis
        self._projections = np.ascontiguousarray((self._matrix.T @ basis).T)

        squares = _centring.column_squares(self._matrix)
        variances = np.maximum(squares - (self._projections**2).sum(axis=0), 0) / (self.samples - 1)
        self.largest, exponent = math.frexp(variances.max())
        self.exponent = exponent + 2 * shift
        self._factor = math.sqrt(math.ldexp(1 / (self.samples - 1), -exponent))
        self.diagonal = np.ldexp(variances, -exponent)
        # Each row of P adds the error of two more sums, and they are all relative to the columns of X.
        self.error = (1 + 2 * basis.shape[1]) * product_error(self.samples) * squares.max() * self._factor**2

    @cached_property
    def fingerprint(self) -> str:
        matrix = self._matrix
        parts = (matrix.indptr.astype("<i8"), matrix.indices.astype("<i8"), matrix.data) if self.is_sparse else matrix
        digest = hashlib.sha256(f"table {self.samples} {self.n} {self.exponent} {self._basis.shape[1]}".encode())
        for part in parts:
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()

    def block(self, rows: Indices | slice, columns: Indices | slice) -> Floats:
        """Return a block of Σ. It is exactly symmetric if `columns` is `rows`."""
        if self.is_sparse:
            product = self._negated_sparse_block(rows, columns)
            return np.negative(product, out=product)
        left = self._matrix[:, rows]
        product = left.T @ (left if columns is rows else self._matrix[:, columns])
        product *= self._factor**2
        return np.asarray(product)

    def _negated_sparse_block(self, rows: Indices | slice, columns: Indices | slice) -> Floats:
        left = self._projections[:, rows] * self._factor
        right = left if columns is rows else self._projections[:, columns] * self._factor
        product: Floats = np.dot(left.T, right)  # `@` does not call BLAS for a P of one row
        variables = self._matrix[:, rows].T * self._factor
        variables.sort_indices()  # so that mirror entries add their terms in one order
        _native.subtract_product(variables, self._matrix[:, columns].tocsr() * self._factor, product)
        return product

    @property
    def tile_error(self) -> float:
        """The most by which an entry of a `tile` is off. Underflow adds far less."""
        roundings = 2 if self.is_sparse else self.samples + 4
        return self.error + roundings * FLOAT32_EPS

    def tile(self, rows: Indices | slice, columns: Indices | slice) -> NDArray[np.float32]:
        """Return a block of Σ in float32."""
        if self.is_sparse:
            return np.negative(self._negated_sparse_block(rows, columns), dtype=np.float32)
        return self._in_float32[rows] @ self._in_float32[columns].T

    @cached_property
    def _in_float32(self) -> NDArray[np.float32]:
        """Aᵀ, without the entries so small that their products would be subnormal, which is slow."""
        variables = np.empty((self.n, self.samples), np.float32)
        for start in range(0, self.n, _WIDTH):
            part = self._matrix[:, start : start + _WIDTH].T * self._factor
            variables[start : start + _WIDTH] = np.where(np.abs(part) > 2.0**-60, part, 0)
        return variables

    def times(self, support: Indices, vector: Floats) -> Floats:
        """Return Σx, for the x that has this vector on this support."""
        return self.against(self.scores(support, vector))

    def scores(self, support: Indices, vector: Floats) -> Floats:
        """Return Ax."""
        return projected(self._matrix[:, support] @ vector, self._basis) * self._factor

    def against(self, scores: Floats) -> Floats:
        """Return Aᵀw."""
        return np.asarray(self._matrix.T @ projected(scores, self._basis) * self._factor)

    def between_samples(self, support: Indices | slice) -> Floats:
        """Return AAᵀ for these columns of A. It has the eigenvalues of their block of Σ, apart from zeros."""
        columns = self._matrix[:, support]
        if not self.is_sparse:
            return np.asarray(columns @ columns.T * self._factor**2)
        negated = np.zeros((self.samples, self.samples))
        _native.subtract_product(columns.tocsr(), columns.T, negated)
        return projected(projected(negated, self._basis).T, self._basis) * -(self._factor**2)

    def seconds_for_smaller_product(self) -> float:
        """Return roughly how long the smaller of AAᵀ and AᵀA takes."""
        if not self.is_sparse:
            return self.samples * self.n * min(self.samples, self.n) / 2e10
        counts = np.diff(self._matrix.indptr) if self.samples <= self.n else np.bincount(self._matrix.indices)
        return float(np.square(counts, dtype=np.float64).sum() / 1e9)

    def without_surplus_copies(self, variables: Indices, k: int) -> Indices:
        """Keep only k of any columns that are equal, or opposite. A support can use those in place of the others."""
        keys = self._matrix.T @ np.random.default_rng(0).standard_normal(self.samples)
        by_key = variables[np.argsort(np.abs(keys[variables]), kind="stable")]
        sizes = np.abs(keys[by_key])
        # Equal columns have equal keys, up to the rounding of the product.
        starts = np.flatnonzero(np.diff(sizes, prepend=-np.inf, append=np.inf) > 1e-12 * np.append(sizes, 0))
        surplus = np.zeros(self.n, bool)
        for run in np.flatnonzero(np.diff(starts) > k):
            group = by_key[starts[run] : starts[run + 1]]
            surplus[np.sort(group[self._equal_to_first(group, np.sign(keys[group]))])[k:]] = True
        return variables[~surplus[variables]]

    def _equal_to_first(self, group: Indices, signs: Floats) -> NDArray[np.bool_]:
        """Compare a few columns at a time, since the constant ones may be most of the table."""
        signs = np.where(signs * signs[0] < 0, -1.0, 1.0)
        equal = np.empty(len(group), bool)
        for start in range(0, len(group), _WIDTH):
            part = slice(start, start + _WIDTH)
            columns = _centring.divided(self._matrix[:, group[part]], signs[part], in_place=True)
            first = self._matrix[:, np.full(columns.shape[1], group[0])]
            equal[part] = _centring.column_peaks(columns - first) == 0
        return equal
