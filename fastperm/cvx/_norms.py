"""The k-support norms as expressions: each is the support function of its dual ball."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, SupportsIndex

import numpy as np

from fastperm import ksupport, spectral
from fastperm._checks import Floats
from fastperm.conic._cvxpy import as_affine, cvxpy
from fastperm.gauges import Ordered
from fastperm.hulls._arguments import rank_and_gauge


def ksupport_norm(x: Any, k: SupportsIndex, *, gauge: float | Ordered = 2) -> Any:
    """Return the k-support norm of a vector, as a convex CVXPY expression.

    Parameters
    ----------
    x : cvxpy.Expression or array_like of shape (n,)
        A real, affine expression, or numbers.
    k : int
        The sparsity, at least 1. A k larger than n is treated as n.
    %(gauge)s

    Returns
    -------
    cvxpy.Expression
        A convex, non-negative scalar. It needs second-order cones for 1 < p < inf, and otherwise only linear rows.

    Raises
    ------
    ValueError
        If x is not a real, affine vector.
    %(errors)s

    See Also
    --------
    fastperm.ksupport.norm : The norm of numbers, which gives this expression its value.
    rank_norm : The same for singular values.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fastperm import cvx
    >>> x = cp.Variable(4)
    >>> problem = cp.Problem(cp.Maximize(x @ [3, 1, -4, 2]), [cvx.ksupport_norm(x, 2) <= 1])
    >>> print(round(problem.solve(solver="CLARABEL"), 4))
    5.0
    """
    cp = cvxpy()
    x = as_affine(x, "x")
    if x.ndim != 1:
        raise ValueError(f"x must be a vector, got shape {x.shape}")
    from fastperm.cvx._atom import LinearNorm, SecondOrderNorm

    k, checked = rank_and_gauge(k, x.size, gauge)
    y = cp.Variable(x.size)
    if isinstance(checked, float) and 1 < checked < math.inf:
        ball = [cp.sum_largest(_dual_powers(cp.abs(y), checked), k) <= 1]
        return SecondOrderNorm(x, _definition(ksupport_norm, cp.suppfunc(y, ball), ksupport, k, checked))
    ball = _dual_ball(lambda j: cp.sum_largest(cp.abs(y), j), k, checked)
    return LinearNorm(x, _definition(ksupport_norm, cp.suppfunc(y, ball), ksupport, k, checked))


def rank_norm(M: Any, k: SupportsIndex, *, gauge: float | Ordered = 2) -> Any:
    """Return the k-support norm of a matrix's singular values, as a convex CVXPY expression.

    Parameters
    ----------
    M : cvxpy.Expression or array_like of shape (m, n)
        A real, affine expression, or numbers.
    k : int
        The rank, at least 1. A k larger than min(m, n) is treated as that.
    %(gauge)s

    Returns
    -------
    cvxpy.Expression
        A convex, non-negative scalar. It needs a solver that takes PSD cones.

    Raises
    ------
    ValueError
        If M is not a real, affine matrix.
    %(errors)s

    See Also
    --------
    fastperm.spectral.norm : The norm of numbers, which gives this expression its value.
    ksupport_norm : The same for the entries of a vector.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fastperm import cvx
    >>> M = cp.Variable((3, 3))
    >>> problem = cp.Problem(cp.Maximize(cp.diag(M) @ [3, 1, -4]), [cvx.rank_norm(M, 2) <= 1])
    >>> print(round(problem.solve(solver="CLARABEL"), 4))
    5.0
    """
    cp = cvxpy()
    M = as_affine(M, "M")
    if M.ndim != 2:
        raise ValueError(f"M must be a matrix, got shape {M.shape}")
    from fastperm.cvx._atom import SemidefiniteNorm

    M = M.T if M.shape[0] < M.shape[1] else M
    rows, columns = M.shape
    Y = cp.Variable(M.shape)
    k, checked = rank_and_gauge(k, columns, gauge)
    if isinstance(checked, float) and checked == 2:
        # The squared singular values of Y are the eigenvalues of the least Z ⪰ YᵀY.
        Z = cp.Variable((columns, columns), symmetric=True)
        ball = [cp.bmat([[np.eye(rows), Y], [Y.T, Z]]) >> 0, cp.lambda_sum_largest(Z, k) <= 1]
    else:
        # This matrix has the eigenvalues ±σ.
        dilation = cp.bmat([[np.zeros((rows, rows)), Y], [Y.T, np.zeros((columns, columns))]])
        ball = _dual_ball(lambda j: cp.lambda_sum_largest(dilation, j), k, checked)
    return SemidefiniteNorm(M, _definition(rank_norm, cp.suppfunc(Y, ball), spectral, k, checked))


def _definition(function: Any, support: Any, module: Any, k: int, gauge: float | Floats) -> Any:
    from fastperm.cvx._atom import Definition

    options = {"k": k, "gauge": Ordered(gauge) if isinstance(gauge, np.ndarray) else gauge}
    return Definition(
        name=function.__name__,
        create=partial(function, **options),
        support=support,
        value=partial(module.norm, **options),
        subgradient=partial(module.subgradient, **options),
    )


def _dual_powers(y: Any, p: float) -> Any:
    # CVXPY's support function takes no power cones, so the exponent is the nearest fraction.
    return cvxpy().power(y, p / (p - 1), max_denom=1 << 20)


def _dual_ball(largest: Callable[[int], Any], k: int, gauge: float | Floats) -> list[Any]:
    """Keep the dual gauge of the k largest magnitudes within 1, given the sums of the j largest."""
    if isinstance(gauge, np.ndarray):
        return [largest(j) <= total for j, total in enumerate(np.cumsum(gauge), 1)]
    if gauge in (1, math.inf):
        return [largest(1 if gauge == 1 else k) <= 1]
    cp = cvxpy()
    v = cp.Variable(k)
    ordered = [v[:-1] >= v[1:]] if k > 1 else []
    in_ball = cp.sum(_dual_powers(v, gauge)) <= 1
    majorizes = [largest(j) <= cp.sum(v[:j]) for j in range(1, k + 1)]
    return [*ordered, in_ball, *majorizes]
