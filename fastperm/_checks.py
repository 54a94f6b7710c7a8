"""Checks of the arguments of functions written in Python. Each error names the argument and its value."""

import math
import reprlib
import sys
from collections.abc import Collection, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastperm import _native

Floats: TypeAlias = NDArray[np.float64]

EPS = float(np.finfo(np.float64).eps)
FLOAT32_EPS = float(np.finfo(np.float32).eps)


def real_array(value: object, name: str) -> NDArray[Any]:
    """Return real numbers in their own dtype. An array is not copied."""
    array = _native.as_numbers(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got dtype {array.dtype}")
    return array


def require_finite(array: NDArray[Any], name: str) -> None:
    if not (finite := np.isfinite(array)).all():
        index = np.unravel_index(finite.argmin(), array.shape)
        entry = f"{name}[{', '.join(map(str, index))}] = " if index else ""
        raise ValueError(f"{name} must be finite, got {entry}{array[index]}")


def finite_array(value: object, name: str) -> Floats:
    """Return a float64 copy of real, finite numbers."""
    array = real_array(value, name)
    require_finite(array, name)
    return array.astype(np.float64)


def real_vector(value: object, name: str) -> NDArray[Any]:
    """Return one real, finite vector in its own dtype."""
    array = real_array(value, name)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be one vector of at least one entry, got shape {array.shape}")
    require_finite(array, name)
    return array


def finite_vector(value: object, name: str) -> Floats:
    """Return a float64 copy of one real, finite vector."""
    return real_vector(value, name).astype(np.float64)


def finite_number(value: object, name: str) -> float:
    array = finite_array(value, name)
    if array.ndim or isinstance(value, bool):
        raise TypeError(f"{name} must be one number, got {value!r}")
    return float(array)


def positive(value: object, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def seconds(value: object, name: str) -> float:
    """Return a positive time limit, which is infinite for None."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    return positive(value, name)


def count(value: Any, name: str, most: int = sys.maxsize) -> int:
    """Return an integer of at least 1. A value larger than `most` is treated as `most`."""
    return _native.as_count(value, name, most)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, (int, np.bool_)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def function(value: object, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {value!r}")


def listed(value: object, name: str, what: str) -> list[Any]:
    if not isinstance(value, Iterable):
        raise TypeError(f"{name} must be a list of {what}, got {value!r}")
    return list(value)


def choice(value: object, name: str, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value
