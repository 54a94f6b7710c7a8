"""The caller's matrix, checked and brought to a size of about 1."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from fastperm import _checks, _native, _symmetry
from fastperm._checks import EPS, FLOAT32_EPS, Floats
from fastperm.spca._fingerprint import fingerprint

_USE_TABLE = "; if it is a table with samples in rows, give spca.Table(data)"


class Scaled:
    """The caller's matrix is Σ · 2^exponent, where the `largest` magnitude in Σ is ½ to 1, or 0."""

    n: int
    diagonal: Floats
    exponent: int
    largest: float
    error: float  # the most by which an entry is off, if it was computed from a table
    names: list[Any] | None

    def unscaled(self, value: float) -> float:
        """Return a variance in the caller's units."""
        with np.errstate(over="ignore", under="ignore"):
            return float(np.ldexp(value, self.exponent))

    def unscaled_bound(self, value: float) -> float:
        """Return a bound in the caller's units, rounded up if it is subnormal there."""
        result = self.unscaled(value)
        was_rounded_down = math.isfinite(result) and math.ldexp(result, -self.exponent) < value
        return math.nextafter(result, math.inf) if was_rounded_down else result

    def bound_by_largest(self, k: int) -> float:
        """Return a bound on the variance that costs nothing: Gershgorin's, with every entry at the largest."""
        return k * (self.largest + self.error) * (1 + 4 * EPS)

    def gap(self, variance: float, bound: float) -> float:
        return (bound - variance) / max(abs(variance), self.largest) if self.largest else 0.0


@dataclass(frozen=True, eq=False)
class Covariance(Scaled):
    """Σ as an exactly symmetric copy.

    An entry below 2⁻¹⁰²¹ may have underflowed, by up to 2⁻¹⁰⁷⁴. Every bound must allow for that.
    """

    matrix: Floats
    exponent: int
    largest: float
    error: float = 0
    names: list[Any] | None = None

    @classmethod
    def read(cls, cov: ArrayLike) -> "Covariance":
        if sparse.issparse(cov):
            raise TypeError(f"cov must be a dense matrix, got a sparse one of shape {np.shape(cov)}{_USE_TABLE}")
        given = _native.as_numbers(cov, "cov")
        if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
            advice = _USE_TABLE if given.ndim == 2 and given.size else ""
            raise ValueError(f"cov must be a square matrix of at least one row, got shape {given.shape}{advice}")
        wide = _in_double(given)
        if given.dtype.kind == "c" or not math.isfinite(largest := _symmetry.peaks(wide)):
            _checks.finite_array(given, "cov")  # raises, and says why
        exponent = math.frexp(largest)[1]
        matrix = np.empty(wide.shape) if np.may_share_memory(wide, given) else wide
        if _native.symmetrize(wide, exponent, matrix) > 1e-9:
            try:
                _symmetry.hermitian_part(given, "cov")  # raises unless that is rounding in the caller's dtype
            except ValueError as error:
                raise ValueError(f"{error}{_USE_TABLE}") from None
        return cls(matrix, exponent, float(_symmetry.peaks(matrix)))

    @classmethod
    def of_symmetric(cls, matrix: Floats, exponent: int) -> "Covariance":
        """Scale matrix · 2^exponent, which is known to be finite and symmetric, without checks."""
        largest, shift = math.frexp(_symmetry.peaks(matrix))
        return cls(scaled(matrix, shift), exponent + shift, largest)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.matrix, self.exponent)

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.matrix)

    @property
    def diagonal(self) -> Floats:  # type: ignore[override]
        return self.matrix.diagonal()

    def block(self, rows: Any, columns: Any) -> Floats:
        if isinstance(rows, slice) or isinstance(columns, slice):
            return np.asarray(self.matrix[rows, columns])
        return np.asarray(self.matrix[np.ix_(rows, columns)])

    @property
    def tile_error(self) -> float:
        return self.error + FLOAT32_EPS

    def tile(self, rows: Any, columns: Any) -> NDArray[np.float32]:
        with np.errstate(under="ignore"):
            return self.block(rows, columns).astype(np.float32, order="C")


def scaled(given: NDArray[Any], exponent: int) -> Floats:
    """Return the symmetric part of a square matrix, over 2^exponent."""
    matrix = np.empty(given.shape)
    _native.symmetrize(_in_double(given), exponent, matrix)
    return matrix


def _in_double(given: NDArray[Any]) -> NDArray[Any]:
    """Return the matrix or its transpose, as the native code takes it. It may be `given` itself."""
    wide = _symmetry.in_double(given.T if given.flags.f_contiguous else given)
    return wide if wide.flags.aligned else wide.copy()
