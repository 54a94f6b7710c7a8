"""Majorization as constraints."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastperm import _checks
from fastperm.conic import Affine, ConicSet, Model
from fastperm.conic._cvxpy import as_affine, cvxpy
from fastperm.hulls._majorization import check_form, descending, majorize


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
