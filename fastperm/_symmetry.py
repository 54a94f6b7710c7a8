"""Telling a matrix that is Hermitian but for rounding from one that is not. A real Hermitian matrix is symmetric.

An entry may differ from the conjugate of its mirror image by √eps of the dtype, times the largest entry. That admits
the rounding of products and inverses, which grows with their condition number, and no mistake of any consequence.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastperm import _rows

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from scipy.sparse import csr_array


def hermitian_part(x: NDArray[Any], name: str) -> NDArray[Any]:
    """Return (x + xᴴ) / 2 on the last two axes, exactly Hermitian and in double precision. It may be x itself.

    Raises `ValueError` if a finite matrix is not Hermitian up to rounding. One that is not finite stays as it is.
    """
    require_square(x.shape, name)
    double = in_double(x)
    if (double == adjoint(double)).all():
        return double
    with np.errstate(invalid="ignore", under="ignore"):
        # Halves cannot overflow in a sum. A complex product would turn an infinity into NaN.
        half: NDArray[Any] = (double.view(np.float64) * 0.5).view(double.dtype)
        result: NDArray[Any] = half + adjoint(half)
        peak = peaks(half)
        skew = np.subtract(double, result, out=half)
        asymmetric = peaks(skew) > _tolerance(peak, x.dtype)
        if asymmetric.any():
            matrix = _unravel(asymmetric.argmax(), asymmetric.shape)
            worst = np.abs(skew[matrix] * 0.5).argmax()
            row, column = sorted(_unravel(worst, x.shape[-2:]))
            raise _error(x, name, matrix, row, column)
    nonfinite = ~np.isfinite(peak)
    if nonfinite.any():
        result[nonfinite] = double[nonfinite]
    return result


def sparse_hermitian_part(x: csr_array[Any], name: str) -> csr_array[Any]:
    """Return `hermitian_part` of one finite sparse matrix."""
    require_square(x.shape, name)
    double: csr_array[Any] = x.astype(in_double(x.data[:0]).dtype)
    if not (double - double.T.conj()).count_nonzero():
        return double
    half = double * 0.5
    mirror = half.T.conj()
    skew = (half - mirror).tocoo()
    if skew.nnz and peaks(skew.data[None]) > _tolerance(peaks(half.data[None]), x.dtype):
        worst = np.abs(skew.data * 0.5).argmax()
        raise _error(x, name, (), int(skew.row[worst]), int(skew.col[worst]))
    result: csr_array[Any] = (half + mirror).tocsr()
    return result


def require_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) < 2 or shape[-2] != shape[-1]:
        raise ValueError(f"{name} must be square to be symmetric or Hermitian, got shape {shape}")


def adjoint(x: NDArray[Any]) -> NDArray[Any]:
    """Return the conjugate transpose of each matrix, which is a view if x is real."""
    return x.mT.conj() if x.dtype.kind == "c" else x.mT


def in_double(x: NDArray[Any]) -> NDArray[Any]:
    """Return x as a C-contiguous array of float64 or complex128. It may be x itself."""
    return np.ascontiguousarray(x, np.complex128 if x.dtype.kind == "c" else np.float64)


def peaks(x: NDArray[Any]) -> Any:
    """Return the largest real or imaginary part of each matrix, in magnitude: unlike a modulus, it cannot overflow."""
    parts = in_double(x).view(np.float64)
    rows = parts.reshape(*parts.shape[:-2], parts.shape[-2] * parts.shape[-1])
    return _rows.dual_norm(rows, k=1, gauge=1, workers=1)


def _tolerance(peak: Any, dtype: np.dtype[Any]) -> Any:
    limits = np.finfo(dtype if dtype.kind in "fc" else np.float64)
    return float(limits.eps) ** 0.5 * peak + float(limits.smallest_subnormal)


def _unravel(flat: np.intp, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(flat, shape)))


def _error(x: Any, name: str, matrix: tuple[int, ...], row: int, column: int) -> ValueError:
    def entry(*index: int) -> str:
        return f"{name}{list(index)} = {x[index]!s}"

    kind = "Hermitian" if x.dtype.kind == "c" else "symmetric"
    mirror = "on its diagonal" if row == column else f"and {entry(*matrix, column, row)}"
    return ValueError(f"{name} must be {kind}, got {entry(*matrix, row, column)} {mirror}")
