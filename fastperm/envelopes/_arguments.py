"""Checks of the arguments that the envelopes share."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from fastperm import _native

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def as_reals(value: object, name: str) -> NDArray[Any]:
    array = _native.as_numbers(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got dtype {array.dtype}")
    return array


def as_scalar(value: object, name: str) -> float:
    if not isinstance(value, float) and not (type(value) is int and abs(value) <= sys.float_info.max):
        array = as_reals(value, name)
        if array.ndim:
            raise ValueError(f"{name} must be one number for all coordinates, got shape {array.shape}")
        value = float(array)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def as_bounds(lower: float, upper: float) -> tuple[float, float]:
    lower, upper = as_scalar(lower, "lower"), as_scalar(upper, "upper")
    if lower > upper:
        raise ValueError(f"lower must not exceed upper, got lower = {lower} and upper = {upper}")
    if upper - lower == math.inf:
        raise ValueError(f"upper - lower overflows float64, for lower = {lower} and upper = {upper}")
    return lower, upper


def as_vector(value: ArrayLike, name: str) -> NDArray[np.float64]:
    array = as_reals(value, name)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be one vector of at least one entry, got shape {array.shape}")
    if not (finite := np.isfinite(array)).all():
        raise ValueError(f"{name} must be finite, got {name}[{finite.argmin()}] = {array[finite.argmin()]}")
    return np.ascontiguousarray(array, np.float64)


def overflow(count: int, n: int, lower: float, upper: float) -> ValueError:
    return ValueError(
        f"the value at a vertex of [{lower}, {upper}]^{n} overflows float64, with {count} of its coordinates at upper: "
        "rescale the variables"
    )
