"""The feasible sets of the relaxations of sparse PCA: each holds xxᵀ for every unit x of at most k non-zeros.

With y = |x|, u its k sorted non-zeros and z the indicator of its support, the variables stand for Y = yyᵀ, U = uuᵀ and
Tᵢⱼ = zᵢ yⱼ². Every constraint is homogeneous in them and in τ = trace X, if z is multiplied by τ. So the set for τ ≤ 1
is the hull of 0 and the set for τ = 1.

Each variable is enclosed in a region that holds its value at such an x. That is all that a safe bound needs.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import SupportsIndex

import numpy as np

from fastperm import _checks
from fastperm.conic import Affine, ConeProgram, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._lifting import INEQUALITIES, Lifting, absolute
from fastperm.hulls._majorization import check_form

# The groups of constraints of each relaxation.
RELAXATIONS = {
    "D": set(),
    "B": {"B"},
    "rowsum": {"Y psd", "rowsum"},
    "diagonal": {"Y psd", "diagonal"},
    "diagonal-light": {"diagonal"},
    "two-step": {"Y psd", "rowsum", "diagonal", "two-step"},
    "submatrix": {"Y psd", "rowsum", "diagonal", "submatrix"},
    "T": {"T", "diagonal"},
    "T-lean": {"T"},
}


def groups_of(relaxation: str | Iterable[str]) -> set[str]:
    if not (names := _arguments.names(relaxation, "relaxation", RELAXATIONS)):
        raise ValueError(f"relaxation must name at least one of {', '.join(RELAXATIONS)}, got {relaxation!r}")
    return set().union(*(RELAXATIONS[name] for name in names))


def sparse_rank_one(
    n: SupportsIndex, k: SupportsIndex, relaxation: str | Iterable[str] = "T", *, unit: bool = True, form: str = "auto"
) -> ConicSet:
    """Return a convex set of matrices that holds xxᵀ for each unit vector x with at most k non-zeros.

    Parameters
    ----------
    %(n)s
    %(k)s
    relaxation : str or iterable of str, default "T"
        One of ``"D"``, ``"B"``, ``"rowsum"``, ``"diagonal"``, ``"diagonal-light"``, ``"two-step"``, ``"submatrix"``,
        ``"T"`` and ``"T-lean"``, as in `spca.relax`. A list gives the constraints of all of them.
    unit : bool, default True
        Whether x has length exactly 1. Otherwise it may be shorter.
    %(form)s

    Returns
    -------
    ConicSet
        With the symmetric variable ``X`` of shape (n, n). The sets of B, T and T-lean also have ``z`` of shape (n,),
        which stands for the indicator of the support, times trace X.

    Raises
    ------
    ValueError
        If no relaxation is named, or an unknown one.
    %(too_large)s

    See Also
    --------
    fastperm.spca.relax : Maximizes a variance over this set, with a safe bound.
    rank_one : The relaxation over any invariant set.

    Examples
    --------
    >>> import numpy as np
    >>> from fastperm import hulls
    >>> lifted = hulls.sparse_rank_one(3, 2)
    >>> round(lifted.support(X=np.ones((3, 3))), 5)
    2.0
    """
    n = _checks.count(n, "n")
    k = _checks.count(k, "k", n)
    unit = _checks.flag(unit, "unit")
    return ConicSet(program_of(n, k, groups_of(relaxation), unit, check_form(form)))


def program_of(n: int, k: int, groups: set[str], unit: bool, form: str) -> ConeProgram:
    model = Model()
    lifted = groups.intersection(INEQUALITIES)
    model.reserve(n * n * (1 + ("T" in groups)))
    X = model.psd_variable(n, float(unit), 1)
    model.require(X.trace() == 1 if unit else X.trace() <= 1)
    trace = Affine.of(1) if unit else model.enclose(model.define(X.trace()[None]), 1)[0]

    # With T alone, Y appears only in Yᵢⱼ² ≤ TᵢⱼTⱼᵢ, where X does as well.
    Y = X if "T" in groups and not lifted else absolute(model, X, (k - 1) / 2)
    if lifted:
        lifting = Lifting(model, Y, model.psd_variable(k, float(unit), 1), form, trace=1, total=k)
        lifting.sorted_rows()
        lifting.impose(lifted)
        if "Y psd" in groups:
            model.psd(Y)
    elif "T" not in groups:  # U and T each imply it
        model.require(Y.sum() <= k * trace)

    if "T" in groups:  # which implies B
        return model.build(X=X, z=_by_products(model, Y, k, trace))
    if "B" in groups:
        return model.build(X=X, z=_by_indicators(model, X, Y, k, trace))
    return model.build(X=X)


def _by_indicators(model: Model, X: Affine, Y: Affine, k: int, trace: Affine) -> Affine:
    """The constraints of Bertsimas, Cory-Wright and Pauphilet. Their cones imply Yᵢᵢ ≤ zᵢ, and so z ≥ 0."""
    z = model.enclose(model.variable(len(X)), k, upper=1)
    i, j = np.nonzero(~np.eye(len(X), dtype=bool))
    model.require(z <= trace, z.sum() == k * trace, 2 * Y[i, j] <= z[i])
    model.rotated(z, X.diagonal(), X)
    return z


def _by_products(model: Model, Y: Affine, k: int, trace: Affine) -> Affine:
    """The T-formulation. Its cones imply T ≥ 0 and Yᵢⱼ² ≤ YᵢᵢYⱼⱼ, and its column sums that z adds up to k τ."""
    n = len(Y)
    squares = Y.diagonal()
    off_diagonal = ~np.eye(n, dtype=bool)
    columns = model.columns_of(Y)  # T shares the diagonal of Y
    columns[off_diagonal] = model.columns_of(model.enclose(model.variable(n * (n - 1)), k - 1))
    T = Affine.of_columns(columns)
    z = model.enclose(model.variable(n), k, upper=1)
    model.require(T.sum(1) == z, T.sum(0) == k * squares)
    model.require(z <= trace, (squares - T)[off_diagonal] >= 0)
    i, j = np.triu_indices(n, 1)
    model.rotated(T[i, j], T[j, i], Y[i, j, None])
    return z
