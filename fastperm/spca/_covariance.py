"""The caller's matrix, checked and brought to a size of about 1."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _checks, _native, _symmetry
from fastperm._checks import EPS, Floats
from fastperm.spca._fingerprint import fingerprint


@dataclass(frozen=True, eq=False)
class Covariance:
    """cov = matrix · 2^exponent. The matrix is an exactly symmetric copy, whose `largest` magnitude is ½ to 1.

    An entry below 2⁻¹⁰²¹ may have underflowed, by up to 2⁻¹⁰⁷⁴. Every bound must allow for that.
    """

    matrix: Floats
    exponent: int
    largest: float  # 0 for a matrix of zeros

    @classmethod
    def read(cls, cov: ArrayLike) -> "Covariance":
        given = _native.as_numbers(cov, "cov")
        if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
            raise ValueError(f"cov must be a square matrix of at least one row, got shape {given.shape}")
        wide = _in_double(given)
        if given.dtype.kind == "c" or not math.isfinite(largest := _symmetry.peaks(wide)):
            _checks.finite_array(given, "cov")  # raises, and says why
        exponent = math.frexp(largest)[1]
        matrix = np.empty(wide.shape) if np.may_share_memory(wide, given) else wide
        if _native.symmetrize(wide, exponent, matrix) > 1e-9:
            _symmetry.hermitian_part(given, "cov")  # raises unless that is rounding in the caller's dtype
        return cls(matrix, exponent, float(_symmetry.peaks(matrix)))

    @classmethod
    def of_symmetric(cls, matrix: Floats, exponent: int) -> "Covariance":
        """Scale matrix · 2^exponent, which is known to be finite and symmetric, without checks."""
        largest, shift = math.frexp(_symmetry.peaks(matrix))
        return cls(scaled(matrix, shift), exponent + shift, largest)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.matrix, self.exponent)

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
        return k * self.largest * (1 + 4 * EPS)

    def gap(self, variance: float, bound: float) -> float:
        return (bound - variance) / max(abs(variance), self.largest) if self.largest else 0.0


def scaled(given: NDArray[Any], exponent: int) -> Floats:
    """Return the symmetric part of a square matrix, over 2^exponent."""
    matrix = np.empty(given.shape)
    _native.symmetrize(_in_double(given), exponent, matrix)
    return matrix


def _in_double(given: NDArray[Any]) -> NDArray[Any]:
    """Return the matrix or its transpose, as the native code takes it. It may be `given` itself."""
    wide = _symmetry.in_double(given.T if given.flags.f_contiguous else given)
    return wide if wide.flags.aligned else wide.copy()
