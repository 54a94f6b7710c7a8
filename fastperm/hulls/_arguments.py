"""Checks of the arguments that several hulls share."""

import numbers
from collections.abc import Collection, Iterable
from typing import Any

from fastperm import _checks
from fastperm._checks import Floats
from fastperm.conic import ConicSet
from fastperm.gauges import Ordered


def conic_set(value: object, name: str) -> ConicSet:
    if not isinstance(value, ConicSet):
        raise TypeError(f"{name} must be a ConicSet, such as ConicSet.from_cvxpy returns, got {value!r}")
    return value


def names(given: object, argument: str, allowed: Collection[str]) -> list[str]:
    """Return one name, or several, as a list."""
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [_checks.choice(name, argument, allowed) for name in listed]


def interval(lower: object, upper: object, names: tuple[str, str] = ("lower", "upper")) -> tuple[float, float]:
    low, high = _checks.finite_number(lower, names[0]), _checks.finite_number(upper, names[1])
    if low > high:
        raise ValueError(f"{names[0]} must not exceed {names[1]}, got {lower} and {upper}")
    return low, high


def pair(value: Any, name: str) -> tuple[Any, Any]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a pair of numbers, got {value!r}") from None
    return first, second


def matrix_shape(shape: object, kind: object) -> tuple[int, int]:
    _checks.choice(kind, "kind", ("rectangular", "psd", "symmetric"))
    rows, columns = (_checks.count(size, "each entry of shape") for size in pair(shape, "shape"))
    if kind != "rectangular" and rows != columns:
        raise ValueError(f"shape must be square for kind={kind!r}, got {shape}")
    return rows, columns


def rank_and_gauge(k: Any, n: int, gauge: object) -> tuple[int, float | Floats]:
    """Return k, at most n, and the exponent or the k weights of a built-in gauge."""
    used = _checks.count(k, "k", n)
    if isinstance(gauge, Ordered):
        if len(gauge.weights) not in (used, k):
            raise ValueError(f"gauge must have k = {k} weights, got {len(gauge.weights)}")
        return used, gauge.weights[:used]
    if isinstance(gauge, bool) or not isinstance(gauge, numbers.Real):
        raise TypeError(
            f"gauge must be a number in [1, inf] or a gauges.Ordered, got {gauge!r}: "
            "for a gauge of your own, write its sorted ball as constraints, and use hulls.invariant or hulls.spectral"
        )
    if not float(gauge) >= 1:
        raise ValueError(f"gauge must be at least 1, got {gauge}")
    return used, float(gauge)
