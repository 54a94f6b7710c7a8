"""The values of symmetric polynomials at the vertices of a cube."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, SupportsIndex

import numpy as np

from fastperm import _checks
from fastperm.envelopes._arguments import as_bounds

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import ArrayLike, NDArray


def elementary_values(coefficients: ArrayLike, n: SupportsIndex, lower: float, upper: float) -> NDArray[np.float64]:
    """Return Σ coefficients[d] · e_d(v) at the n + 1 vertices v with 0, 1, …, n coordinates at `upper`.

    e_d is the sum of all products of d distinct coordinates: e₀ is 1, and e_d is 0 for d > n. Its terms can cancel to
    any depth, so the sums are formed in integers and each value is correctly rounded. That takes n steps for each
    non-zero coefficient.

    Raises
    ------
    ValueError
        If a value overflows float64.

    Examples
    --------
    >>> elementary_values([0, 0, 1], 3, -1, 2)
    array([ 3., -3.,  0., 12.])
    """
    given = _checks.finite_vector(coefficients, "coefficients")
    n = _checks.count(n, "n")
    lower, upper = as_bounds(lower, upper)
    values = np.empty(n + 1)

    # A float is an integer over a power of two, so the common denominator of several is the largest.
    (a, a_unit), (b, b_unit) = lower.as_integer_ratio(), upper.as_integer_ratio()
    unit = max(a_unit, b_unit)
    a, b = a * (unit // a_unit), b * (unit // b_unit)
    terms = []
    for degree in np.flatnonzero(given[: n + 1]).tolist():
        numerator, denominator = float(given[degree]).as_integer_ratio()
        terms.append((degree, numerator, denominator.bit_length() - 1 + degree * (unit.bit_length() - 1)))
    bits = max((own for _, _, own in terms), default=0)

    columns = [(_elementary(degree, numerator, n, a, b), bits - own) for degree, numerator, own in terms]
    for j in range(n + 1):
        try:
            values[j] = sum(next(column) << shift for column, shift in columns) / (1 << bits)
        except OverflowError:
            raise _overflow(j, n, lower, upper) from None
    return values


def _elementary(d: int, factor: int, n: int, a: int, b: int) -> Iterator[int]:
    """Yield Eⱼ = factor · e_d(j times b, n − j times a) for j = 0, …, n.

    e_d is homogeneous, so Σ xᵢ ∂e_d/∂xᵢ = d e_d, and multilinear, so each derivative is a difference along an edge:

        j b (Eⱼ − Eⱼ₋₁) + (n − j) a (Eⱼ₊₁ − Eⱼ) = d (b − a) Eⱼ.
    """
    if a == 0:
        factor *= b**d
        yield from (factor * math.comb(j, d) for j in range(n + 1))
        return
    value, step = factor * math.comb(n, d) * a**d, 0
    for j in range(n):
        yield value
        step = (d * (b - a) * value - j * b * step) // ((n - j) * a)
        value += step
    yield value


def product_values(n: int, lower: float, upper: float, power: float = 1) -> NDArray[np.float64]:
    """Return (upperʲ · lowerⁿ⁻ʲ)^power for j = 0, …, n."""
    exponents = np.arange(n + 1.0) * power
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        high, low = upper**exponents, lower**exponents
        # The largest value is at one end.
        if math.isinf(high[n]) or math.isinf(low[n]):
            raise _overflow(n if math.isinf(high[n]) else 0, n, lower, upper)
        values = high * low[::-1]
        if lower and upper and min(abs(high[n]), abs(low[n])) < sys.float_info.min:
            # A factor has underflowed where the product need not. Its square root has not.
            roots = abs(upper) ** (exponents / 2) * abs(lower) ** (exponents[::-1] / 2)
            lost = np.minimum(abs(high), abs(low[::-1])) < sys.float_info.min
            values = np.where(lost, np.copysign(roots * roots, values), values)
    return values


def product_slopes(n: int, lower: float, upper: float, power: float = 1) -> NDArray[np.float64]:
    """Return the differences of `product_values` over the width, without their cancellation on a narrow cube."""
    others, width = product_values(n - 1, lower, upper, power), upper - lower
    if power == 1:
        return others
    rise = (
        -(upper**power) * math.expm1(-power * math.log1p(width / lower))
        if width < lower
        else upper**power - lower**power
    )
    with np.errstate(over="ignore", under="ignore"):
        return others * rise / width  # type: ignore[no-any-return]


def _overflow(count: int, n: int, lower: float, upper: float) -> ValueError:
    return ValueError(
        f"the value at a vertex of [{lower}, {upper}]^{n} overflows float64, with {count} of its coordinates at upper: "
        "rescale the variables"
    )
