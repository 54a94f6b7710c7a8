"""Hulls of sets that permutations, changes of sign, reflections or rotations leave as they are."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks
from fastperm.conic import Affine, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._majorization import check_form, descending, magnitudes, majorize, matrix_under


def invariant(
    base: ConicSet, *, permute: str | Iterable[str] = (), sign: str | Iterable[str] = (), form: str = "auto"
) -> ConicSet:
    """Return the convex hull of a set S, from the hull of its sorted or non-negative part.

    Parameters
    ----------
    base
        The hull of those points of S whose variables in `permute` do not increase, and whose variables in `sign` are
        not negative. These two conditions are added here, and any larger part of the hull of S serves too.
    permute
        The vectors whose entries may be permuted, each on its own, without leaving S.
    sign
        The variables whose entries may each change sign.

    Examples
    --------
    The hull of (±2, ±1) and (±1, ±2) is an octagon:

    >>> model = Model()
    >>> x = model.variable(2)
    >>> model.require(x == [2, 1])
    >>> octagon = invariant(ConicSet(model.build(x=x)), permute="x", sign="x")
    >>> octagon.contains(x=[-1.5, 1.5]), octagon.contains(x=[2, 2])
    (True, False)
    """
    base, form = _arguments.conic_set(base, "base"), check_form(form)
    permuted, signed = _arguments.names(permute, "permute", base.shapes), _arguments.names(sign, "sign", base.shapes)
    model = Model()
    variables = model.include(base.data)
    for name in dict.fromkeys(permuted + signed):
        u = variables[name]
        x = variables[name] = model.variable(*u.shape, unit=base.data.units[base.data.variables[name]])
        if name not in permuted:
            model.require(x <= u, -u <= x)
            continue
        if len(u.shape) != 1:
            raise ValueError(f"{name} must be a vector to be permuted, got shape {u.shape}")
        descending(model, u, nonnegative=name in signed)
        majorize(model, magnitudes(model, x) if name in signed else x, u, form, weak=name in signed)
    return ConicSet(model.build(variables))


def permutahedron(u: ArrayLike, *, form: str = "auto") -> ConicSet:
    """Return the hull of the permutations of u, with variable `x`.

    Examples
    --------
    >>> round(permutahedron([1, 2, 3]).support(x=[0, 1, 1]), 6)
    5.0
    """
    vertex, model = -np.sort(-_checks.finite_vector(u, "u")), Model()
    x = model.variable(len(vertex), unit=np.abs(vertex).max())
    majorize(model, x, Affine.of(vertex), check_form(form))
    return ConicSet(model.build(x=x))


def spectral(base: ConicSet, shape: tuple[int, int], kind: str) -> ConicSet:
    """Return the hull of the matrices `x` whose spectrum lies in an invariant set S. Other variables are kept.

    Parameters
    ----------
    base
        The hull of the sorted part of S, as in `invariant`, with a vector `x` of min(shape) entries.
    kind
        ``"rectangular"``: the singular values, for an S that does not depend on signs. ``"symmetric"``: the
        eigenvalues. ``"psd"``: the same, with the result cut down to positive semidefinite matrices.
    """
    base, shape = _arguments.conic_set(base, "base"), _arguments.matrix_shape(shape, kind)
    if base.shapes.get("x") != (min(shape),):
        raise ValueError(f"base must have a vector x of {min(shape)} entries for shape {shape}, got {base.shapes}")
    model = Model()
    variables = model.include(base.data)
    descending(model, variables["x"], nonnegative=kind == "rectangular")
    variables["x"] = matrix_under(model, variables["x"], shape, kind)
    return ConicSet(model.build(variables))


def union(sets: Iterable[ConicSet]) -> ConicSet:
    """Return the closed convex hull of the union of sets that have the same variables.

    A point is a sum of parts, each in one set times a weight (Balas' formulation). Each set is first tested for being
    empty, by a solver: with weight 0 even an empty set would add the directions that its constraints leave open.
    """
    if isinstance(sets, ConicSet) or not (members := [_arguments.conic_set(s, "each of sets") for s in sets]):
        raise ValueError(f"sets must be a list of at least one ConicSet, got {sets!r}")
    for member in members:
        if member.shapes != members[0].shapes:
            raise ValueError(f"sets must have the same variables, got {members[0].shapes} and {member.shapes}")
    members = [member for member in members if not member.is_empty()] or members[:1]
    if len(members) == 1:
        return members[0]
    model = Model()
    model.reserve(sum(len(member.data.units) for member in members))
    weights = model.variable(len(members))
    model.require(weights >= 0, weights.sum() == 1)
    parts = [model.include(member.data, weights[i]) for i, member in enumerate(members)]
    totals = {}
    for name, shape in members[0].shapes.items():
        unit = np.max([member.data.units[member.data.variables[name]] for member in members], axis=0)
        totals[name] = model.variable(*shape, unit=unit)
        model.require(totals[name] == Affine.concatenate(*(part[name][None] for part in parts)).sum(0))
    return ConicSet(model.build(totals))


def reflection(base: ConicSet, normal: ArrayLike) -> ConicSet:
    """Return the hull of `base` and its mirror image, with the variable `x` reflected in the plane normal·x = 0.

    If `base` lies on one side, which a solver finds out, this adds only one copy of x: so repeated reflections stay
    small (Kaibel and Pashkovich, 2011). Otherwise it is a `union`.
    """
    base, a = _arguments.conic_set(base, "base"), _checks.finite_array(normal, "normal")
    if base.shapes.get("x") != a.shape or not a.any():
        raise ValueError(f"normal must not be 0, and must have the shape of base's x, got {a} for {base.shapes}")
    a /= np.abs(a).max()
    a /= np.linalg.norm(a)
    model = Model()
    variables = model.include(base.data)
    y, unit = variables["x"], model.unit_of(variables["x"])
    side = next((side for side in (a, -a) if base.support(x=-side) <= 1e-8 * unit), None)
    if side is None:
        mirrored = y - 2 * a * model.define((a * y).sum())
        return union([base, ConicSet(model.build(variables, x=mirrored))])
    step = model.variable(unit=unit)
    model.require(step >= 0, step <= 2 * (side * y).sum())
    return ConicSet(model.build(variables, x=y - side * step))
