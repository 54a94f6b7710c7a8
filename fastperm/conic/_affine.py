"""Arrays of affine functions of a model's variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastperm import _memory

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray

Operand: TypeAlias = "Affine | ArrayLike"

_BYTES_PER_TERM = 64  # at the peak of building
_FEW_TERMS = 1 << 20


def _reserve(terms: int) -> None:
    """Refuse an expression that cannot fit. A long sum, used many times, is large even in few variables."""
    if terms > _FEW_TERMS:
        _memory.require(terms * _BYTES_PER_TERM, f"an expression of {terms:,} terms", "make the formulation smaller")


@dataclass(frozen=True)
class Comparison:
    """slack = 0, or slack ≥ 0, in each entry."""

    slack: Affine
    equality: bool

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value: write a <= x <= b as two")


class Affine:
    """An array whose entries are constant + Σ coefficients · x[columns], summed over a last axis of terms.

    Every entry has the same number of terms, and some may be 0. So indexing and broadcasting are those of NumPy, and a
    sum only moves an axis in among the terms. Comparisons give constraints, for `Model.require`.
    """

    __array_ufunc__ = None  # makes NumPy's operators defer to these

    def __init__(self, columns: NDArray[np.intp], coefficients: NDArray[np.float64], constant: NDArray[np.float64]):
        self.columns, self.coefficients, self.constant = columns, coefficients, constant

    @staticmethod
    def of(value: Operand) -> Affine:
        """Return an expression as it is, and numbers as a constant one."""
        if isinstance(value, Affine):
            return value
        constant = np.asarray(value, np.float64)
        return Affine(np.empty((*constant.shape, 0), np.intp), np.empty((*constant.shape, 0)), constant)

    @staticmethod
    def of_columns(columns: NDArray[np.intp]) -> Affine:
        ones = np.broadcast_to(1.0, (*columns.shape, 1))
        return Affine(columns[..., None], ones, np.broadcast_to(0.0, columns.shape))

    @staticmethod
    def concatenate(*parts: Operand) -> Affine:
        """Join along the first axis. A scalar counts as a vector of one entry."""
        arrays = [part if part.shape else part[None] for part in map(Affine.of, parts)]
        terms = max(part.terms for part in arrays)
        _reserve(terms * sum(part.size for part in arrays))

        def padded(array: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([array, np.zeros((*array.shape[:-1], terms - array.shape[-1]), array.dtype)], -1)

        return Affine(
            np.concatenate([padded(part.columns) for part in arrays]),
            np.concatenate([padded(part.coefficients) for part in arrays]),
            np.concatenate([part.constant for part in arrays]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def size(self) -> int:
        return self.constant.size

    @property
    def terms(self) -> int:
        return int(self.columns.shape[-1])

    @property
    def is_variable(self) -> bool:
        """Whether each entry is a single variable."""
        return self.terms == 1 and not self.constant.any() and bool((self.coefficients == 1).all())

    def __len__(self) -> int:
        return len(self.constant)

    def __repr__(self) -> str:
        return f"<Affine of shape {self.shape}>"

    def _rearranged(self, move: Callable[[NDArray[Any]], NDArray[Any]]) -> Affine:
        """Apply a function that leaves the last axis alone."""
        constant = move(self.constant[..., None])[..., 0]
        _reserve(constant.size * self.terms)
        return Affine(move(self.columns), move(self.coefficients), constant)

    def __getitem__(self, key: Any) -> Affine:
        key = (*key, slice(None)) if isinstance(key, tuple) else (key, slice(None))
        return self._rearranged(lambda array: array[key])

    def broadcast_to(self, shape: tuple[int, ...]) -> Affine:
        return self._rearranged(lambda array: np.broadcast_to(array, (*shape, array.shape[-1])))

    @property
    def T(self) -> Affine:
        """With the last two axes swapped."""
        return self._rearranged(lambda array: array.swapaxes(-2, -3))

    def diagonal(self) -> Affine:
        index = np.arange(self.shape[-1])
        return self[..., index, index]

    def trace(self) -> Affine:
        return self.diagonal().sum(-1)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Affine:
        constant = np.asarray(self.constant.sum(axis))
        axes = np.lib.array_utils.normalize_axis_tuple(
            range(len(self.shape)) if axis is None else axis, len(self.shape)
        )
        shape = (*constant.shape, math.prod(self.shape[a] for a in axes) * self.terms)

        def merged(array: NDArray[Any]) -> NDArray[Any]:
            return np.moveaxis(array, axes, range(-len(axes), 0)).reshape(shape)

        return Affine(merged(self.columns), merged(self.coefficients), constant)

    def cumsum(self) -> Affine:
        """The running sums along the last axis. They have as many terms as the total."""
        _reserve(self.size * self.shape[-1] * self.terms)
        return (self[..., None, :] * np.tri(self.shape[-1])).sum(-1)

    def __add__(self, other: Operand) -> Affine:
        other = Affine.of(other)
        constant = np.asarray(self.constant + other.constant)
        a, b = self.broadcast_to(constant.shape), other.broadcast_to(constant.shape)
        columns = np.concatenate([a.columns, b.columns], -1)
        return Affine(columns, np.concatenate([a.coefficients, b.coefficients], -1), constant)

    def __mul__(self, factor: ArrayLike) -> Affine:
        if isinstance(factor, Affine):
            raise TypeError("a product of two expressions is not affine")
        factor = np.asarray(factor, np.float64)
        _reserve(math.prod(np.broadcast_shapes(self.shape, factor.shape)) * self.terms)
        coefficients = self.coefficients * factor[..., None]
        return Affine(
            np.broadcast_to(self.columns, coefficients.shape), coefficients, np.asarray(self.constant * factor)
        )

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: ArrayLike) -> Affine:
        return self * (1 / np.asarray(divisor, np.float64))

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
