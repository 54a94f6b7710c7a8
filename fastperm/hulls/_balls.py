"""Hulls of the sparse vectors, and of the matrices of low rank, in the ball of a gauge."""

from __future__ import annotations

import math
from typing import SupportsIndex

import numpy as np

from fastperm import _checks, _native
from fastperm.conic import Affine, ConicSet, Model
from fastperm.gauges import Ordered
from fastperm.hulls import _arguments
from fastperm.hulls._majorization import check_form, descending, magnitudes, majorize, majorized_matrix


def _sorted_ball(model: Model, k: SupportsIndex, n: int, gauge: object, radius: float) -> Affine:
    """Return a new u of min(k, n) entries, sorted and non-negative, in the ball."""
    k, gauge = _arguments.rank_and_gauge(k, n, gauge)
    radius = _native.as_tolerance(radius, "radius")
    u = model.variable(k, unit=radius if isinstance(gauge, float) else radius / gauge[0])
    descending(model, u, nonnegative=True)
    if isinstance(gauge, np.ndarray):
        model.require((gauge * u).sum() <= radius)
    elif gauge == math.inf or k == 1 or radius == 0:
        model.require(u[0] <= radius)
    elif gauge == 1:
        model.require(u.sum() <= radius)
    elif gauge == 2:
        model.second_order(radius, u)
    else:
        powers = model.variable(k)
        model.power(powers, 1, u / radius, 1 / gauge)
        model.require(powers.sum() <= 1)
    return u


def sparse_ball(
    n: SupportsIndex, k: SupportsIndex, radius: float = 1, *, gauge: float | Ordered = 2, form: str = "auto"
) -> ConicSet:
    """Return the hull of the vectors with at most k non-zeros in the ball of a gauge.

    Parameters
    ----------
    %(n)s
    %(k)s
    %(ball)s
    %(form)s

    Returns
    -------
    ConicSet
        With the variable ``x`` of shape (n,). It is the ball of `ksupport.norm`. The dual form has O(nk) non-zeros.

    Raises
    ------
    TypeError
        If the gauge is neither a number nor a `gauges.Ordered`. For one of your own, use `invariant`.
    %(too_large)s

    See Also
    --------
    rank_ball : The same for singular values.
    fastperm.ksupport.project : The projection on this set, without a solver.

    Examples
    --------
    >>> from fastperm import hulls
    >>> round(hulls.sparse_ball(4, 2).support(x=[3, 1, -4, 2]), 5)
    5.0
    """
    n = _checks.count(n, "n")
    form = check_form(form)
    model = Model()
    u = _sorted_ball(model, k, n, gauge, radius)
    x = model.variable(n, unit=model.unit_of(u))
    majorize(model, magnitudes(model, x), u, form, weak=True)
    return ConicSet(model.build(x=x))


def rank_ball(
    shape: tuple[int, int],
    k: SupportsIndex,
    radius: float = 1,
    *,
    gauge: float | Ordered = 2,
    kind: str = "rectangular",
) -> ConicSet:
    """Return the hull of the matrices of rank at most k whose singular values lie in the ball of a gauge.

    The Ky Fan gauges are ``Ordered([1, …, 1, 0, …, 0])``.

    Parameters
    ----------
    shape : tuple of int
        The numbers of rows and of columns.
    k : int
        The largest rank, at least 1. A k larger than min(shape) is treated as that.
    %(ball)s
    kind : {"rectangular", "symmetric", "psd"}, default "rectangular"
        Whether the set has all matrices, only symmetric ones, or only positive semidefinite ones.

    Returns
    -------
    ConicSet
        With the variable ``x`` of that shape.

    Raises
    ------
    TypeError
        If the gauge is neither a number nor a `gauges.Ordered`. For one of your own, use `spectral`.
    ValueError
        If a symmetric or PSD kind has a shape that is not square.
    %(too_large)s

    See Also
    --------
    sparse_ball : The same for the entries of a vector.
    fastperm.spectral.norm : The norm whose ball this is.

    Examples
    --------
    >>> import numpy as np
    >>> from fastperm import hulls
    >>> round(hulls.rank_ball((3, 3), 2, kind="psd").support(x=np.diag([3, -9, 4])), 5)
    5.0
    """
    shape = _arguments.matrix_shape(shape, kind)
    model = Model()
    u = _sorted_ball(model, k, min(shape), gauge, radius)
    return ConicSet(model.build(x=majorized_matrix(model, u, shape, kind, signed=True)))
