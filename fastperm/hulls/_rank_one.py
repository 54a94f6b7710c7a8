"""A relaxation of X = xxᵀ over any invariant set."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fastperm import _checks
from fastperm.conic import Affine, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._lifting import INEQUALITIES, Lifting, absolute
from fastperm.hulls._majorization import check_form, descending, magnitudes, majorize


def _above_outer_product(model: Model, X: Affine, x: Affine) -> None:
    """Require X ⪰ xxᵀ, by the Schur complement. The vector is brought to the size of the matrix."""
    scale = np.sqrt(model.unit_of(X))
    top = Affine.concatenate([X, scale * x[None]]).T
    last = Affine.concatenate([scale * x, scale**2])
    model.psd(Affine.concatenate([top, last[None]]))


def rank_one(
    base: ConicSet, *, inequalities: str | Iterable[str] = (), signed: bool = False, form: str = "auto"
) -> ConicSet:
    """Return a convex set that holds (x, xxᵀ) for every x in a permutation-invariant set S.

    It always has X ⪰ xxᵀ, that a sorted u majorizes x, and that X has the trace and the sum of U = uuᵀ.

    Parameters
    ----------
    base : ConicSet
        A convex set, with variables ``x`` of shape (n,) and ``X`` of shape (n, n), that holds (u, uuᵀ) for the sorted
        points u of S.
    inequalities : str or iterable of str, default ()
        Any of ``"diagonal"``, ``"rowsum"``, ``"two-step"`` and ``"submatrix"``. They need u ≥ 0, which a solver checks
        unless `signed` is set.
    signed : bool, default False
        Whether S does not depend on signs either. Then `base` need only hold the sorted points that are not negative,
        and everything is said of |x| and |X|.
    %(form)s

    Returns
    -------
    ConicSet
        With ``x``, the symmetric ``X``, and the other variables of `base`.

    Raises
    ------
    ValueError
        If `base` lacks those variables, or lets an entry be negative where the inequalities forbid it.
    conic.SolverError
        If a solver cannot find the least entry in `base`.
    %(too_large)s

    See Also
    --------
    sparse_rank_one : The case of sparse unit vectors.

    Examples
    --------
    The permutations of (2, 1, 0), where no product of two different entries exceeds 2:

    >>> import numpy as np
    >>> from fastperm import conic, hulls
    >>> u, model = np.array([2, 1, 0]), conic.Model()
    >>> base = conic.ConicSet(model.build(x=u, X=np.outer(u, u)))
    >>> lifted = hulls.rank_one(base, inequalities="diagonal")
    >>> round(lifted.support(X=[[0, 1, 0], [0, 0, 0], [0, 0, 0]]), 4)
    2.0
    """
    base = _arguments.conic_set(base, "base")
    form = check_form(form)
    signed = _checks.flag(signed, "signed")
    names = set(_arguments.names(inequalities, "inequalities", INEQUALITIES))
    n, *more = base.shapes.get("x") or (0,)
    if not n or more or base.shapes.get("X") != (n, n):
        raise ValueError(f"base must have a vector x and a square matrix X of its length, got {base.shapes}")

    model = Model()
    variables = model.include(base.data)
    u, U = variables["x"], variables["X"]
    i, j = np.triu_indices(n, 1)
    # U is symmetric, also where `base` gives mirrored entries columns of their own.
    apart = model.columns_of(U[i, j]) != model.columns_of(U[j, i])
    model.require(U[i, j][apart] == U[j, i][apart])
    descending(model, u, nonnegative=signed)
    _above_outer_product(model, U, u)
    least = 0.0 if signed else _least_entry(base)
    _, grains = model.scales_of(u)
    nonnegative = least >= -1e-7 * grains.min()
    if names and not nonnegative:
        raise ValueError(
            f"the inequalities {sorted(names)} need x ≥ 0, but base lets an entry be {least:.6g}: "
            "add that constraint, or set signed=True if the set does not depend on signs"
        )

    x = model.variable(n, unit=model.unit_of(u))
    X = model.variable(n, n, unit=model.unit_of(U), symmetric=True)
    y, Y = (magnitudes(model, x), absolute(model, X)) if signed else (x, X)
    _above_outer_product(model, X, x)
    if signed:
        _above_outer_product(model, Y, y)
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
