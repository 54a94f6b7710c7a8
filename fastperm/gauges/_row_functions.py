"""The functions of a user's gauge, and the check of what they return."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _native

Rows: TypeAlias = NDArray[np.float64]
RowFunction: TypeAlias = Callable[[Rows], ArrayLike]


def values_at(function: RowFunction, name: str, rows: Rows) -> Rows:
    """Call a function that gives one number per row."""
    result = _call(function, name, rows, rows.shape[:1])
    if not (result >= 0).all():
        raise ValueError(f"the gauge's {name} must not be NaN or negative, got {np.min(result)}")
    return result


def subgradients_at(function: RowFunction, name: str, rows: Rows) -> Rows:
    """Call a subgradient, and return its sorted magnitudes, which are a subgradient at a sorted row too."""
    result = _call(function, name, rows, rows.shape)
    if not (finite := np.isfinite(result)).all():
        raise ValueError(f"the gauge's {name} must not be NaN or infinite, got {result.flat[finite.argmin()]}")
    return sorted_magnitudes(result)


def sorted_magnitudes(rows: Rows) -> Rows:
    return -np.sort(-np.abs(rows), axis=1)


def _call(function: RowFunction, name: str, rows: Rows, shape: tuple[int, ...]) -> Rows:
    result = _native.as_numbers(function(rows), f"the result of the gauge's {name}")
    if result.shape != shape or result.dtype.kind == "c":
        raise ValueError(
            f"the gauge's {name} must return real numbers of shape {shape} for rows of shape {rows.shape}, "
            f"got {result.dtype} of shape {result.shape}"
        )
    return result.astype(np.float64, copy=False)
