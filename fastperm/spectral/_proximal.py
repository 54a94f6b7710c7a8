"""The proximal maps and projections. Each decomposes, moves the singular values or eigenvalues, and composes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, SupportsIndex

from fastperm import _native, ksupport
from fastperm.spectral._arguments import Call
from fastperm.spectral._routes import eigenvalue_projection, proximal_map
from fastperm.spectral._small import Route, native_first

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray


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

    k = 1 gives soft thresholding of the singular values.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(step)s
    %(proximal_gauge)s
    %(hermitian)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., m, n)
        The minimizer for each matrix. It is 0 when step ≥ dual_norm(x).

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    fastperm.ksupport.prox : The same for a vector.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.prox([[0, 6], [8, 0]], 2, 5)
    array([[0., 3.],
           [4., 0.]])
    """
    return _prox(x, k, step, gauge, hermitian, out, workers)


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

    Parameters
    ----------
    %(x)s
    %(k)s
    %(step)s
    %(proximal_gauge)s
    %(hermitian)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., m, n)
        The minimizer for each matrix.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    fastperm.ksupport.prox_squared : The same for a vector.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.prox_squared([[0, 6], [8, 0]], 1, 0.5)
    array([[0. , 2.5],
           [4.5, 0. ]])
    """
    return _prox_squared(x, k, step, gauge, hermitian, out, workers)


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

    Parameters
    ----------
    %(x)s
    %(k)s
    %(radius)s
    %(proximal_gauge)s
    %(hermitian)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., m, n)
        The projection of each matrix. A matrix inside the ball comes back unchanged.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    fastperm.ksupport.project : The same for a vector.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.project([[0, 6], [8, 0]], 1, 4)
    array([[0., 1.],
           [3., 0.]])
    """
    return _project(x, k, radius, gauge, hermitian, out, workers)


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

    k = 1 clips the singular values at the radius.

    Parameters
    ----------
    %(x)s
    %(k)s
    %(radius)s
    %(proximal_gauge)s
    %(hermitian)s
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., m, n)
        The projection of each matrix. A matrix inside the ball comes back unchanged.

    Raises
    ------
    %(argument_errors)s

    See Also
    --------
    fastperm.ksupport.project_dual : The same for a vector.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.project_dual([[0, 6], [8, 0]], 1, 7)
    array([[0., 6.],
           [7., 0.]])
    """
    return _project_dual(x, k, radius, gauge, hermitian, out, workers)


def project_eigenvalues(
    M: ArrayLike, u: ArrayLike, *, out: NDArray[Any] | None = None, workers: SupportsIndex | None = None
) -> NDArray[Any]:
    """Return the Hermitian z that is nearest to M, in the Frobenius norm, of those whose eigenvalues u majorizes.

    That set is the convex hull of the matrices with eigenvalues u. k ones and n − k zeros give the Fantope, the hull of
    the projectors of rank k.

    Parameters
    ----------
    M : array_like, shape (..., n, n)
        One symmetric or Hermitian matrix, or a stack of them.
    u : array_like, shape (n,) or (..., n)
        Real numbers in any order: one vector, or one per matrix. If they are not finite, that result is NaN.
    %(out)s
    %(workers)s

    Returns
    -------
    ndarray, shape (..., n, n)
        The projection of each matrix, exactly Hermitian. A matrix inside the set comes back unchanged.

    Raises
    ------
    TypeError, ValueError
        If M is not Hermitian up to rounding, or an argument has the wrong type, shape or value.

    See Also
    --------
    fastperm.majorization.project : The projection of the eigenvalues.

    Examples
    --------
    >>> from fastperm import spectral
    >>> spectral.project_eigenvalues([[2, 1], [1, 2]], [1, 0])
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    return _project_eigenvalues(M, None, u, None, True, out, workers)


def _project_eigenvalues_in_general(
    M: ArrayLike,
    k: None,
    u: ArrayLike,
    gauge: None,
    hermitian: bool,
    out: NDArray[Any] | None,
    workers: SupportsIndex | None,
) -> NDArray[Any]:
    return eigenvalue_projection(Call("M", M, hermitian, out, workers, matrices=True), u, workers)


def _route_of(function: Callable[..., NDArray[Any]], parameter_name: str, *, shrinks: bool) -> Route[NDArray[Any]]:
    def general(x: ArrayLike, k: SupportsIndex, parameter: ArrayLike, *options: Any) -> NDArray[Any]:
        return proximal_map(function, x, k, parameter, parameter_name, *options)

    return native_first(general, "x", _native.MatrixFunction(function.__name__, keeps_unmoved=True, shrinks=shrinks))


_prox = _route_of(ksupport.prox, "step", shrinks=True)
_prox_squared = _route_of(ksupport.prox_squared, "step", shrinks=True)
_project = _route_of(ksupport.project, "radius", shrinks=True)
_project_dual = _route_of(ksupport.project_dual, "radius", shrinks=False)
_project_eigenvalues = native_first(
    _project_eigenvalues_in_general, "M", _native.MatrixFunction("project_permutahedron", keeps_unmoved=True)
)
