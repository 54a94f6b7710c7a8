"""Majorization and the k-support norms, for use inside a CVXPY model."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, SupportsIndex

import numpy as np

from fastperm import _checks, ksupport, spectral
from fastperm._checks import Floats
from fastperm.conic import Affine, ConicSet, Model
from fastperm.conic._cvxpy import as_affine, cvxpy
from fastperm.gauges import Ordered
from fastperm.hulls._arguments import rank_and_gauge
from fastperm.hulls._majorization import check_form, descending, majorize

__all__ = ["ksupport_norm", "majorized", "rank_norm"]


def majorized(x: Any, u: Any, *, weak: bool = False, form: str = "auto") -> list[Any]:
    """Return CVXPY constraints that u majorizes x.

    Both are vectors of the same length: affine expressions, or numbers. Numbers need not be sorted. The set is convex
    only for a sorted u, so the constraints also keep an expression u, even a parameter, from increasing. With `weak`,
    the totals need not be equal, and x may be any convex expression, such as ``cvxpy.abs(z)``.
    """
    cp, weak, form, links = cvxpy(), _checks.flag(weak, "weak"), check_form(form), []
    if weak and isinstance(x, cp.Expression) and x.is_convex() and not x.is_affine():
        above = cp.Variable(x.shape)
        x, links = above, [x <= above]
    x, u = as_affine(x, "x"), as_affine(u, "u")
    if x.ndim != 1 or x.shape != u.shape:
        raise ValueError(f"x and u must be vectors of the same length, got shapes {x.shape} and {u.shape}")
    model = Model()
    point = model.variable(x.size)
    if u.is_constant() and not u.parameters():
        majorize(model, point, Affine.of(-np.sort(-_checks.finite_vector(u.value, "u"))), form, weak=weak)
        return links + ConicSet(model.build(x=point)).constraints(x=x)
    bound = model.variable(x.size)
    descending(model, bound)
    majorize(model, point, bound, form, weak=weak)
    return links + ConicSet(model.build(x=point, u=bound)).constraints(x=x, u=u)


def ksupport_norm(x: Any, k: SupportsIndex, *, gauge: float | Ordered = 2) -> Any:
    """Return `ksupport.norm` of an affine vector, as a convex expression."""
    cp, x = cvxpy(), as_affine(x, "x")
    if x.ndim != 1:
        raise ValueError(f"x must be a vector, got shape {x.shape}")
    from fastperm.conic._cvxpy_norm import LinearNorm, SecondOrderNorm

    (k, checked), y = rank_and_gauge(k, x.size, gauge), cp.Variable(x.size)
    if isinstance(checked, float) and 1 < checked < math.inf:
        ball = [cp.sum_largest(_dual_powers(cp.abs(y), checked), k) <= 1]
        return SecondOrderNorm(x, _definition("ksupport_norm", cp.suppfunc(y, ball), ksupport, k, checked))
    ball = _dual_ball(lambda j: cp.sum_largest(cp.abs(y), j), k, checked)
    return LinearNorm(x, _definition("ksupport_norm", cp.suppfunc(y, ball), ksupport, k, checked))


def rank_norm(M: Any, k: SupportsIndex, *, gauge: float | Ordered = 2) -> Any:
    """Return `spectral.norm` of an affine matrix, as a convex CVXPY expression."""
    cp, M = cvxpy(), as_affine(M, "M")
    if M.ndim != 2:
        raise ValueError(f"M must be a matrix, got shape {M.shape}")
    from fastperm.conic._cvxpy_norm import SemidefiniteNorm

    M = M.T if M.shape[0] < M.shape[1] else M
    (rows, columns), Y = M.shape, cp.Variable(M.shape)
    k, checked = rank_and_gauge(k, columns, gauge)
    if isinstance(checked, float) and checked == 2:
        # The squared singular values of Y are the eigenvalues of the least Z ⪰ YᵀY.
        Z = cp.Variable((columns, columns), symmetric=True)
        ball = [cp.bmat([[np.eye(rows), Y], [Y.T, Z]]) >> 0, cp.lambda_sum_largest(Z, k) <= 1]
    else:
        # This matrix has the eigenvalues ±σ.
        dilation = cp.bmat([[np.zeros((rows, rows)), Y], [Y.T, np.zeros((columns, columns))]])
        ball = _dual_ball(lambda j: cp.lambda_sum_largest(dilation, j), k, checked)
    return SemidefiniteNorm(M, _definition("rank_norm", cp.suppfunc(Y, ball), spectral, k, checked))


def _definition(name: str, support: Any, module: Any, k: int, gauge: float | Floats) -> Any:
    from fastperm.conic._cvxpy_norm import Definition

    options = {"k": k, "gauge": Ordered(gauge) if isinstance(gauge, np.ndarray) else gauge}
    return Definition(name, support, partial(module.norm, **options), partial(module.subgradient, **options))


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
    return [*ordered, cp.sum(_dual_powers(v, gauge)) <= 1, *(largest(j) <= cp.sum(v[:j]) for j in range(1, k + 1))]
