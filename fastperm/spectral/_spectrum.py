"""Taking a stack of matrices apart with LAPACK, and putting it together again with other values.

All of it is in double precision, which is what NumPy's decompositions use for any input.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastperm._symmetry import adjoint, hermitian_part, in_double, peaks

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Below 2^_MIN_EXPONENT, singular values that matter could be subnormal, and lose digits.
_MIN_EXPONENT = -900


class Factors(NamedTuple):
    """A matrix of rank at most k as its thin SVD: the result of `lmo` with ``factors=True``.

    The matrix is ``(u * s[..., None, :]) @ vh``. Here k is at most min(m, n).

    Parameters
    ----------
    u : ndarray, shape (..., m, k)
        The left singular vectors, as columns.
    s : ndarray, shape (..., k)
        The singular values, in descending order.
    vh : ndarray, shape (..., k, n)
        The conjugates of the right singular vectors, as rows.

    Examples
    --------
    >>> from fastperm import spectral
    >>> u, s, vh = spectral.lmo([[0, 3], [-4, 0]], 1, 5, factors=True)
    >>> (u * s) @ vh
    array([[0., 0.],
           [5., 0.]])
    """

    u: NDArray[Any]
    s: NDArray[Any]
    vh: NDArray[Any]


@dataclass
class Spectrum:
    """x = 2^exponent · left · diag(values) · right for each matrix x, or the leading terms of that sum.

    The values are singular values or, if `hermitian`, eigenvalues. The kernels treat signs as the phases that they
    are, so the two need no telling apart. A matrix that is not finite has NaN for vectors, and NaN or inf for values.
    """

    values: NDArray[np.float64]
    left: NDArray[Any]
    right: NDArray[Any]
    hermitian: bool
    exponent: Any = None  # None if it is 0 throughout

    def scaled(self, lengths: NDArray[Any]) -> NDArray[Any]:
        """Return numbers, one per matrix, in the units of the values."""
        return lengths if self.exponent is None else times_power_of_2(lengths, -self.exponent)

    def unscaled(self, lengths: NDArray[Any]) -> NDArray[Any]:
        """Return numbers or matrices, one per matrix, in the units of x."""
        return lengths if self.exponent is None else times_power_of_2(lengths, self.exponent)

    def leading(self, k: int, *, vectors: bool) -> Spectrum:
        """Return the k terms of largest magnitude of one matrix."""
        top = np.argsort(-np.abs(self.values), kind="stable")[:k]
        kept = top if vectors else top[:0]
        return Spectrum(self.values[top], self.left[:, kept], self.right[kept], self.hermitian, self.exponent)

    @staticmethod
    def stacked(spectra: list[Spectrum], stack: tuple[int, ...]) -> Spectrum:
        """Return the spectra of single matrices, each of as many terms, as that of a stack of this shape."""

        def join(parts: list[Any]) -> NDArray[Any]:
            return np.reshape(parts, stack + np.shape(parts[0]))

        exponents = join([spectrum.exponent or 0 for spectrum in spectra])
        return Spectrum(
            join([spectrum.values for spectrum in spectra]),
            join([spectrum.left for spectrum in spectra]),
            join([spectrum.right for spectrum in spectra]),
            spectra[0].hermitian,
            exponents if exponents.any() else None,
        )

    def compose(self, values: NDArray[np.float64]) -> NDArray[Any]:
        """Return left · diag(values) · right, from the terms that are not 0 in every matrix."""
        used = np.flatnonzero(values.any(axis=tuple(range(values.ndim - 1))))
        # Consecutive terms, which singular values always give, need no copy.
        consecutive = used.size and used[-1] - used[0] < used.size
        terms = slice(used[0], used[-1] + 1) if consecutive else used
        with np.errstate(all="ignore"):
            # Mirror entries of a product round differently. Those of h + hᴴ are the same sum.
            weights = values[..., None, terms] * 0.5 if self.hermitian else values[..., None, terms]
            product: NDArray[Any] = (self.left[..., terms] * weights) @ self.right[..., terms, :]
            return product + adjoint(product) if self.hermitian else product

    def factors(self, values: NDArray[np.float64], k: int, dtype: np.dtype[Any]) -> Factors:
        """Return the k largest terms of left · diag(values) · right."""
        order = np.argsort(-np.abs(values), axis=-1, kind="stable")[..., :k]
        top = np.take_along_axis(values, order, -1)
        signs = np.where(top < 0, -1, 1)  # singular values are not negative, so u takes the signs
        u = np.take_along_axis(self.left, order[..., None, :], -1) * signs[..., None, :]
        vh = np.take_along_axis(self.right, order[..., None], -2)
        with np.errstate(over="ignore", under="ignore"):
            s = np.abs(top).astype(np.finfo(dtype).dtype)
            return Factors(u.astype(dtype, copy=False), s, vh.astype(dtype))


def prepare(x: NDArray[Any], name: str, hermitian: bool) -> NDArray[Any]:
    """Return the matrices that `decompose` takes for x. They may be x itself."""
    return hermitian_part(x, name) if hermitian else in_double(x)


def decompose(x: NDArray[Any], hermitian: bool, *, vectors: bool = True, enlarge: bool = True) -> Spectrum:
    """Return the spectrum of each matrix. Without `vectors`, `left` and `right` are empty.

    No singular value exceeds √(2mn) times the largest part of an entry. A matrix is scaled just enough that this bound
    fits, and no more, since a radius is scaled with it and may be at the other end of the range. With `enlarge`, a
    matrix near underflow is scaled too.
    """
    peak = peaks(x)
    if in_safe_range(peak, x.shape).all():
        return Spectrum(*_lapack(x, hermitian, vectors), hermitian)

    nonfinite = ~np.isfinite(peak)
    _, peak_exponent = np.frexp(np.where(nonfinite, 0, peak))
    exponent = peak_exponent - np.clip(peak_exponent, _MIN_EXPONENT if enlarge else None, _max_exponent(x.shape))
    x = times_power_of_2(x, -exponent)
    x[nonfinite] = 0  # LAPACK fails on NaN, and may never return on an infinity
    values, left, right = _lapack(x, hermitian, vectors)
    values[nonfinite] = peak[nonfinite][:, None]
    if vectors:
        left[nonfinite] = right[nonfinite] = np.nan
    return Spectrum(values, left, right, hermitian, exponent)


def in_safe_range(peak: Any, shape: tuple[int, ...]) -> Any:
    """Return whether matrices with these `peaks` are finite, and have singular values that need no scaling."""
    return (peak < 2.0 ** _max_exponent(shape)) & ((peak >= 2.0**_MIN_EXPONENT) | (peak == 0))


def _max_exponent(shape: tuple[int, ...]) -> int:
    return 1021 - (shape[-2] * shape[-1]).bit_length() // 2


def times_power_of_2(x: NDArray[Any], exponent: Any) -> NDArray[Any]:
    """Return 2^exponent · x as a new array, where the axes of the exponent are the leading ones of x."""
    exponent = np.reshape(exponent, np.shape(exponent) + (1,) * (x.ndim - np.ndim(exponent)))
    with np.errstate(over="ignore", under="ignore"):
        if x.dtype.kind == "c":
            return np.asarray(np.ldexp(in_double(x).view(np.float64), exponent).view(np.complex128))
        return np.asarray(np.ldexp(x, exponent))


def _lapack(x: NDArray[Any], hermitian: bool, vectors: bool) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    if not vectors:
        values = np.linalg.eigvalsh(x) if hermitian else np.linalg.svd(x, compute_uv=False)
        return values, x[..., :0], x[..., :0, :]
    if hermitian:
        values, left = np.linalg.eigh(x)
        return values, left, adjoint(left)
    try:
        left, values, right = np.linalg.svd(x, full_matrices=False)
    except np.linalg.LinAlgError:
        # Divide and conquer fails on a rare finite matrix. QR iteration is slower, and only SciPy offers it.
        from scipy.linalg import svd

        stack = x.shape[:-2]
        svds = [svd(x[index], full_matrices=False, lapack_driver="gesvd") for index in np.ndindex(stack)]
        left, values, right = (np.reshape(factor, stack + factor[0].shape) for factor in zip(*svds, strict=True))
    return values, left, right
