"""The norms and their oracles.

Native code computes those of small real matrices. The general route checks the arguments, decomposes, and calls
`ksupport` on the singular values.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex, cast

from fastperm import _checks, _memory, _native, ksupport
from fastperm.spectral._arguments import Call
from fastperm.spectral._routes import full_spectrum, leading_spectrum
from fastperm.spectral._small import Result, Route, native_first, small_spectrum
from fastperm.spectral._truncated import Limits

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from scipy.sparse import sparray, spmatrix

    from fastperm.gauges import Gauge


class Operator(Protocol):
    """A `scipy.sparse.linalg.LinearOperator`, or its like. Unless it is Hermitian, it needs `rmatvec` too."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> Any: ...
    def matvec(self, x: NDArray[Any], /) -> ArrayLike: ...


def norm(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return the k-support norm of the singular values of each matrix.

    It is the least Σ gauge(σ(vⱼ)) over all ways to write x as a sum of matrices vⱼ of rank at most k. k = 1 gives the
    nuclear norm. With gauge 2, k = min(m, n) gives the Frobenius norm.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(gauge)s
    %(hermitian)s
    %(out)s
    %(workers)s

    Returns
    -------
    float or ndarray, shape (...)
        The norm of each matrix.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    dual_norm : Its dual.
    fastperm.ksupport.norm : The norm of a vector.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from fastperm import spectral
    >>> x = [[0, 3], [-4, 0]]
    >>> print(spectral.norm(x, 1), spectral.norm(x, 2))
    7.0 5.0
    """
    return _norm(x, k, None, gauge, hermitian, out, workers)


def dual_norm(
    y: ArrayLike | sparray[Any, Any] | spmatrix[Any] | Operator,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    hermitian: bool = False,
    tol: float | None = None,
    max_iters: SupportsIndex | None = None,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return the largest Re tr(yᴴz) over norm(z) ≤ 1, which is the dual gauge of the k largest singular values.

    Parameters
    ----------
    y : array_like, sparse matrix or LinearOperator, shape (..., m, n)
        One matrix, or a stack of dense ones, real or complex. Of a scipy-sparse matrix or an operator, only the k
        largest singular values are computed, by iteration.
    %(k)s
    %(gauge)s
    %(hermitian)s
    %(iteration_limits)s
    %(out)s
    %(workers)s

    Returns
    -------
    float or ndarray, shape (...)
        The dual norm of each matrix.

    Raises
    ------
    %(argument_errors)s
    %(no_convergence)s
    MemoryError
        If the singular vectors of a sparse matrix or an operator cannot fit in memory.

    See Also
    --------
    lmo : The matrix of the ball that minimizes Re tr(yᴴz).
    fastperm.ksupport.dual_norm : The dual norm of a vector.

    References
    ----------
    Wu and Simon. Thick-restart Lanczos method for large symmetric eigenvalue problems. *SIAM Journal on Matrix Analysis
    and Applications* 22, 2000.

    Examples
    --------
    >>> from fastperm import spectral
    >>> print(spectral.dual_norm([[0, 3], [-4, 0]], 1))
    4.0
    """
    if tol is not None or max_iters is not None:
        return _dual_norm_in_general(y, k, None, gauge, hermitian, out, workers, tol, max_iters)
    return _dual_norm(y, k, None, gauge, hermitian, out, workers)


def subgradient(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return a subgradient of the norm: χ with dual_norm(χ) = 1 and Re tr(χᴴx) = norm(x), or 0 for x = 0.

    A rank-deficient x may have many subgradients, and rounding decides which of them this is.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(gauge)s
    %(hermitian)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., m, n)
        The subgradient χ of each matrix.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    fastperm.ksupport.subgradient : The same for a vector.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.subgradient([[0, 3], [4, 0]], 2)
    array([[0. , 0.6],
           [0.8, 0. ]])
    """
    return _subgradient(x, k, None, gauge, hermitian, out, workers)


def lmo(
    g: ArrayLike | sparray[Any, Any] | spmatrix[Any] | Operator,
    k: SupportsIndex,
    radius: ArrayLike = 1,
    *,
    gauge: float | Gauge = 2,
    hermitian: bool = False,
    factors: bool = False,
    tol: float | None = None,
    max_iters: SupportsIndex | None = None,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> Any:
    """Return a z of rank at most k that minimizes Re tr(gᴴz) over norm(z) ≤ radius.

    This is the linear minimization oracle of Frank–Wolfe methods. The minimum is −radius · dual_norm(g).

    Parameters
    ----------
    g : array_like, sparse matrix or LinearOperator, shape (..., m, n)
        One matrix, or a stack of dense ones, real or complex. Of a scipy-sparse matrix or an operator, only the k
        leading singular vectors are computed, by iteration.
    %(k)s
    %(radius)s
        It must be finite.
    %(gauge)s
    %(hermitian)s
    factors : bool, default False
        Whether to return z as `Factors`, of (m + n + 1) k numbers, instead of a dense array. `out` must then be None.
    %(iteration_limits)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray of shape (..., m, n), or Factors
        A minimizer for each matrix.

    Raises
    ------
    %(argument_errors)s
    %(no_convergence)s
    MemoryError
        If a dense result, or the singular vectors of a sparse matrix or an operator, cannot fit in memory.

    See Also
    --------
    fastperm.ksupport.lmo : The same for a vector.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.lmo([[0, 3], [-4, 0]], 1, 5)
    array([[0., 0.],
           [5., 0.]])
    >>> spectral.lmo([[0, 3], [-4, 0]], 2, 5, factors=True).s
    array([4., 3.])
    """
    if factors is not False or tol is not None or max_iters is not None:
        return _lmo_in_general(g, k, radius, gauge, hermitian, out, workers, tol, max_iters, factors)
    return _lmo(g, k, radius, gauge, hermitian, out, workers)


def _norm_in_general(
    x: ArrayLike,
    k: SupportsIndex,
    _: None,
    gauge: float | Gauge,
    hermitian: bool,
    out: NDArray[Any] | None,
    workers: SupportsIndex | None,
) -> Any:
    call = Call("x", x, hermitian, out, workers, matrices=False)
    kernel = call.checked(partial(ksupport.norm, k=k, gauge=gauge, workers=workers))
    spectrum = small_spectrum(call, workers, vectors=False) or full_spectrum(call, vectors=False)
    return call.deliver(spectrum.unscaled(kernel(spectrum.values)))


def _dual_norm_in_general(
    y: object,
    k: SupportsIndex,
    _: None,
    gauge: float | Gauge,
    hermitian: bool,
    out: NDArray[Any] | None,
    workers: SupportsIndex | None,
    tol: float | None = None,
    max_iters: SupportsIndex | None = None,
) -> Any:
    call = Call("y", y, hermitian, out, workers, matrices=False, implicit=True)
    kernel = call.checked(partial(ksupport.dual_norm, k=k, gauge=gauge, workers=workers))
    limits = Limits.checked(tol, max_iters)
    spectrum = small_spectrum(call, workers, vectors=False) or leading_spectrum(call, y, k, limits, vectors=False)
    return call.deliver(spectrum.unscaled(kernel(spectrum.values)))


def _subgradient_in_general(
    x: ArrayLike,
    k: SupportsIndex,
    _: None,
    gauge: float | Gauge,
    hermitian: bool,
    out: NDArray[Any] | None,
    workers: SupportsIndex | None,
) -> NDArray[Any]:
    call = Call("x", x, hermitian, out, workers, matrices=True)
    kernel = call.checked(partial(ksupport.subgradient, k=k, gauge=gauge, workers=workers))
    spectrum = small_spectrum(call, workers, vectors=True) or full_spectrum(call, vectors=True)
    return cast("NDArray[Any]", call.deliver(spectrum.compose(kernel(spectrum.values))))


def _lmo_in_general(
    g: object,
    k: SupportsIndex,
    radius: ArrayLike,
    gauge: float | Gauge,
    hermitian: bool,
    out: NDArray[Any] | None,
    workers: SupportsIndex | None,
    tol: float | None = None,
    max_iters: SupportsIndex | None = None,
    factors: bool = False,
) -> Any:
    call = Call("g", g, hermitian, out, workers, matrices=True, implicit=True)
    kernel = call.checked(partial(ksupport.lmo, k=k, gauge=gauge, workers=workers))
    radii = call.per_matrix(radius, "radius", finite=True)
    limits = Limits.checked(tol, max_iters)
    if not _checks.flag(factors, "factors"):
        itemsize = 16 if call.dtype.kind == "c" else 8
        copies = 2 if call.hermitian else 1
        size = call.array.size * itemsize * copies
        _memory.require(size, f"a dense result of shape {call.array.shape}", "pass factors=True")
    elif out is not None:
        raise ValueError(f"out must be None with factors=True, got an array of shape {out.shape}")
    spectrum = small_spectrum(call, workers, vectors=True) or leading_spectrum(call, g, k, limits, vectors=True)
    values = kernel(spectrum.values, radius=radii)
    if factors:
        return spectrum.factors(values, call.rank(k), call.dtype)
    return call.deliver(spectrum.compose(values))


def _route_of(function: str, name: str, general: Route[Result]) -> Route[Result]:
    return native_first(
        general, name, _native.MatrixFunction(function), _native.MatrixFunction(f"{function}_of_ordered_gauge")
    )


_norm = _route_of("norm", "x", _norm_in_general)
_dual_norm = _route_of("dual_norm", "y", _dual_norm_in_general)
_subgradient = _route_of("subgradient", "x", _subgradient_in_general)
_lmo = _route_of("lmo", "g", _lmo_in_general)
