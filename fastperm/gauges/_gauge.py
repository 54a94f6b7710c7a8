"""A gauge that is given by Python functions."""

from __future__ import annotations

from numpy.typing import ArrayLike

from fastperm import _checks
from fastperm.gauges._row_functions import RowFunction, Rows
from fastperm.gauges._support_point import support_points


class Gauge:
    """A user's own symmetric gauge.

    Pass its functions, or subclass this and override the methods. Each function takes a float64 array of shape
    (rows, k), whose rows are non-negative, do not increase, and are not all 0. They are scaled so that their largest
    entry is near 1, so a function need not guard against overflow.

    Parameters
    ----------
    value : callable, optional
        Gives the gauge of each row, in shape (rows,).
    dual : callable, optional
        Gives the dual gauge of each row y, in shape (rows,): the largest y·u over gauge(u) ≤ 1.
    subgradient : callable, optional
        Gives, for each row u, a row β with dual(β) = 1 and β·u = value(u), in shape (rows, k).
    dual_subgradient : callable, optional
        Gives, for each row y, a row u with value(u) = 1 and y·u = dual(y), in shape (rows, k). Only `ksupport.lmo`
        needs it. Without it, u is found numerically from the other three, which is slow, and accurate to 1e-9 in y·u.

    Raises
    ------
    TypeError
        If an argument is not a function. A function that is left out is an error only when it is needed.

    See Also
    --------
    Ordered : The ordered weighted gauge, which runs in native code.

    Examples
    --------
    The Euclidean gauge, which is its own dual:

    >>> import numpy as np
    >>> from fastperm import gauges, ksupport
    >>> def length(u):
    ...     return np.linalg.norm(u, axis=1)
    >>> def direction(u):
    ...     return u / length(u)[:, None]
    >>> print(ksupport.norm([4, 2, 1], 2, gauge=gauges.Gauge(length, length, direction, direction)))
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
            if function is not None:
                _checks.function(function, name)
        self._value = value
        self._dual = dual
        self._subgradient = subgradient
        self._dual_subgradient = dual_subgradient

    def value(self, u: Rows) -> ArrayLike:
        """Return the gauge of each row.

        Parameters
        ----------
        %(u)s

        Returns
        -------
        array_like, shape (rows,)
            The gauge of each row.
        """
        return self._require(self._value, "value")(u)

    def dual(self, y: Rows) -> ArrayLike:
        """Return the dual gauge of each row.

        Parameters
        ----------
        %(y)s

        Returns
        -------
        array_like, shape (rows,)
            For each row y, the largest y·u over value(u) ≤ 1.
        """
        return self._require(self._dual, "dual")(y)

    def subgradient(self, u: Rows) -> ArrayLike:
        """Return a subgradient of the gauge at each row.

        Parameters
        ----------
        %(u)s

        Returns
        -------
        array_like, shape (rows, k)
            For each row u, a row β with dual(β) = 1 and β·u = value(u).
        """
        return self._require(self._subgradient, "subgradient")(u)

    def dual_subgradient(self, y: Rows) -> ArrayLike:
        """Return a subgradient of the dual gauge at each row.

        Parameters
        ----------
        %(y)s

        Returns
        -------
        array_like, shape (rows, k)
            For each row y, a row u with value(u) = 1 and y·u = dual(y).

        Raises
        ------
        ValueError
            If this function was not given, and the numerical search finds no such u.
        """
        if self._dual_subgradient is not None:
            return self._dual_subgradient(y)
        return support_points(self.value, self.dual, self.subgradient, y)

    def _require(self, function: RowFunction | None, name: str) -> RowFunction:
        if function is None:
            where = "a subclass" if type(self) is Gauge else type(self).__name__
            raise TypeError(f"gauge has no {name}: pass that function to Gauge(), or define it in {where}")
        return function
