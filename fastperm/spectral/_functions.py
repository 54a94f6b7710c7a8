"""The public functions: each checks its arguments, decomposes, calls a kernel on the values, and composes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex, cast

import numpy as np

from fastperm import _checks, _memory, ksupport, majorization
from fastperm.spectral._arguments import Call, is_implicit
from fastperm.spectral._spectrum import Spectrum, decompose, prepare, times_power_of_2
from fastperm.spectral._truncated import Limits, truncate

if TYPE_CHECKING:
    from collections.abc import Callable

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
    """Return the least Σ gauge(σ(vⱼ)) over all ways to write x as a sum of matrices vⱼ of rank at most k.

    k = 1 gives the nuclear norm. With gauge 2, k = min(m, n) gives the Frobenius norm.

    Examples
    --------
    >>> print(norm([[0, 3], [-4, 0]], 1), norm([[0, 3], [-4, 0]], 2))
    7.0 5.0
    """
    call = Call("x", x, hermitian, out, workers, matrices=False)
    kernel = call.checked(partial(ksupport.norm, k=k, gauge=gauge, workers=workers))
    spectrum = _spectrum(call, vectors=False)
    return call.deliver(spectrum.unscaled(kernel(spectrum.values)))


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

    y may be a scipy-sparse matrix or a `LinearOperator`. Only those k values are then computed, by iteration.

    Parameters
    ----------
    tol
        The residual at which the iteration stops, relative to the largest singular value. The default, and the least,
        is 4 eps of the dtype.
    max_iters
        The most iterations, each a product with y and one with yᴴ; by default 10 min(m, n) + 1000 k.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the iteration does not converge.

    Examples
    --------
    >>> print(dual_norm([[0, 3], [-4, 0]], 1))
    4.0
    """
    call = Call("y", y, hermitian, out, workers, matrices=False, implicit=True)
    kernel = call.checked(partial(ksupport.dual_norm, k=k, gauge=gauge, workers=workers))
    spectrum = _leading(call, y, k, Limits.checked(tol, max_iters), vectors=False)
    return call.deliver(spectrum.unscaled(kernel(spectrum.values)))


def subgradient(
    x: ArrayLike,
    k: SupportsIndex,
    *,
    gauge: float | Gauge = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return χ with dual_norm(χ) = 1 and Re tr(χᴴx) = norm(x); 0 for x = 0.

    A rank-deficient x may have many subgradients, and rounding decides which of them this is.

    Examples
    --------
    >>> subgradient([[0, 3], [4, 0]], 2)
    array([[0. , 0.6],
           [0.8, 0. ]])
    """
    call = Call("x", x, hermitian, out, workers, matrices=True)
    kernel = call.checked(partial(ksupport.subgradient, k=k, gauge=gauge, workers=workers))
    spectrum = _spectrum(call, vectors=True)
    return cast("NDArray[Any]", call.deliver(spectrum.compose(kernel(spectrum.values))))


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
    """Return a z of rank at most k that minimizes Re tr(gᴴz) over norm(z) ≤ radius: the oracle of Frank–Wolfe methods.

    The minimum is −radius · dual_norm(g). The radius must be finite. g may be a scipy-sparse matrix or a
    `LinearOperator`, with `tol` and `max_iters` as in `dual_norm`.

    Parameters
    ----------
    factors
        Return z as `Factors`, of (m + n + 1) k numbers. Otherwise it is a dense array, and one that cannot fit in
        memory is a `MemoryError`.

    Examples
    --------
    >>> lmo([[0, 3], [-4, 0]], 1, 5)
    array([[0., 0.],
           [5., 0.]])
    >>> lmo([[0, 3], [-4, 0]], 2, 5, factors=True).s
    array([4., 3.])
    """
    call = Call("g", g, hermitian, out, workers, matrices=True, implicit=True)
    kernel = call.checked(partial(ksupport.lmo, k=k, gauge=gauge, workers=workers))
    radii, limits = call.per_matrix(radius, "radius", finite=True), Limits.checked(tol, max_iters)
    if not _checks.flag(factors, "factors"):
        size = call.array.size * (16 if call.dtype.kind == "c" else 8) * (2 if call.hermitian else 1)
        _memory.require(size, f"a dense result of shape {call.array.shape}", "pass factors=True")
    elif out is not None:
        raise ValueError(f"out must be None with factors=True, got an array of shape {out.shape}")
    spectrum = _leading(call, g, k, limits, vectors=True)
    values = kernel(spectrum.values, radius=radii)
    return spectrum.factors(values, call.rank(k), call.dtype) if factors else call.deliver(spectrum.compose(values))


def prox(
    x: ArrayLike,
    k: SupportsIndex,
    step: ArrayLike,
    *,
    gauge: float = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the z that minimizes ½‖z − x‖² + step · norm(z), in the Frobenius norm.

    It is 0 when step ≥ dual_norm(x). k = 1 gives soft thresholding of the singular values.

    Examples
    --------
    >>> prox([[0, 6], [8, 0]], 2, 5)
    array([[0., 3.],
           [4., 0.]])
    """
    return _nearest(ksupport.prox, x, k, step, "step", gauge, hermitian, out, workers)


def prox_squared(
    x: ArrayLike,
    k: SupportsIndex,
    step: ArrayLike,
    *,
    gauge: float = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the z that minimizes ½‖z − x‖² + (step / 2) · norm(z)², in the Frobenius norm.

    Examples
    --------
    >>> prox_squared([[0, 6], [8, 0]], 1, 0.5)
    array([[0. , 2.5],
           [4.5, 0. ]])
    """
    return _nearest(ksupport.prox_squared, x, k, step, "step", gauge, hermitian, out, workers)


def project(
    x: ArrayLike,
    k: SupportsIndex,
    radius: ArrayLike = 1,
    *,
    gauge: float = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the z that is nearest to x, in the Frobenius norm, with norm(z) ≤ radius.

    A matrix inside the ball comes back unchanged.

    Examples
    --------
    >>> project([[0, 6], [8, 0]], 1, 4)
    array([[0., 1.],
           [3., 0.]])
    """
    return _nearest(ksupport.project, x, k, radius, "radius", gauge, hermitian, out, workers)


def project_dual(
    x: ArrayLike,
    k: SupportsIndex,
    radius: ArrayLike = 1,
    *,
    gauge: float = 2,
    hermitian: bool = False,
    out: NDArray[Any] | None = None,
    workers: SupportsIndex | None = None,
) -> NDArray[Any]:
    """Return the z that is nearest to x, in the Frobenius norm, with dual_norm(z) ≤ radius.

    A matrix inside the ball comes back unchanged. k = 1 clips the singular values at the radius.

    Examples
    --------
    >>> project_dual([[0, 6], [8, 0]], 1, 7)
    array([[0., 6.],
           [7., 0.]])
    """
    return _nearest(ksupport.project_dual, x, k, radius, "radius", gauge, hermitian, out, workers)


def project_eigenvalues(
    M: ArrayLike, u: ArrayLike, *, out: NDArray[Any] | None = None, workers: SupportsIndex | None = None
) -> NDArray[Any]:
    """Return the Hermitian z that is nearest to M, in the Frobenius norm, of those whose eigenvalues u majorizes.

    They are the convex hull of the matrices with eigenvalues u. k ones and n − k zeros give the Fantope, the hull of
    the projectors of rank k. A matrix inside the set comes back unchanged.

    Parameters
    ----------
    M
        A symmetric or Hermitian n × n matrix, or a stack.
    u
        n real numbers in any order: one vector, or one per matrix. If they are not finite, that result is NaN.

    Examples
    --------
    >>> project_eigenvalues([[2, 1], [1, 2]], [1, 0])
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    call = Call("M", M, True, out, workers, matrices=True)
    corner = call.eigenvalues(u, "u")
    matrices = prepare(call.array, "M", hermitian=True)
    spectrum = decompose(matrices, hermitian=True, enlarge=False)  # enlarging u with M could overflow
    if spectrum.exponent is not None:
        corner = times_power_of_2(np.broadcast_to(corner, spectrum.values.shape), -spectrum.exponent)
    values = majorization.project(spectrum.values, corner, workers=workers)
    # The set has no interior, since the trace is fixed, so only a test that allows for rounding finds M inside.
    return _moved(call, matrices, spectrum, values, majorization.is_majorized(spectrum.values, corner, workers=workers))


def _spectrum(call: Call, *, vectors: bool) -> Spectrum:
    return decompose(prepare(call.array, call.name, call.hermitian), call.hermitian, vectors=vectors)


def _leading(call: Call, given: object, k: SupportsIndex, limits: Limits, *, vectors: bool) -> Spectrum:
    if is_implicit(given):
        return truncate(call, given, call.rank(k), limits, vectors=vectors)
    return _spectrum(call, vectors=vectors)


def _nearest(
    function: Callable[..., NDArray[Any]],
    x: ArrayLike,
    k: SupportsIndex,
    parameter: ArrayLike,
    name: str,
    gauge: float,
    hermitian: bool,
    out: NDArray[Any] | None,
    workers: SupportsIndex | None,
) -> NDArray[Any]:
    """Apply a proximal map or a projection. By von Neumann's trace inequality it keeps the singular vectors."""
    call = Call("x", x, hermitian, out, workers, matrices=True)
    call.checked(lambda rows: function(rows, k, 0.0, gauge=gauge, workers=workers))
    parameters = call.per_matrix(parameter, name)
    matrices = prepare(call.array, "x", call.hermitian)
    spectrum = decompose(matrices, call.hermitian)
    if function is not ksupport.prox_squared:  # whose step has no unit
        parameters = spectrum.scaled(parameters)
    values = function(spectrum.values, k, parameters, gauge=gauge, workers=workers)
    return _moved(call, matrices, spectrum, values, (values == spectrum.values).all(axis=-1))


def _moved(call: Call, matrices: NDArray[Any], spectrum: Spectrum, values: NDArray[Any], still: Any) -> NDArray[Any]:
    """Deliver the matrices with new values. Those that stay `still` are copied, since a product would round them."""
    if still.all():
        result = matrices.copy()
    else:
        result = spectrum.unscaled(spectrum.compose(values))
        if still.any():
            result[still] = matrices[still]
    return cast("NDArray[Any]", call.deliver(result))
