"""Symmetric gauges: the norms on k entries that the k-support norms are built from.

A symmetric gauge is a norm that does not change when entries are permuted or change sign. So it is known from its
values on sorted, non-negative vectors, and those are all that a `Gauge` is ever given. The p-norms need no object:
pass ``gauge=p``.
"""

from typing import final

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _native
from fastperm._row_functions import RowFunction, Rows
from fastperm._support_point import support_points

__all__ = ["Gauge", "Ordered"]


class Gauge:
    """A user's own symmetric gauge. Pass its functions, or subclass this and override the methods.

    Each function takes a 2-D float64 array whose rows have k entries that are non-negative, do not increase, and are
    not all 0. The rows are scaled so that their largest entry is near 1, so a function need not guard against overflow.

    Parameters
    ----------
    value
        The gauge of each row.
    dual
        The dual gauge of each row y: the largest y·u over gauge(u) ≤ 1.
    subgradient
        For each row u, a row β with dual(β) = 1 and β·u = value(u).
    dual_subgradient
        For each row y, a row u with value(u) = 1 and y·u = dual(y). Only `ksupport.lmo` needs it. Without it, u is
        found numerically from the other three, which is slow, and accurate to 1e-9 in y·u.

    Examples
    --------
    The Euclidean gauge, which is its own dual:

    >>> from fastperm import ksupport
    >>> def length(u):
    ...     return np.linalg.norm(u, axis=1)
    >>> def direction(u):
    ...     return u / length(u)[:, None]
    >>> print(ksupport.norm([4, 2, 1], 2, gauge=Gauge(length, length, direction, direction)))
    5.0
    """

    # Class attributes, so that a subclass need not call __init__.
    _value: RowFunction | None = None
    _dual: RowFunction | None = None
    _subgradient: RowFunction | None = None
    _dual_subgradient: RowFunction | None = None

    def __init__(
        self,
        value: RowFunction | None = None,
        dual: RowFunction | None = None,
        subgradient: RowFunction | None = None,
        dual_subgradient: RowFunction | None = None,
    ) -> None:
        given = {"value": value, "dual": dual, "subgradient": subgradient, "dual_subgradient": dual_subgradient}
        for name, function in given.items():
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function, got {function!r}")
        self._value, self._dual, self._subgradient, self._dual_subgradient = given.values()

    def value(self, u: Rows) -> ArrayLike:
        """Return the gauge of each row."""
        return self._need(self._value, "value")(u)

    def dual(self, y: Rows) -> ArrayLike:
        """Return the dual gauge of each row."""
        return self._need(self._dual, "dual")(y)

    def subgradient(self, u: Rows) -> ArrayLike:
        """Return a subgradient of the gauge at each row."""
        return self._need(self._subgradient, "subgradient")(u)

    def dual_subgradient(self, y: Rows) -> ArrayLike:
        """Return, for each row, a point of the gauge's unit sphere that maximizes the product with it."""
        if self._dual_subgradient is not None:
            return self._dual_subgradient(y)
        return support_points(self.value, self.dual, self.subgradient, y)

    def _need(self, function: RowFunction | None, name: str) -> RowFunction:
        if function is None:
            raise TypeError(
                f"gauge has no {name}: pass that function to Gauge(), or define it in {type(self).__name__}"
            )
        return function


@final
class Ordered(Gauge):
    """The ordered weighted gauge Σ wᵢ |u|₍ᵢ₎, where |u|₍ᵢ₎ is the i-th largest magnitude.

    Weights (1, …, 1, 0, …, 0) give the Ky Fan gauges.

    Parameters
    ----------
    weights
        k numbers, finite and non-negative, that do not increase and are not all 0. On rows of n < k entries the
        first n are used.

    Examples
    --------
    >>> from fastperm import ksupport
    >>> print(ksupport.norm([4, 2, 1], 2, gauge=Ordered([2, 1])))
    11.0
    """

    def __init__(self, weights: ArrayLike) -> None:
        given = _native.as_numbers(weights, "weights")
        if given.ndim != 1 or given.size == 0:
            raise ValueError(f"weights must be a vector of at least one entry, got shape {given.shape}")
        _native.check_weights(given, 0, 1)
        w = given.astype(np.float64)
        if w[0] == 0:
            raise ValueError("weights must not all be 0")
        w.flags.writeable = False
        self._weights = w
        # In units of the first weight the partial sums cannot overflow.
        self._totals = _running_sums(w / w[0])

    def __init_subclass__(cls) -> None:
        raise TypeError("Ordered is computed by native code, which would ignore a subclass's methods: subclass Gauge")

    @property
    def weights(self) -> Rows:
        """The weights, read-only."""
        return self._weights

    def __reduce__(self) -> tuple[type["Ordered"], tuple[Rows]]:
        return Ordered, (self._weights,)

    def __repr__(self) -> str:
        return f"Ordered({np.array2string(self._weights, separator=', ', threshold=12)})"

    def value(self, u: Rows) -> Rows:
        sums: Rows = (u * self._weights[: u.shape[-1]]).sum(axis=-1)
        return sums

    def subgradient(self, u: Rows) -> Rows:
        return np.broadcast_to(self._weights[: u.shape[-1]], u.shape)

    # The sorted vertices of the unit ball are (1, …, 1, 0, …, 0) / (w₁ + … + wⱼ), with j ones.
    def _at_vertices(self, y: Rows) -> Rows:
        return _running_sums(y) / self._totals[: y.shape[-1]]

    def dual(self, y: Rows) -> Rows:
        best: Rows = self._at_vertices(y).max(axis=-1) / self._weights[0]
        return best

    def dual_subgradient(self, y: Rows) -> Rows:
        last = self._at_vertices(y).argmax(axis=-1, keepdims=True)
        vertex: Rows = (np.arange(y.shape[-1]) <= last) / self._totals[last] / self._weights[0]
        return vertex


def _running_sums(terms: Rows) -> Rows:
    """Return the cumulative sums of terms that do not increase, with an error that does not grow with their number."""
    sums = np.cumsum(terms, axis=-1)
    if terms.shape[-1] > 32:
        # No term exceeds the sum before it, so this is exactly what each addition rounded away (Dekker's two-sum).
        sums[..., 1:] += np.cumsum(terms[..., 1:] - np.diff(sums, axis=-1), axis=-1)
    return sums
