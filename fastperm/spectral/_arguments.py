"""The checks of a call, which all come before its decomposition."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np

from fastperm import _checks, _native
from fastperm._symmetry import require_square

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray


def is_implicit(given: object) -> bool:
    """Return whether this is a sparse matrix or an operator. Their methods tell, so SciPy need not be imported."""
    return hasattr(given, "tocsr") or hasattr(given, "matvec")


class Call:
    """The matrix argument of a call, and where its result goes: one matrix for each matrix, or else one number.

    For a sparse matrix or an operator, which `implicit` admits, `array` has its shape and dtype but not its entries.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        hermitian: bool,
        out: NDArray[Any] | None,
        workers: SupportsIndex | None,
        *,
        matrices: bool,
        implicit: bool = False,
    ) -> None:
        self.implicit = is_implicit(given)
        if not self.implicit:
            array = _native.as_numbers(given, name)
        elif implicit:
            array = np.broadcast_to(_native.as_numbers(np.zeros((), given.dtype), name), given.shape)
            if array.ndim != 2:
                raise ValueError(f"{name} must have two axes if it is sparse or an operator, got shape {array.shape}")
        else:
            raise TypeError(
                f"{name} must be a dense array, got {type(given).__name__}: only dual_norm and lmo take sparse "
                "matrices and operators, since the other functions may need every singular value"
            )
        if array.ndim < 2 or 0 in array.shape[-2:]:
            raise ValueError(f"{name} must be a matrix of at least one entry, or a stack, got shape {array.shape}")

        self.name = name
        self.array = array
        self.out = out
        self.hermitian = _checks.flag(hermitian, "hermitian")
        if self.hermitian:
            require_square(array.shape, name)
        # The row driver checks `out` and `workers`. One number per matrix is one number per row of the first columns.
        rows = array if matrices else array[..., 0]
        self.dtype = _native.check_rows(name, rows, 1, -1, out, workers, matrices)[-1]

    def checked(self, kernel: Callable[..., NDArray[Any]]) -> Callable[..., NDArray[Any]]:
        """Return a function of the singular values, once it has checked its other arguments on an empty batch."""
        kernel(np.empty((0, min(self.array.shape[-2:]))))
        return kernel

    def rank(self, k: SupportsIndex) -> int:
        return _native.as_count(k, "k", min(self.array.shape[-2:]))

    def per_matrix(self, value: ArrayLike, name: str, *, finite: bool = False) -> NDArray[np.float64]:
        """Return a step or a radius."""
        given = _native.as_numbers(value, name)
        if given.ndim and not _broadcasts(given.shape, stack := self.array.shape[:-2]):
            raise ValueError(
                f"{name} must be a scalar or have one value per matrix, shape {stack}, got shape {given.shape}"
            )
        return _native.as_parameters(value, name, finite, self.array[..., 0], self.array.ndim - 2)

    def eigenvalues(self, value: ArrayLike, name: str) -> NDArray[np.float64]:
        """Return one real vector of n entries, or one for each matrix."""
        given = _checks.real_array(value, name)
        shape = self.array.shape[:-1]
        if given.shape[-1:] != shape[-1:] or not _broadcasts(given.shape, shape):
            raise ValueError(
                f"{name} must be one vector of {shape[-1]} entries, or have one per matrix, shape {shape}, "
                f"got shape {given.shape}"
            )
        return given.astype(np.float64, copy=False)

    def deliver(self, result: NDArray[Any]) -> Any:
        """Round a result to its dtype, and put it where it belongs."""
        if self.out is None and result.dtype == self.dtype:
            return result if result.ndim else result[()]
        target = np.empty(result.shape, self.dtype) if self.out is None else self.out
        with np.errstate(over="ignore", under="ignore"):
            target[...] = result
        return target if target.ndim or target is self.out else target[()]


def _broadcasts(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    return len(shape) <= len(target) and all(a in (1, b) for a, b in zip(shape[::-1], target[::-1], strict=False))
