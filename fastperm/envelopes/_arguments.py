"""Checks of the arguments that the envelopes share."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

import numpy as np

from fastperm import _checks, _memory, _native

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def as_number(value: float, name: str) -> float:
    """Return `_checks.finite_number(value, name)`, with a fast path for Python's own numbers."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if type(value) is int and abs(value) < 2**63:
        return float(value)
    return _checks.finite_number(value, name)


def as_bounds(lower: float, upper: float) -> tuple[float, float]:
    lower, upper = as_number(lower, "lower"), as_number(upper, "upper")
    if lower > upper:
        raise ValueError(f"lower must not exceed upper, got lower = {lower} and upper = {upper}")
    if upper - lower == math.inf:
        raise ValueError(f"upper - lower overflows float64, for lower = {lower} and upper = {upper}")
    return lower, upper


def as_values(values: ArrayLike, n: int) -> NDArray[np.float64]:
    array = _checks.finite_vector(values, "values")
    if len(array) != n + 1:
        raise ValueError(f"values must have n + 1 = {n + 1} entries for points of {n} coordinates, got {len(array)}")
    return array


class Points(NamedTuple):
    """Rows along `axis`, and their cube. Whether they lie in it takes a pass, so it is left to `check_inside`."""

    x: NDArray[Any]
    axis: int
    dtype: np.dtype[Any]  # of the results
    lower: float
    upper: float

    @classmethod
    def read(
        cls, x: ArrayLike, lower: float, upper: float, axis: SupportsIndex, workers: SupportsIndex | None = None
    ) -> Points:
        array, _, axis, _, dtype = _native.check_rows("x", x, 1, axis, None, workers, False)
        if array.dtype.kind == "c":
            raise TypeError(f"x must be real, got dtype {array.dtype}")
        _memory.require_row(array.shape[axis], 5)
        return cls(array, axis, dtype, *as_bounds(lower, upper))

    @property
    def n(self) -> int:
        return int(self.x.shape[self.axis])

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, with room for the rounding of x."""
        slack = _native.rounding_of(self.x) * max(-self.lower, self.upper)
        return max(self.lower - slack, -sys.float_info.max), min(self.upper + slack, sys.float_info.max)

    def check_inside(self) -> None:
        least, most = map(np.float64, self.limits)
        if (outside := (self.x < least) | (self.x > most)).any():
            at = np.unravel_index(outside.argmax(), outside.shape)
            raise ValueError(
                f"x must lie in [{self.lower}, {self.upper}], got x[{', '.join(map(str, at))}] = {self.x[at]}"
            )

    def clipped(self) -> NDArray[np.float64]:
        """Check the rows, and return them as doubles within the cube, along the last axis."""
        self.check_inside()
        return np.clip(np.moveaxis(self.x, self.axis, -1).astype(np.float64), self.lower, self.upper)

    def as_result(self, result: NDArray[np.float64]) -> Any:
        """Return one value per row in the dtype of the results."""
        with np.errstate(over="ignore"):
            narrow = result.astype(self.dtype)
        self.check_range(narrow)
        return narrow[()]

    def check_range(self, result: NDArray[Any]) -> None:
        if (overflows := np.isinf(result)).any():
            at = np.unravel_index(overflows.argmax(), overflows.shape)
            row = ", ".join(map(str, (*at[: self.axis], ":", *at[self.axis :])))
            advice = "pass x as float64" if self.dtype == np.float32 else "rescale the function or the variables"
            raise ValueError(f"the result for x[{row}] overflows {self.dtype}: {advice}")
