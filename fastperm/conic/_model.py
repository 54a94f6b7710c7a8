"""Writing a cone program, a block of variables or of constraints at a time."""

from __future__ import annotations

import math
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array, csr_array

from fastperm import _checks, _memory
from fastperm.conic._affine import Affine, Comparison, Operand
from fastperm.conic._blocks import Block, block_of, copied_block, stacked
from fastperm.conic._cones import KINDS, Cones, joined, triangle
from fastperm.conic._program import Box, ConeProgram, Spectraplex

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike, NDArray

    from fastperm._checks import Floats

# What a variable and its share of the constraints take, at the peak of building.
_BYTES_PER_VARIABLE = 500


def _with_an_axis(value: Operand) -> Affine:
    expression = Affine.of(value)
    return expression if expression.shape else expression[None]


def _numbered(shape: tuple[int, ...]) -> NDArray[np.intp]:
    return np.arange(math.prod(shape)).reshape(shape)


def _broadcasts(given: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return len(given) <= len(shape) and all(a in (1, b) for a, b in zip(given[::-1], shape[::-1], strict=False))


def _check_shape(shape: tuple[int, ...], symmetric: bool) -> None:
    if not all(isinstance(size, (int, np.integer)) for size in shape):
        raise TypeError(f"shape must be integers, one argument for each axis as in variable(2, 3), got {shape}")
    if _checks.flag(symmetric, "symmetric") and (len(shape) < 2 or shape[-1] != shape[-2]):
        raise ValueError(f"a symmetric variable must be square in its last two axes, got shape {shape}")
    if min(shape, default=0) < 0:
        raise ValueError(f"shape must not be negative, got {shape}")


def _unit_and_grain(unit: ArrayLike, grain: ArrayLike, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Check the scales of a new variable. Return them with no zeros, and with no grain above its unit."""
    unit = _checks.finite_array(unit, "unit")
    grain = _checks.real_array(grain, "grain")
    for name, scale in ("unit", unit), ("grain", grain):
        if not (scale >= 0).all():
            raise ValueError(f"{name} must be at least 0, got {scale.min()}")
        if scale.ndim and not _broadcasts(scale.shape, shape):
            raise ValueError(f"{name} must broadcast to shape {shape}, got shape {scale.shape}")
    unit = np.where(unit, unit, 1)
    return unit, np.minimum(unit, np.where(grain, grain, unit))


class Model:
    """The variables and constraints of a cone program, added a block at a time.

    Leading axes of a cone's arguments broadcast, and give one cone each. An expression belongs to the model whose
    variables it has, and means nothing in another.

    See Also
    --------
    Affine : The expressions.
    ConeProgram : What `build` returns.

    Examples
    --------
    The half of the unit disc in which x₀ ≥ x₁:

    >>> from fastperm.conic import ConicSet, Model
    >>> model = Model()
    >>> x = model.variable(2)
    >>> model.require(x[0] >= x[1])
    >>> model.second_order(1, x)
    >>> round(ConicSet(model.build(x=x)).support(x=[0, 1]), 5)
    0.70711
    """

    def __init__(self) -> None:
        self._size = 0
        self._scales = np.empty((64, 2))  # the unit and the grain of each column
        self._blocks: dict[str, list[Block]] = {kind: [] for kind in KINDS}
        self._cones: list[Cones] = []
        self._regions: list[Box | Spectraplex] = []

    def __repr__(self) -> str:
        rows = sum(len(block.constant) for block in chain.from_iterable(self._blocks.values()))
        return f"<Model: {rows:,} rows, {self._size:,} columns>"

    # A pickle holds the program, so that it does not depend on how the blocks are kept.
    def __getstate__(self) -> ConeProgram:
        return self.build()

    def __setstate__(self, program: ConeProgram) -> None:
        Model.__init__(self)
        self.include(program)
        self._regions.extend(program.regions)

    def reserve(self, variables: int) -> None:
        """Check that so many more variables can fit in memory, without adding them.

        Parameters
        ----------
        variables : int
            The number of scalar variables.

        Raises
        ------
        MemoryError
            If they and their share of the constraints cannot fit.
        """
        size = self._size + variables
        advice = "make it smaller; where there is a form, 'network' grows the slowest"
        _memory.require(size * _BYTES_PER_VARIABLE, f"a formulation of at least {size:,} variables", advice)

    def variable(
        self, *shape: int, unit: ArrayLike = 1.0, grain: ArrayLike = math.inf, symmetric: bool = False
    ) -> Affine:
        """Return a new block of free variables.

        Parameters
        ----------
        *shape : int
            One length for each axis, as in ``variable(2, 3)``. With none, it is a scalar.
        unit : array_like, default 1
            How much each entry typically varies. It broadcasts to `shape`, and 0 stands for 1.
        grain : array_like, default inf
            The least magnitude that matters, if that is smaller than the unit. It broadcasts too, and 0 stands for the
            unit.
        symmetric : bool, default False
            Whether the block is symmetric in its last two axes. Mirrored entries then share a column.

        Returns
        -------
        Affine
            The variables, in that shape.

        Raises
        ------
        ValueError
            If a length or a scale is negative, a scale does not broadcast, or a symmetric block is not square.
        MemoryError
            If the model cannot fit in memory.
        """
        _check_shape(shape, symmetric)
        unit, grain = _unit_and_grain(unit, grain, shape)

        # A symmetric matrix has columns for one triangle only.
        packed_shape = (*shape[:-2], shape[-1] * (shape[-1] + 1) // 2) if symmetric else shape
        count = math.prod(packed_shape)
        self.reserve(count)
        columns = self._size + _numbered(packed_shape)
        if symmetric:
            indices, _ = triangle(shape[-1])
            columns = columns[..., indices]

        self._size += count
        if self._size > len(self._scales):
            self._scales = np.resize(self._scales, (2 * self._size, 2))
        self._scales[columns, 0] = unit
        self._scales[columns, 1] = grain
        return Affine.of_columns(np.asarray(columns))

    def enclose(self, variable: Affine, total: ArrayLike | None, *, upper: ArrayLike = math.inf) -> Affine:
        """Declare, for `safe_bound`, that a variable lies in a `Box`.

        It adds no constraint.

        Parameters
        ----------
        variable : Affine of shape (..., n)
            Variables that are known not to be negative.
        total : array_like of shape (...) or None
            A bound on the sums along the last axis. With None, nothing is declared.
        upper : array_like of shape (...), default inf
            A bound on each entry.

        Returns
        -------
        Affine
            `variable` itself.
        """
        if total is not None and variable.size:
            columns = self.columns_of(variable)
            totals = np.broadcast_to(np.asarray(total, np.float64), columns.shape[:-1])
            self._regions.append(Box(columns, np.minimum(totals, upper), totals))
        return variable

    def psd_variable(self, order: int, least: float, most: float) -> Affine:
        """Return a new positive semidefinite matrix, declared for `safe_bound` to lie in a `Spectraplex`.

        Parameters
        ----------
        order : int
            The number of rows and of columns.
        least, most : float
            The range in which its trace is known to lie. That is not added as a constraint.

        Returns
        -------
        Affine of shape (order, order)
            The symmetric variable.

        Raises
        ------
        ValueError
            Unless 0 ≤ least ≤ most < inf.
        """
        least = _checks.finite_number(least, "least")
        most = _checks.finite_number(most, "most")
        if not 0 <= least <= most:
            raise ValueError(f"the trace needs 0 ≤ least ≤ most, got least = {least} and most = {most}")
        matrix = self.variable(order, order, unit=most, symmetric=True)
        self.psd(matrix)
        self._regions.append(Spectraplex(self.columns_of(matrix), least, most))
        return matrix

    def unit_of(self, *expressions: Operand) -> float:
        """Return one unit that suits a variable derived from some expressions.

        Parameters
        ----------
        *expressions : Affine or array_like
            At least one, of any shapes.

        Returns
        -------
        float
            The largest typical magnitude of any term or constant.
        """
        largest = []
        for expression in map(Affine.of, expressions):
            terms = expression._coefficients * self._scales[expression._columns, 0]
            largest += [float(np.abs(part).max(initial=0)) for part in (terms, expression._constant)]
        return max(largest)

    def scales_of(self, expression: Operand) -> tuple[Floats, Floats]:
        """Return the unit and the grain of each entry of an expression.

        Parameters
        ----------
        expression : Affine or array_like
            Of any shape.

        Returns
        -------
        unit : ndarray
            In that shape, the largest unit among an entry's terms, or if it has none, the magnitude of its constant.
        grain : ndarray
            The finest of the terms' grains that are below their own units, and at most `unit`.
        """
        expression = Affine.of(expression)
        units, grains = np.abs(expression._coefficients) * np.moveaxis(self._scales[expression._columns], -1, 0)
        unit = units.max(-1, initial=0)
        unit = np.where(unit > 0, unit, np.abs(expression._constant))
        return unit, np.minimum(unit, grains.min(-1, where=grains < units, initial=np.inf))

    def define(self, expression: Operand) -> Affine:
        """Return new variables that equal a long expression, so that each use of it costs one term.

        Parameters
        ----------
        expression : Affine or array_like
            Of any shape.

        Returns
        -------
        Affine
            The variables, with the shape, the units and the grains of the expression.
        """
        unit, grain = self.scales_of(expression)
        variable = self.variable(*unit.shape, unit=unit, grain=grain)
        self.require(variable == expression)
        return variable

    def require(self, *constraints: Comparison) -> None:
        """Add linear equations and inequalities.

        Parameters
        ----------
        *constraints : Comparison
            Such as ``x >= 0`` or ``x.sum() == 1``. Each holds entry by entry.

        Raises
        ------
        TypeError
            If one is not a comparison of expressions.
        """
        for constraint in constraints:
            if not isinstance(constraint, Comparison):
                raise TypeError(f"each argument must be a comparison of expressions, as x >= 0, got {constraint!r}")
            kind = "zero" if constraint.equality else "nonnegative"
            slack = constraint.slack
            self._blocks[kind].append(block_of((slack, _numbered(slack.shape))))
            self._cones.append(Cones(zero=slack.size) if constraint.equality else Cones(nonnegative=slack.size))

    def second_order(self, bound: Operand, *vectors: Operand) -> None:
        """Require that a bound is at least the Euclidean length of a vector.

        Parameters
        ----------
        bound : Affine or array_like of shape (...)
            The bound of each cone.
        *vectors : Affine or array_like of shape (..., n)
            The parts of the vector, which are joined along their last axis. A scalar counts as one entry.
        """
        parts = [Affine.of(bound)[..., None], *map(_with_an_axis, vectors)]
        ends = np.cumsum([part.shape[-1] for part in parts]).tolist()
        batch = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        rows = np.split(_numbered((*batch, ends[-1])), ends[:-1], axis=-1)
        self._blocks["second_order"].append(block_of(*zip(parts, rows, strict=True)))
        self._cones.append(Cones(second_order=(ends[-1],) * math.prod(batch)))

    def rotated(self, a: Operand, b: Operand, vector: Operand) -> None:
        """Require that a, b ≥ 0, and that ab is at least the squared length of a vector.

        Parameters
        ----------
        a, b : Affine or array_like of shape (...)
            The two factors of each rotated second-order cone.
        vector : Affine or array_like of shape (..., n)
            The vector of each.
        """
        a = Affine.of(a)
        self.second_order(a + b, (a - b)[..., None], 2 * Affine.of(vector))

    def psd(self, matrix: Operand) -> None:
        """Require that a symmetric matrix is positive semidefinite.

        Parameters
        ----------
        matrix : Affine or array_like of shape (..., n, n)
            Only its upper triangle is read.

        Raises
        ------
        ValueError
            If it is not square.
        """
        matrix = Affine.of(matrix)
        if len(matrix.shape) < 2 or matrix.shape[-1] != matrix.shape[-2]:
            raise ValueError(f"matrix must be square in its last two axes, got shape {matrix.shape}")
        order = matrix.shape[-1]
        i, j = np.triu_indices(order)
        _, factors = triangle(order)
        packed = matrix[..., i, j] * factors[i, j]
        self._blocks["psd"].append(block_of((packed, _numbered(packed.shape))))
        self._cones.append(Cones(psd=(order,) * math.prod(matrix.shape[:-2])))

    def power(self, x: Operand, y: Operand, z: Operand, exponent: ArrayLike) -> None:
        """Require that x, y ≥ 0 and xᵃ y¹⁻ᵃ ≥ |z|, entry by entry.

        Parameters
        ----------
        x, y, z : Affine or array_like
            They broadcast together, and with `exponent`.
        exponent : array_like
            The a of each power cone.

        Raises
        ------
        ValueError
            Unless each exponent lies strictly between 0 and 1.
        """
        exponent = _checks.finite_array(exponent, "exponent")
        parts = [Affine.of(part) for part in (x, y, z)]
        if (wrong := (exponent <= 0) | (exponent >= 1)).any():
            raise ValueError(f"exponent must lie strictly between 0 and 1, got {exponent[wrong][0]}")
        shape = np.broadcast_shapes(np.shape(exponent), *(part.shape for part in parts))
        rows = 3 * _numbered(shape)
        self._blocks["power"].append(block_of(*((part, np.asarray(rows + i)) for i, part in enumerate(parts))))
        self._cones.append(Cones(power=tuple(np.broadcast_to(exponent, shape).ravel().tolist())))

    def include(self, program: ConeProgram, weight: Operand = 1.0) -> dict[str, Affine]:
        """Add a copy of the variables and constraints of a program.

        Parameters
        ----------
        program : ConeProgram
            Such as a set's ``data``. Its objective and its regions are not copied.
        weight : Affine or float, default 1
            A scalar. The new variables lie in the program's set times this, or where it is 0, among the set's
            unbounded directions.

        Returns
        -------
        dict of str to Affine
            The copies of the program's named variables.
        """
        if not isinstance(program, ConeProgram):
            raise TypeError(f"program must be a ConeProgram, such as a set's data, got {program!r}")
        first = self._size
        weight = Affine.of(weight)
        self.variable(len(program.units), unit=program.units, grain=program.grains)
        by_rows = csr_array(program.A)
        for kind, rows in program.cones.rows().items():
            if rows.start < rows.stop:
                self._blocks[kind].append(copied_block(by_rows[rows], weight * program.b[rows], first))
        self._cones.append(program.cones)
        return {name: Affine.of_columns(np.asarray(first + columns)) for name, columns in program.variables.items()}

    def build(self, variables: Mapping[str, Affine] | None = None, /, **more: Affine) -> ConeProgram:
        """Return the cone program, with names for some of its variables.

        Parameters
        ----------
        variables : mapping of str to Affine, optional
            The variables to name. An expression gets new columns that equal it.
        **more : Affine
            More of them, as in ``build(x=x)``. They replace any of the same name in `variables`.

        Returns
        -------
        ConeProgram
            The data, with the objective 0.

        Raises
        ------
        ValueError
            If a coefficient is not finite, or an expression has a column that this model lacks.
        """
        named = {name: self.columns_of(value) for name, value in {**(variables or {}), **more}.items()}
        if not any(block.constant.size for block in chain.from_iterable(self._blocks.values())):
            self.require(Affine.of(1) >= 0)  # solvers refuse a program without rows
        rows, columns, values, b = stacked(list(chain.from_iterable(self._blocks.values())))
        if not (np.isfinite(values).all() and np.isfinite(b).all()):
            raise ValueError("the constraints must be finite, but a coefficient is NaN or has overflowed")
        if any((used >= self._size).any() for used in (columns, *named.values())):
            raise ValueError("an expression has variables of another model: bring those in with include")
        A = coo_array((-values, (rows, columns)), shape=(len(b), self._size)).tocsc()
        A.eliminate_zeros()
        return ConeProgram(
            A,
            b,
            np.zeros(self._size),
            joined(self._cones),
            named,
            units=self._scales[: self._size, 0].copy(),
            grains=self._scales[: self._size, 1].copy(),
            regions=tuple(self._regions),
        )

    def columns_of(self, value: Operand) -> NDArray[np.intp]:
        """Return the columns of a variable, or of a new one that equals an expression.

        Parameters
        ----------
        value : Affine or array_like
            Of any shape.

        Returns
        -------
        ndarray of int
            The program's column for each entry, in that shape.
        """
        value = Affine.of(value)
        return (value if value.is_variable else self.define(value))._columns[..., 0].copy()
