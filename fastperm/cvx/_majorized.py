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

    Parameters
    ----------
    x : cvxpy.Expression or array_like of shape (n,)
        A real, affine expression, or numbers. With `weak`, it may be any convex expression, such as ``cvxpy.abs(z)``.
    u : cvxpy.Expression or array_like of shape (n,)
        Numbers in any order, or a real, affine expression. The set is convex only for a sorted u, so the constraints
        also keep an expression, even a parameter, from increasing.
    weak : bool, default False
        Whether the total of x may fall short of that of u.
    form : {"auto", "dual", "network"}, default "auto"
        How majorization is written out: with about n² variables, or with O(n log² n) by a sorting network. ``"auto"``
        takes the one that is quicker to solve.

    Returns
    -------
    list of cvxpy.Constraint
        The constraints, which are linear for an affine x.

    Raises
    ------
    ValueError
        If x and u are not such vectors, of the same length.
    ModuleNotFoundError
        If CVXPY is not installed.

    See Also
    --------
    fastperm.majorization.is_majorized : The test for numbers.
    fastperm.hulls.permutahedron : The set for a constant u, without CVXPY.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fastperm import cvx
    >>> x = cp.Variable(3)
    >>> problem = cp.Problem(cp.Maximize(x[0] + x[1]), cvx.majorized(x, [1, 2, 3]))
    >>> print(round(problem.solve(solver="CLARABEL"), 5))
    5.0
    """
    cp = cvxpy()
    weak = _checks.flag(weak, "weak")
    form = check_form(form)
    links = []
    if weak and isinstance(x, cp.Expression) and x.is_convex() and not x.is_affine():
        above = cp.Variable(x.shape)
        links = [x <= above]
        x = above
    x = as_affine(x, "x")
    u = as_affine(u, "u")
    if x.ndim != 1 or x.shape != u.shape:
        raise ValueError(f"x and u must be vectors of the same length, got shapes {x.shape} and {u.shape}")
    model = Model()
    point = model.variable(x.size)
    if u.is_constant() and not u.parameters():
        sorted_u = -np.sort(-_checks.finite_vector(u.value, "u"))
        majorize(model, point, Affine.of(sorted_u), form, weak=weak)
        return links + ConicSet(model.build(x=point)).constraints(x=x)
    bound = model.variable(x.size)
    descending(model, bound)
    majorize(model, point, bound, form, weak=weak)
    return links + ConicSet(model.build(x=point, u=bound)).constraints(x=x, u=u)
