"""The leading part of the spectrum of a sparse matrix or an operator."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np

from fastperm import _memory, _native
from fastperm._symmetry import adjoint, in_double, peaks, sparse_hermitian_part
from fastperm.spectral._lanczos import Array, Lanczos, basis_size, random_vector
from fastperm.spectral._spectrum import Spectrum, decompose, prepare, times_power_of_2

if TYPE_CHECKING:
    from collections.abc import Callable

    from fastperm.spectral._arguments import Call

# Up to this many entries, LAPACK is done sooner than the iteration.
_SMALL = 128 * 128


@dataclass(frozen=True)
class Limits:
    """When the iteration stops. None stands for the default."""

    tol: float | None
    max_iters: int | None

    @staticmethod
    def checked(tol: float | None, max_iters: SupportsIndex | None) -> Limits:
        if tol is not None and _native.as_tolerance(tol, "tol") >= 1:
            raise ValueError(f"tol must be less than 1, got {tol}")
        return Limits(tol, None if max_iters is None else _native.as_count(max_iters, "max_iters", sys.maxsize))


@dataclass(frozen=True)
class _Products:
    """The products with A and Aᴴ, for the matrix 2^exponent · A, as new vectors in double precision."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    exponent: int


def truncate(call: Call, given: Any, k: int, limits: Limits, *, vectors: bool) -> Spectrum:
    """Return at least the k leading terms of the spectrum of `given`, the matrix of `call`."""
    m, n = call.array.shape
    short = min(m, n)
    dtype = in_double(call.array[:0]).dtype
    eps = float(np.finfo(call.dtype).eps)
    # In the first case the dense matrix is at most four times the size of its singular vectors.
    densify = 4 * k >= short or m * n <= _SMALL
    entries = 4 * m * n if densify else (2 * k + basis_size(k)) * short + 4 * k * max(m, n)
    _memory.require(entries * dtype.itemsize, f"{k} singular vectors of a {m} × {n} matrix", "lower k")

    if hasattr(given, "matvec"):
        products = _operator_products(call, given, dtype, eps)
        if densify:
            return _dense_spectrum(call, _operator_as_array(call, products), vectors)
    elif densify:
        return _dense_spectrum(call, given.toarray(), vectors)
    else:
        matrix = given.tocsr(copy=True)
        matrix.sum_duplicates()
        peak = peaks(matrix.data[None]) if matrix.nnz else 0.0
        if not math.isfinite(peak):
            left, right = np.full((m, k), np.nan, dtype), np.full((k, n), np.nan, dtype)
            return Spectrum(np.full(k, peak), left, right, call.hermitian)
        products = _sparse_products(call, matrix, math.frexp(peak)[1])

    long_vectors, values, short_vectors = _partial_svd(call, products, k, limits, dtype, eps)
    if call.hermitian and vectors:
        return _eigenpairs(products, np.hstack([short_vectors, long_vectors]), k)
    left, right = (long_vectors, short_vectors) if m >= n else (short_vectors, long_vectors)
    return Spectrum(values, left, adjoint(right), False, products.exponent)


def _partial_svd(
    call: Call, products: _Products, k: int, limits: Limits, dtype: np.dtype[Any], eps: float
) -> tuple[Array, Array, Array]:
    """Return the k leading singular vectors of the long side, as columns, their values, and those of the short side."""
    m, n = call.array.shape
    short = min(m, n)
    to_long, to_short = (products.forward, products.backward) if m >= n else (products.backward, products.forward)
    tol = max(limits.tol or 0, 4 * eps)
    max_iters = limits.max_iters or 10 * (short + 100 * k)
    lanczos = Lanczos(lambda v: to_short(to_long(v)), short, dtype, tol, max_iters)
    basis = np.linalg.qr(lanczos.leading(k).T).Q  # each restart costs the vectors a little of their orthonormality

    # The SVD of A on that subspace gives the singular values without squaring them.
    long_vectors, values, rotation = np.linalg.svd(_apply(to_long, basis), full_matrices=False)
    short_vectors = basis @ adjoint(rotation)
    residual = np.linalg.norm(_apply(to_short, long_vectors) - short_vectors * values, axis=0).max()
    if not residual <= max(math.sqrt(eps), 4 * math.sqrt(k) * tol) * values[0]:
        raise np.linalg.LinAlgError(
            f"the truncated SVD has a residual of {residual:.3g} for a singular value of {values[0]:.3g}: the products "
            f"of {call.name} are not those of one matrix and its adjoint, to the precision of {call.array.dtype}"
        )
    return long_vectors, values, short_vectors


def _dense_spectrum(call: Call, dense: Array, vectors: bool) -> Spectrum:
    return decompose(prepare(dense, call.name, call.hermitian), call.hermitian, vectors=vectors)


def _eigenpairs(products: _Products, singular_vectors: Array, k: int) -> Spectrum:
    """Return the k eigenpairs of largest magnitude of a Hermitian A, from its left and right singular vectors.

    If both σ and −σ are eigenvalues, a singular vector may mix them. But A v = σ u and A u = σ v, so u ± v are
    eigenvectors, or 0, and the span of them all holds what is wanted.
    """
    basis = np.linalg.qr(singular_vectors).Q
    values, rotation = np.linalg.eigh(adjoint(basis) @ _apply(products.forward, basis))
    top = np.argsort(-np.abs(values), kind="stable")[:k]
    left = basis @ rotation[:, top]
    return Spectrum(values[top], left, adjoint(left), True, products.exponent)


def _sparse_products(call: Call, matrix: Any, exponent: int) -> _Products:
    """Return the products with a finite CSR matrix, which this overwrites."""
    if call.hermitian:
        matrix = sparse_hermitian_part(matrix, call.name)
    matrix.data = times_power_of_2(in_double(matrix.data), -exponent)
    adjoint_matrix = matrix if call.hermitian else matrix.T.conj(copy=False)
    return _Products(matrix.__matmul__, adjoint_matrix.__matmul__, exponent)


def _operator_products(call: Call, operator: Any, dtype: np.dtype[Any], eps: float) -> _Products:
    """Return the products with an operator, after a test that they are adjoint to each other."""
    name = call.name
    m, n = call.array.shape
    own_dtype = _own_dtype(call)

    def product(method: str, v: Array, size: int, factor: float) -> Array:
        try:
            result = getattr(operator, method)(v.astype(own_dtype))
        except NotImplementedError as error:
            raise TypeError(f"{name} must define {method}; with hermitian=True, matvec is enough") from error
        result = _native.as_numbers(result, f"the result of {name}.{method}")
        if result.size != size or not np.can_cast(result.dtype, dtype):
            raise ValueError(
                f"{name}.{method} must return {size} numbers of its dtype {call.array.dtype}, "
                f"got {result.dtype} of shape {result.shape}"
            )
        if not math.isfinite(peak := peaks(result.reshape(1, size))):
            raise ValueError(f"{name}.{method} must return finite numbers for a unit vector, got {peak}")
        return np.multiply(result.reshape(size), factor, dtype=dtype)

    # One random product sets the scale.
    x = random_vector(np.random.default_rng(1), n, dtype)
    x /= np.linalg.norm(x)
    y = product("matvec", x, m, 1.0)
    exponent = max(math.frexp(peaks(y[None]))[1], -1022)
    factor = math.ldexp(1, -exponent)
    adjoint_method = "matvec" if call.hermitian else "rmatvec"
    products = _Products(
        forward=lambda v: product("matvec", v, m, factor),
        backward=lambda v: product(adjoint_method, v, n, factor),
        exponent=exponent,
    )

    # With y = A x / ‖A x‖, (Aᴴ y)·x must be y·(A x) = ‖A x‖.
    length = np.linalg.norm(y * factor)
    back = products.backward(y * factor / (length or 1))
    if abs(np.vdot(back, x) - length) > math.sqrt(eps) * max(length, np.linalg.norm(back)):
        wanted = f"{name} must be symmetric or Hermitian" if call.hermitian else f"{name}.rmatvec must be the adjoint"
        ratio = np.vdot(back, x) / length
        raise ValueError(
            f"{wanted}, got {adjoint_method}(y)·x = {ratio:.9g} y·matvec(x) for a random x and y = matvec(x)"
        )
    return products


def _operator_as_array(call: Call, products: _Products) -> Array:
    """Return an operator as an array of its own precision, from one product for each line of its short side."""
    m, n = call.array.shape
    dense = _apply(products.forward, np.eye(n)) if m >= n else adjoint(_apply(products.backward, np.eye(m)))
    return times_power_of_2(dense, products.exponent).astype(_own_dtype(call), copy=False)


def _own_dtype(call: Call) -> np.dtype[Any]:
    """Return the dtype of the vectors for an operator. Wider ones could make it convert its data at every product."""
    real = np.finfo(call.dtype).dtype
    return np.promote_types(real, np.complex64) if call.array.dtype.kind == "c" else real


def _apply(product: Callable[[Array], Array], columns: Array) -> Array:
    return np.array([product(column) for column in columns.T]).T
