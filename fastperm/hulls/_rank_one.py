"""A relaxation of X = xxᵀ over any invariant set."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fastperm import _checks
from fastperm.conic import Affine, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._lifting import INEQUALITIES, Lifting, absolute
from fastperm.hulls._majorization import check_form, descending, magnitudes, majorize


def _above_square(model: Model, X: Affine, x: Affine) -> None:
    """Require X ⪰ xxᵀ, by the Schur complement. The vector is brought to the size of the matrix."""
    scale = np.sqrt(model.unit_of(X))
    top, last = Affine.concatenate([X, scale * x[None]]).T, Affine.concatenate([scale * x, scale**2])
    model.psd(Affine.concatenate([top, last[None]]))


def rank_one(
    base: ConicSet, *, inequalities: str | Iterable[str] = (), signed: bool = False, form: str = "auto"
) -> ConicSet:
    """Return a convex set that holds (`x`, `X`) = (x, xxᵀ) for every x in a permutation-invariant set S.

    It always has X ⪰ xxᵀ, that a sorted u majorizes x, and that X has the trace and the sum of U = uuᵀ.

    Parameters
    ----------
    base
        A convex set, with variables `x` and `X`, that holds (u, uuᵀ) for the sorted points u of S. Its other variables
        are kept.
    inequalities
        Any of ``"diagonal"``, ``"rowsum"``, ``"two-step"`` and ``"submatrix"``. They need u ≥ 0, which a solver checks
        unless `signed` is set.
    signed
        S does not depend on signs either. Then `base` need only hold the sorted points that are not negative, and
        everything is said of |x| and |X|.
    """
    base, form, signed = _arguments.conic_set(base, "base"), check_form(form), _checks.flag(signed, "signed")
    names = set(_arguments.names(inequalities, "inequalities", INEQUALITIES))
    n, *more = base.shapes.get("x") or (0,)
    if not n or more or base.shapes.get("X") != (n, n):
        raise ValueError(f"base must have a vector x and a square matrix X of its length, got {base.shapes}")

    model = Model()
    variables = model.include(base.data)
    u, U, (i, j) = variables["x"], variables["X"], np.triu_indices(n, 1)
    apart = model.columns_of(U[i, j]) != model.columns_of(U[j, i])
    model.require(U[i, j][apart] == U[j, i][apart])
    descending(model, u, nonnegative=signed)
    _above_square(model, U, u)
    least = 0.0 if signed else _least_entry(base)
    nonnegative = least >= -1e-7 * model.scales_of(u)[1].min()
    if names and not nonnegative:
        raise ValueError(
            f"the inequalities {sorted(names)} need x ≥ 0, but base lets an entry be {least:.6g}: "
            "add that constraint, or set signed=True if the set does not depend on signs"
        )

    x, X = model.variable(n, unit=model.unit_of(u)), model.variable(n, n, unit=model.unit_of(U), symmetric=True)
    y, Y = (magnitudes(model, x), absolute(model, X)) if signed else (x, X)
    _above_square(model, X, x)
    if signed:
        _above_square(model, Y, y)
    elif nonnegative:
        model.require(X[i, j] >= 0)
    majorize(model, y, u, form)
    lifting = Lifting(model, Y, U, form)
    if nonnegative:
        lifting.sorted_rows()
    lifting.impose(names)
    return ConicSet(model.build(variables, x=x, X=X))


def _least_entry(base: ConicSet) -> float:
    model = Model()
    u = model.include(base.data)["x"]
    descending(model, u)
    return -ConicSet(model.build(last=u[-1])).support(last=-1)
