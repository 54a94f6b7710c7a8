"""Hulls of sets that permutations, changes of sign, reflections or rotations leave as they are."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks
from fastperm._checks import Floats
from fastperm.conic import Affine, ConeProgram, ConicSet, Model
from fastperm.conic._answers import any_point
from fastperm.conic._runner import Runner, settings_of
from fastperm.conic._scaling import FAR, shifted
from fastperm.hulls import _arguments
from fastperm.hulls._majorization import check_form, descending, magnitudes, majorize, majorized_matrix


def invariant(
    base: ConicSet, *, permute: str | Iterable[str] = (), sign: str | Iterable[str] = (), form: str = "auto"
) -> ConicSet:
    """Return the convex hull of an invariant set S, from the hull of its sorted or non-negative part.

    Parameters
    ----------
    base : ConicSet
        The hull of those points of S whose variables in `permute` do not increase, and whose variables in `sign` are
        not negative. These two conditions are added here, and any larger part of the hull of S serves too.
    permute : str or iterable of str, default ()
        The vectors whose entries may be permuted, each on its own, without leaving S.
    sign : str or iterable of str, default ()
        The variables whose entries may each change sign. This or `permute` must name one.
    %(form)s

    Returns
    -------
    ConicSet
        With the variables of `base`.

    Raises
    ------
    ValueError
        If no variable is named, a name is not in `base`, or a variable to permute is not a vector.
    %(too_large)s

    See Also
    --------
    union : Makes a base from convex pieces.
    spectral : The same for the spectrum of a matrix.

    References
    ----------
    Kim, Tawarmalani and Richard. Convexification of permutation-invariant sets and an application to sparse principal
    component analysis. *Mathematics of Operations Research* 47(4), 2547–2584, 2022.

    Examples
    --------
    The hull of (±2, ±1) and (±1, ±2) is an octagon:

    >>> from fastperm import conic, hulls
    >>> model = conic.Model()
    >>> x = model.variable(2)
    >>> model.require(x == [2, 1])
    >>> octagon = hulls.invariant(conic.ConicSet(model.build(x=x)), permute="x", sign="x")
    >>> octagon.contains(x=[-1.5, 1.5]), octagon.contains(x=[2, 2])
    (True, False)
    """
    base = _arguments.conic_set(base, "base")
    form = check_form(form)
    permuted = _arguments.names(permute, "permute", base.shapes)
    signed = _arguments.names(sign, "sign", base.shapes)
    if not permuted and not signed:
        raise ValueError(f"name the variables to permute or to sign, as in permute={next(iter(base.shapes), 'x')!r}")
    model = Model()
    variables = model.include(base.data)
    for name in dict.fromkeys(permuted + signed):
        u = variables[name]
        unit, grain = model.scales_of(u)
        if name in permuted:
            unit = unit.max()
            grain = grain.min()
        x = variables[name] = model.variable(*u.shape, unit=unit, grain=grain)
        if name not in permuted:
            model.require(x <= u, -u <= x)
            continue
        if len(u.shape) != 1:
            raise ValueError(f"{name} must be a vector to be permuted, got shape {u.shape}")
        descending(model, u, nonnegative=name in signed)
        majorize(model, magnitudes(model, x) if name in signed else x, u, form, weak=name in signed)
    return ConicSet(model.build(variables))


def permutahedron(u: ArrayLike, *, form: str = "auto") -> ConicSet:
    """Return the hull of the permutations of a vector.

    Parameters
    ----------
    u : array_like of shape (n,)
        Finite numbers, in any order.
    %(form)s

    Returns
    -------
    ConicSet
        With the variable ``x`` of shape (n,): the points that u majorizes.

    Raises
    ------
    %(too_large)s

    See Also
    --------
    fastperm.majorization.is_majorized : The test of a point, without a solver.
    fastperm.majorization.project : The projection on this set.

    Examples
    --------
    >>> from fastperm import hulls
    >>> round(hulls.permutahedron([1, 2, 3]).support(x=[0, 1, 1]), 6)
    5.0
    """
    vertex = -np.sort(-_checks.finite_vector(u, "u"))
    model = Model()
    # Majorization ignores a shift, and sums of shifted entries keep their digits.
    offset = np.clip(0, vertex[-1], vertex[0])
    width = vertex[0] - vertex[-1]
    offset = offset if abs(offset) > FAR * width else 0
    x = model.variable(len(vertex), unit=np.abs(vertex - offset).max() or abs(offset))
    majorize(model, x, Affine.of(vertex - offset), check_form(form))
    return ConicSet(model.build(x=x + offset))


def spectral(base: ConicSet, shape: tuple[int, int], kind: str) -> ConicSet:
    """Return the hull of the matrices whose spectrum lies in an invariant set S.

    Parameters
    ----------
    base : ConicSet
        The hull of the sorted part of S, as in `invariant`, with a vector ``x`` of min(shape) entries.
    shape : tuple of int
        The numbers of rows and of columns.
    kind : {"rectangular", "symmetric", "psd"}
        ``"rectangular"``: the singular values, for an S that does not depend on signs. ``"symmetric"``: the
        eigenvalues. ``"psd"``: the same, with the result cut down to positive semidefinite matrices.

    Returns
    -------
    ConicSet
        With the matrix ``x`` of that shape, and the other variables of `base`.

    Raises
    ------
    ValueError
        If `base` has no such vector, or a symmetric or PSD kind has a shape that is not square.
    %(too_large)s

    See Also
    --------
    rank_ball : The case of a bounded rank and gauge.

    Examples
    --------
    The symmetric matrices with the eigenvalues 3 and 1:

    >>> from fastperm import hulls
    >>> hull = hulls.spectral(hulls.permutahedron([3, 1]), (2, 2), "symmetric")
    >>> hull.contains(x=[[2, 0.5], [0.5, 2]]), hull.contains(x=[[2, 1.5], [1.5, 2]])
    (True, False)
    """
    base = _arguments.conic_set(base, "base")
    shape = _arguments.matrix_shape(shape, kind)
    if base.shapes.get("x") != (min(shape),):
        raise ValueError(f"base must have a vector x of {min(shape)} entries for shape {shape}, got {base.shapes}")
    model = Model()
    variables = model.include(base.data)
    descending(model, variables["x"], nonnegative=kind == "rectangular")
    variables["x"] = majorized_matrix(model, variables["x"], shape, kind)
    return ConicSet(model.build(variables))


def union(sets: Iterable[ConicSet]) -> ConicSet:
    """Return the closed convex hull of a union of sets.

    A point is a sum of parts, each in one set times a weight (Balas' formulation). Each set is first tested for being
    empty, by a solver: with weight 0 even an empty set would add the directions that its constraints leave open.

    Parameters
    ----------
    sets : iterable of ConicSet
        At least one set. All must have variables of the same names and shapes.

    Returns
    -------
    ConicSet
        With those variables. If only one set has points, it is that set. If none has, it is the first.

    Raises
    ------
    ValueError
        If there are no sets, or they differ in their variables.
    conic.SolverError
        If a solver cannot tell whether a set is empty.
    %(too_large)s

    References
    ----------
    Balas. Disjunctive programming: properties of the convex hull of feasible points. *Discrete Applied Mathematics*
    89, 1998.

    Examples
    --------
    >>> from fastperm import hulls
    >>> both = hulls.union([hulls.permutahedron([0, 1]), hulls.permutahedron([0, 3])])
    >>> both.contains(x=[1, 1]), both.contains(x=[2, 2])
    (True, False)
    """
    members = [_arguments.conic_set(each, "each of sets") for each in sets] if isinstance(sets, Iterable) else []
    if not members:
        raise ValueError(f"sets must be a list of at least one ConicSet, got {sets!r}")
    for member in members:
        if member.shapes != members[0].shapes:
            raise ValueError(f"sets must have the same variables, got {members[0].shapes} and {member.shapes}")
    points = [_any_point(member.data) for member in members]
    nonempty = [(member, point) for member, point in zip(members, points, strict=True) if point is not None]
    if len(nonempty) <= 1:
        return nonempty[0][0] if nonempty else members[0]
    return _disjunction(nonempty, members[0].shapes)


def _any_point(program: ConeProgram) -> Floats | None:
    settings = settings_of(tol=1e-6, time_limit=None)
    return any_point(program, Runner(program.cones, "auto", settings))


def _disjunction(members: list[tuple[ConicSet, Floats]], shapes: dict[str, tuple[int, ...]]) -> ConicSet:
    """Return Balas' formulation for sets that each come with one of their points."""
    model = Model()
    model.reserve(sum(len(member.data.units) for member, _ in members))
    weights = model.variable(len(members))
    model.require(weights >= 0, weights.sum() == 1)
    programs, centres = _centred(members)
    parts = [model.include(program, weights[i]) for i, program in enumerate(programs)]
    totals = {}
    for name, shape in shapes.items():
        # Each part is measured from its member's centre, and the centres from a common offset.
        shifts = np.array([centre[each.variables[name]] for each, centre in zip(programs, centres, strict=True)])
        offset = np.clip(0, shifts.min(0), shifts.max(0))
        terms = Affine.concatenate(part[name][None] for part in parts)
        units, grains = model.scales_of(terms)
        unit = np.maximum(units.max(0), np.ptp(shifts, axis=0))
        totals[name] = model.variable(*shape, unit=unit, grain=grains.min(0))
        moves = (shifts - offset) * weights[(..., *[None] * len(shape))]
        model.require(totals[name] == offset + (terms + moves).sum(0))
    return ConicSet(model.build(totals))


def _centred(members: list[tuple[ConicSet, Floats]]) -> tuple[list[ConeProgram], list[Floats]]:
    """Return each member shifted to its given point where that is far from 0, as the weight would multiply the offset.

    A cone, such as {0}, has no size of its own, and takes that of the others.
    """
    centres = [np.where(np.abs(point) > FAR * member.data.units, point, 0) for member, point in members]
    programs = [shifted(member.data, centre) for (member, _), centre in zip(members, centres, strict=True)]

    def size(program: ConeProgram) -> float:
        return max(float(program.units[columns].max()) for columns in program.variables.values())

    common = max((size(member.data) for member, _ in members if member.data.b.any()), default=None)
    for i, (member, _) in enumerate(members):
        if common and not member.data.b.any():
            units = member.data.units * (common / size(member.data))
            programs[i] = replace(programs[i], units=units, grains=units)
    return programs, centres


def reflection(base: ConicSet, normal: ArrayLike) -> ConicSet:
    """Return the hull of a set and its mirror image.

    If the set lies on one side of the mirror, which a solver finds out, this adds only one copy of x: so repeated
    reflections stay small (Kaibel and Pashkovich, 2011). Otherwise it is a `union`.

    Parameters
    ----------
    base : ConicSet
        A set with a variable ``x``. Its other variables are not reflected.
    normal : array_like
        In the shape of ``x``, and not 0. The mirror is the plane normal·x = 0.

    Returns
    -------
    ConicSet
        With the variables of `base`.

    Raises
    ------
    ValueError
        If `normal` is 0, or `base` has no ``x`` of its shape.
    conic.SolverError
        If a solver cannot tell on which side the set lies.

    See Also
    --------
    invariant : For all permutations or changes of sign at once.

    Examples
    --------
    >>> from fastperm import hulls
    >>> trapezium = hulls.reflection(hulls.permutahedron([1, 2]), [1, 0])
    >>> trapezium.contains(x=[0, 1.5]), trapezium.contains(x=[-2, 2])
    (True, False)
    """
    base = _arguments.conic_set(base, "base")
    a = _checks.finite_array(normal, "normal")
    if base.shapes.get("x") != a.shape or not a.any():
        raise ValueError(f"normal must not be 0, and must have the shape of base's x, got {a} for {base.shapes}")
    a /= np.abs(a).max()
    a /= np.linalg.norm(a)
    model = Model()
    variables = model.include(base.data)
    y = variables["x"]
    unit, grain = model.scales_of((a * y).sum())
    for side in (a, -a):
        beyond = base.support(x=-side)  # how far the set reaches past the mirror
        if beyond <= 1e-8 * grain:
            step = model.variable(unit=max(float(unit), -beyond if math.isfinite(beyond) else 0), grain=grain)
            model.require(step >= 0, step <= 2 * (side * y).sum())
            return ConicSet(model.build(variables, x=y - side * step))
    mirrored = y - 2 * a * model.define((a * y).sum())
    return union([base, ConicSet(model.build(variables, x=mirrored))])
