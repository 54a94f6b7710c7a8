"""The ordered weighted gauge, which the kernels know."""

from __future__ import annotations

from typing import final

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _native
from fastperm.gauges._gauge import Gauge
from fastperm.gauges._row_functions import Rows


@final
class Ordered(Gauge):
    """The ordered weighted gauge Σ wᵢ |u|₍ᵢ₎, where |u|₍ᵢ₎ is the i-th largest magnitude.

    Weights (1, …, 1, 0, …, 0) give the Ky Fan gauges.

    Parameters
    ----------
    weights : array_like, shape (k,)
        Finite, non-negative numbers that do not increase and are not all 0. On rows of n < k entries the first n are
        used.

    Attributes
    ----------
    weights : ndarray of float64, shape (k,)
        A read-only copy of the weights.

    Raises
    ------
    ValueError
        If the weights are not such a vector.

    See Also
    --------
    Gauge : Any other symmetric gauge.
    fastperm.majorization.ordered_norm : This norm on all n entries.

    Examples
    --------
    >>> from fastperm import gauges, ksupport
    >>> print(ksupport.norm([4, 2, 1], 2, gauge=gauges.Ordered([2, 1])))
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

    def __reduce__(self) -> tuple[type[Ordered], tuple[Rows]]:
        return Ordered, (self._weights,)

    def __repr__(self) -> str:
        return f"Ordered({np.array2string(self._weights, separator=', ', threshold=12)})"

    def value(self, u: Rows) -> Rows:
        """Return the gauge of each row.

        Parameters
        ----------
        %(u)s

        Returns
        -------
        ndarray, shape (rows,)
            The product of each row with the weights.
        """
        sums: Rows = (u * self._weights[: u.shape[-1]]).sum(axis=-1)
        return sums

    def subgradient(self, u: Rows) -> Rows:
        """Return a subgradient of the gauge at each row.

        Parameters
        ----------
        %(u)s

        Returns
        -------
        ndarray, shape (rows, k)
            The weights in every row, as a read-only view.
        """
        return np.broadcast_to(self._weights[: u.shape[-1]], u.shape)

    def _at_vertices(self, y: Rows) -> Rows:
        """Return w₁ y·v at each sorted vertex v = (1, …, 1, 0, …, 0) / (w₁ + … + wⱼ) of the unit ball, with j ones."""
        return _running_sums(y) / self._totals[: y.shape[-1]]

    def dual(self, y: Rows) -> Rows:
        """Return the dual gauge of each row.

        Parameters
        ----------
        %(y)s

        Returns
        -------
        ndarray, shape (rows,)
            For each row y, the largest (y₁ + … + yⱼ) / (w₁ + … + wⱼ) over j.
        """
        best: Rows = self._at_vertices(y).max(axis=-1) / self._weights[0]
        return best

    def dual_subgradient(self, y: Rows) -> Rows:
        """Return a subgradient of the dual gauge at each row.

        Parameters
        ----------
        %(y)s

        Returns
        -------
        ndarray, shape (rows, k)
            For each row y, a vertex u of the unit ball with y·u = dual(y).
        """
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
