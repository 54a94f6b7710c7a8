"""The values of symmetric polynomials at the vertices of a cube."""

from __future__ import annotations

import math
import sys
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, SupportsIndex

import numpy as np

from fastperm import _checks
from fastperm.envelopes._arguments import as_bounds

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import ArrayLike, NDArray

_EPS = sys.float_info.epsilon
_LEAST_SUBNORMAL = math.ulp(0)
_NEAR_UNDERFLOW = 2.0**-960  # below this, a share eps of a number is itself rounded to a subnormal
_MAX_CACHED_N = 1000


class Error(NamedTuple):
    """A computed number y is within share · |y| + underflow of the true one."""

    share: float = 0
    underflow: float = 0


class Table(NamedTuple):
    """Values at the vertices, or slopes between them, with the error that a cut must allow for."""

    entries: NDArray[np.float64]
    error: Error = Error()


def elementary_values(coefficients: ArrayLike, n: SupportsIndex, lower: float, upper: float) -> NDArray[np.float64]:
    """Return Σ coefficients[d] · e_d(v) at the n + 1 vertices v with 0, 1, …, n coordinates at `upper`.

    The terms can cancel to any depth, so the sums are formed in integers. That takes n steps for each non-zero
    coefficient.

    Parameters
    ----------
    %(coefficients)s
    n : int
        The number of coordinates, at least 1.
    %(cube)s

    Returns
    -------
    ndarray of float64, shape (n + 1,)
        The values, each correctly rounded.

    Raises
    ------
    ValueError
        If a value overflows float64, or if an argument has the wrong shape or value.

    See Also
    --------
    vertex : The envelope of the function with these values.

    Examples
    --------
    >>> from fastperm import envelopes
    >>> envelopes.elementary_values([0, 0, 1], 3, -1, 2)
    array([ 3., -3.,  0., 12.])
    """
    return elementary_table(coefficients, n, lower, upper).entries


def elementary_table(coefficients: ArrayLike, n: SupportsIndex, lower: float, upper: float) -> Table:
    """Return `elementary_values`, with the error of their rounding."""
    given = _checks.finite_vector(coefficients, "coefficients")
    n = _checks.count(n, "n")
    lower, upper = as_bounds(lower, upper)
    values = np.empty(n + 1)
    terms, bits = _integer_terms(given, n, lower, upper)

    least_inexact = math.inf
    for j in range(n + 1):
        total = sum(next(term) << shift for term, shift in terms)
        try:
            values[j] = value = total / (1 << bits)
        except OverflowError:
            raise _overflow(j, n, lower, upper) from None
        if abs(value) < least_inexact:
            numerator, denominator = value.as_integer_ratio()
            if numerator << bits != total * denominator:
                least_inexact = abs(value)
    if least_inexact == math.inf:
        return Table(values)
    return Table(values, Error(_EPS / 2, _LEAST_SUBNORMAL if least_inexact < _NEAR_UNDERFLOW else 0))


def _integer_terms(
    coefficients: NDArray[np.float64], n: int, lower: float, upper: float
) -> tuple[list[tuple[Iterator[int], int]], int]:
    """Return the terms as pairs (E, shift), and `bits`: the value at vertex j is Σ Eⱼ 2^shift / 2^bits."""
    # A float is an integer over a power of two, so the common denominator of several is the largest.
    a, a_denominator = lower.as_integer_ratio()
    b, b_denominator = upper.as_integer_ratio()
    common = max(a_denominator, b_denominator)
    a *= common // a_denominator
    b *= common // b_denominator

    terms = []
    for degree in np.flatnonzero(coefficients[: n + 1]).tolist():
        numerator, denominator = float(coefficients[degree]).as_integer_ratio()
        term_bits = denominator.bit_length() - 1 + degree * (common.bit_length() - 1)
        terms.append((_elementary(degree, numerator, n, a, b), term_bits))
    bits = max((term_bits for _, term_bits in terms), default=0)
    return [(term, bits - term_bits) for term, term_bits in terms], bits


def _elementary(d: int, factor: int, n: int, a: int, b: int) -> Iterator[int]:
    """Yield Eⱼ = factor · e_d(j times b, n − j times a) for j = 0, …, n.

    e_d is homogeneous, so Σ xᵢ ∂e_d/∂xᵢ = d e_d, and multilinear, so each derivative is a difference along an edge:

        j b (Eⱼ − Eⱼ₋₁) + (n − j) a (Eⱼ₊₁ − Eⱼ) = d (b − a) Eⱼ.
    """
    if a == 0:
        factor *= b**d
        yield from (factor * math.comb(j, d) for j in range(n + 1))
        return
    value = factor * math.comb(n, d) * a**d
    step = 0
    for j in range(n):
        yield value
        step = (d * (b - a) * value - j * b * step) // ((n - j) * a)
        value += step
    yield value


def product_values(n: int, lower: float, upper: float, power: float = 1) -> Table:
    """Return (upperʲ · lowerⁿ⁻ʲ)^power for j = 0, …, n. The entries are shared between calls, and read-only."""
    # A loop that asks for one cut at a time would spend most of its time here.
    return (_cached_product_values if n <= _MAX_CACHED_N else _product_values)(n, lower, upper, power)


def _product_values(n: int, lower: float, upper: float, power: float) -> Table:
    exponents = np.arange(n + 1.0) * power
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        high, low = upper**exponents, lower**exponents
        # The largest value is at one end, and so is the least.
        top, bottom = abs(high.item(n)), abs(low.item(n))
        if math.isinf(top) or math.isinf(bottom):
            raise _overflow(n if math.isinf(top) else 0, n, lower, upper)
        least = min(top if upper else 1, bottom if lower else 1)
        values = high * low[::-1]
        share = 2.5 * _EPS  # two powers, each within one ulp, and a product
        if lower and upper and least < sys.float_info.min:
            # A factor has underflowed where the product need not. Its square root has not.
            roots = abs(upper) ** (exponents / 2) * abs(lower) ** (exponents[::-1] / 2)
            lost = np.minimum(abs(high), abs(low[::-1])) < sys.float_info.min
            values = np.where(lost, np.copysign(roots * roots, values), values)
            share = 5.5 * _EPS
    values.flags.writeable = False

    if least >= _NEAR_UNDERFLOW and _has_exact_values(n, lower, upper, power):
        return Table(values)
    if n * _odd_part(power) > 2**53:
        # The exponents are rounded too. Beyond this logarithm, even the square root of a power underflows.
        logarithm = min(n * power * max(abs(math.log(lower)), abs(math.log(upper))), 2300)
        share += logarithm * _EPS / 2
    # A square root that is just subnormal, times one of 1e154, puts its square off by 8 of the least subnormal.
    underflow = 16 * _LEAST_SUBNORMAL if least < _NEAR_UNDERFLOW else 0
    return Table(values, Error(share * (1 + 1e-9), underflow))


_cached_product_values = lru_cache(maxsize=32)(_product_values)


def _is_exact_root(root: float, square: float) -> bool:
    return _odd_part(root) ** 2 == _odd_part(square) and root * root == square


def _odd_part(number: float) -> int:
    """Return the odd integer that is |number| up to a power of 2, or 0 for 0."""
    numerator = abs(number.as_integer_ratio()[0])
    return numerator // (numerator & -numerator) if numerator else 0


def _has_exact_values(n: int, lower: float, upper: float, power: float) -> bool:
    """Whether every product of n powers of the bounds fits in 53 bits."""
    if power % 1:
        # Exact square roots may take the power to an integer.
        low, high = math.sqrt(lower), math.sqrt(upper)
        are_squares = _is_exact_root(low, lower) and _is_exact_root(high, upper)
        return lower == upper == 1 or (are_squares and _has_exact_values(n, low, high, 2 * power))
    odd = max(_odd_part(lower), _odd_part(upper))
    exponent = n * power
    return odd <= 1 or (exponent * (odd.bit_length() - 1) < 53 and odd ** int(exponent) < 2**53)


def product_slopes(n: int, lower: float, upper: float, power: float = 1) -> Table:
    """Return the differences of `product_values` over the width, without their cancellation on a narrow cube."""
    others = product_values(n - 1, lower, upper, power)  # the factors that do not change along an edge
    width = upper - lower
    if power == 1:
        return others

    # The rise is upper^power − lower^power.
    top, bottom = upper**power, lower**power
    if top >= 2 * bottom:
        rise = top - bottom
    else:
        ratio = width / lower
        logarithm = math.log1p(ratio) if ratio < math.inf else math.log(upper) - math.log(lower)
        rise = -top * math.expm1(-power * logarithm)
    with np.errstate(over="ignore", under="ignore"):
        slopes = others.entries * rise / width

    # The rise is good to 6 eps, and three more roundings follow. What underflows is magnified by the later factors.
    share = others.error.share + 8 * _EPS
    least = float(others.entries[0]) * rise
    if min(least, least / width, rise, rise / top if top else 0) >= _NEAR_UNDERFLOW and not others.error.underflow:
        return Table(slopes, Error(share))
    lost = 32 * _LEAST_SUBNORMAL * (1 + rise + float(others.entries[-1]))
    return Table(slopes, Error(share, lost / width + 2 * _LEAST_SUBNORMAL))


def _overflow(count: int, n: int, lower: float, upper: float) -> ValueError:
    return ValueError(
        f"the value at a vertex of [{lower}, {upper}]^{n} overflows float64, with {count} of its coordinates at upper: "
        "rescale the variables"
    )
