"""Arrays of affine functions of a model's variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastperm import _checks, _memory

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from numpy.typing import ArrayLike, NDArray

Operand: TypeAlias = "Affine | ArrayLike"

_BYTES_PER_TERM = 64  # at the peak of building
_FEW_TERMS = 1 << 20


def _reserve(terms: int) -> None:
    """Refuse an expression that cannot fit. A long sum, used many times, is large even in few variables."""
    if terms > _FEW_TERMS:
        _memory.require(terms * _BYTES_PER_TERM, f"an expression of {terms:,} terms", "make the formulation smaller")


def _numbers(value: object) -> NDArray[np.float64]:
    if isinstance(value, Affine):
        raise TypeError("a product or a quotient of two expressions is not affine")
    return _checks.real_array(value, "a constant").astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A linear constraint on each entry of an expression, for `Model.require`.

    It comes from comparing an `Affine` by ``<=``, ``>=`` or ``==``, and has no truth value.

    Parameters
    ----------
    slack : Affine
        The expression that must be 0, or at least 0.
    equality : bool
        Whether it must be 0.

    Examples
    --------
    >>> from fastperm.conic import Model
    >>> constraint = Model().variable(3) <= 1
    >>> constraint.slack.shape, constraint.equality
    ((3,), False)
    """

    slack: Affine
    equality: bool

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value: write a <= x <= b as two")


class Affine:
    """An array of affine functions of one model's variables.

    It indexes and broadcasts as a NumPy array does. It can be added, and multiplied by numbers with ``*`` or ``@``.
    ``<=``, ``>=`` and ``==`` give constraints, for `Model.require`.

    Get one from `Model.variable`, or from `of`. The constructor is for the library's own use, and may change.

    Parameters
    ----------
    columns : ndarray of int, of shape (..., terms)
        The program's column in each term. Each entry is constant + Σ coefficients · x[columns], over the last axis.
    coefficients : ndarray of shape (..., terms)
        The factor of each term, which may be 0.
    constant : ndarray of shape (...)
        The constant of each entry. Its shape is that of the expression.

    See Also
    --------
    Model : Makes variables, and collects constraints on them.

    Examples
    --------
    >>> from fastperm.conic import Model
    >>> X = Model().variable(2, 3)
    >>> 2 * X[:, 1:] @ [1, -1] + 5
    <Affine of shape (2,)>
    """

    __array_ufunc__ = None  # makes NumPy's operators defer to these

    def __init__(self, columns: NDArray[np.intp], coefficients: NDArray[np.float64], constant: NDArray[np.float64]):
        # Each entry is constant + Σ coefficients · x[columns], over a last axis of terms. All have the same number of
        # terms, and some may be 0. So indexing is that of NumPy, and a sum only moves an axis in among the terms.
        self._columns = columns
        self._coefficients = coefficients
        self._constant = constant

    @staticmethod
    def of(value: Operand) -> Affine:
        """Return an expression as it is, and numbers as a constant one.

        Parameters
        ----------
        value : Affine or array_like
            An expression, or real numbers.

        Returns
        -------
        Affine
            An expression of the same shape.
        """
        if isinstance(value, Affine):
            return value
        constant = _numbers(value)
        return Affine(np.empty((*constant.shape, 0), np.intp), np.empty((*constant.shape, 0)), constant)

    @staticmethod
    def of_columns(columns: NDArray[np.intp]) -> Affine:
        """Return the variables that have these columns in the program.

        Parameters
        ----------
        columns : ndarray of int
            Columns of any shape, such as `Model.columns_of` returns.

        Returns
        -------
        Affine
            One variable for each, in that shape.
        """
        ones = np.broadcast_to(1.0, (*columns.shape, 1))
        return Affine(columns[..., None], ones, np.broadcast_to(0.0, columns.shape))

    @staticmethod
    def concatenate(parts: Iterable[Operand]) -> Affine:
        """Join expressions along their first axis.

        Parameters
        ----------
        parts : iterable of Affine or array_like
            Their shapes must agree after the first axis. A scalar counts as a vector of one entry.

        Returns
        -------
        Affine
            The parts, one after another.

        Raises
        ------
        ValueError
            If there are no parts, or their shapes do not agree.
        """
        if not (parts := _checks.listed(parts, "parts", "expressions")):
            raise ValueError("parts must hold at least one expression")
        arrays = [part if part.shape else part[None] for part in map(Affine.of, parts)]
        terms = max(part._terms for part in arrays)
        _reserve(terms * sum(part.size for part in arrays))

        def padded(array: NDArray[Any]) -> NDArray[Any]:
            padding = np.zeros((*array.shape[:-1], terms - array.shape[-1]), array.dtype)
            return np.concatenate([array, padding], -1)

        return Affine(
            np.concatenate([padded(part._columns) for part in arrays]),
            np.concatenate([padded(part._coefficients) for part in arrays]),
            np.concatenate([part._constant for part in arrays]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._constant.shape

    @property
    def size(self) -> int:
        """The number of entries."""
        return self._constant.size

    @property
    def _terms(self) -> int:
        return int(self._columns.shape[-1])

    @property
    def is_variable(self) -> bool:
        """Whether each entry is a single variable."""
        return self._terms == 1 and not self._constant.any() and bool((self._coefficients == 1).all())

    def __len__(self) -> int:
        return len(self._constant)

    def __repr__(self) -> str:
        return f"<Affine of shape {self.shape}>"

    def _rearranged(self, move: Callable[[NDArray[Any]], NDArray[Any]]) -> Affine:
        """Apply a function that leaves the last axis alone."""
        constant = move(self._constant[..., None])[..., 0]
        _reserve(constant.size * self._terms)
        return Affine(move(self._columns), move(self._coefficients), constant)

    def __getitem__(self, key: Any) -> Affine:
        key = (*key, slice(None)) if isinstance(key, tuple) else (key, slice(None))
        return self._rearranged(lambda array: array[key])

    def broadcast_to(self, shape: tuple[int, ...]) -> Affine:
        """Return the expression repeated to a shape, by NumPy's rules.

        Parameters
        ----------
        shape : tuple of int
            The new shape.

        Returns
        -------
        Affine
            An expression of that shape, in the same variables.
        """
        return self._rearranged(lambda array: np.broadcast_to(array, (*shape, array.shape[-1])))

    @property
    def T(self) -> Affine:
        """With the last two axes swapped. A vector stays as it is."""
        return self._rearranged(lambda array: array.swapaxes(-2, -3)) if len(self.shape) > 1 else self

    def diagonal(self) -> Affine:
        """Return the diagonal of the last two axes.

        Returns
        -------
        Affine of shape (..., min(m, n))
            For an expression of shape (..., m, n).

        Raises
        ------
        ValueError
            If there are fewer than two axes.
        """
        if len(self.shape) < 2:
            raise ValueError(f"a diagonal needs two axes, got shape {self.shape}")
        index = np.arange(min(self.shape[-2:]))
        return self[..., index, index]

    def trace(self) -> Affine:
        """Return the sum of the `diagonal`.

        Returns
        -------
        Affine of shape (...)
            For an expression of shape (..., m, n).
        """
        return self.diagonal().sum(-1)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Affine:
        """Return the sums along some axes.

        Parameters
        ----------
        axis : int or tuple of int, optional
            The axes to add along; by default, all.

        Returns
        -------
        Affine
            An expression without those axes.
        """
        constant = np.asarray(self._constant.sum(axis))
        axes = np.lib.array_utils.normalize_axis_tuple(
            range(len(self.shape)) if axis is None else axis, len(self.shape)
        )
        shape = (*constant.shape, math.prod(self.shape[a] for a in axes) * self._terms)

        def merged(array: NDArray[Any]) -> NDArray[Any]:
            return np.moveaxis(array, axes, range(-len(axes), 0)).reshape(shape)

        return Affine(merged(self._columns), merged(self._coefficients), constant)

    def cumsum(self, axis: int | None = None) -> Affine:
        """Return the running sums along an axis.

        Parameters
        ----------
        axis : int, optional
            The axis to add along; by default, the expression is flattened first.

        Returns
        -------
        Affine
            An expression of the same shape, or a vector. Each entry has as many terms as the total.
        """
        if axis is None:
            return self._rearranged(lambda array: array.reshape(self.size, array.shape[-1])).cumsum(0)
        axis = np.lib.array_utils.normalize_axis_index(axis, len(self.shape))
        length = self.shape[axis]
        _reserve(self.size * length * self._terms)
        # Multiply by a lower triangle of ones. A new axis, in front of the summed one, runs over its rows.
        later_axes = len(self.shape) - axis - 1
        lower_triangle = np.tri(length).reshape(length, length, *[1] * later_axes)
        with_new_axis = self[(*[slice(None)] * axis, None)]
        return (with_new_axis * lower_triangle).sum(axis + 1)

    def __add__(self, other: Operand) -> Affine:
        other = Affine.of(other)
        constant = np.asarray(self._constant + other._constant)
        a, b = self.broadcast_to(constant.shape), other.broadcast_to(constant.shape)
        columns = np.concatenate([a._columns, b._columns], -1)
        coefficients = np.concatenate([a._coefficients, b._coefficients], -1)
        return Affine(columns, coefficients, constant)

    def __mul__(self, factor: ArrayLike) -> Affine:
        factor = _numbers(factor)
        _reserve(math.prod(np.broadcast_shapes(self.shape, factor.shape)) * self._terms)
        coefficients = self._coefficients * factor[..., None]
        columns = np.broadcast_to(self._columns, coefficients.shape)
        return Affine(columns, coefficients, np.asarray(self._constant * factor))

    __radd__ = __add__
    __rmul__ = __mul__

    def __matmul__(self, other: ArrayLike) -> Affine:
        return _product(self, _numbers(other))

    def __rmatmul__(self, other: ArrayLike) -> Affine:
        return _product(_numbers(other), self)

    def __truediv__(self, divisor: ArrayLike) -> Affine:
        return self * (1 / _numbers(divisor))

    def __neg__(self) -> Affine:
        return self * -1

    def __sub__(self, other: Operand) -> Affine:
        return self + -Affine.of(other)

    def __rsub__(self, other: Operand) -> Affine:
        return -self + other

    def __le__(self, other: Operand) -> Comparison:
        return Comparison(other - self, equality=False)

    def __ge__(self, other: Operand) -> Comparison:
        return Comparison(self - other, equality=False)

    def __eq__(self, other: Operand) -> Comparison:  # type: ignore[override]
        return Comparison(other - self, equality=True)


def _product(left: Any, right: Any) -> Affine:
    """Return the matrix product of an expression and numbers, in either order."""
    if not {len(left.shape), len(right.shape)} <= {1, 2} or left.shape[-1] != right.shape[0]:
        raise ValueError(f"@ needs vectors or matrices that fit together, got shapes {left.shape} and {right.shape}")
    terms: Affine = left[..., None] * right if len(right.shape) == 2 else left * right
    return terms.sum(len(left.shape) - 1)
