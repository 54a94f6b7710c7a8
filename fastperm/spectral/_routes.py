"""How much of a spectrum a call needs, and which decomposition gives it.

Large dense matrices go one at a time to the search for their leading triplets, and to LAPACK if that gives up.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, SupportsIndex, cast

import numpy as np

from fastperm import ksupport, majorization
from fastperm.spectral import _low_rank
from fastperm.spectral._arguments import Call, is_implicit
from fastperm.spectral._search import Goal, budget, split
from fastperm.spectral._spectrum import Spectrum, decompose, prepare, times_power_of_2
from fastperm.spectral._truncated import Limits, truncate

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray


def full_spectrum(call: Call, *, vectors: bool) -> Spectrum:
    return decompose(prepare(call.array, call.name, call.hermitian), call.hermitian, vectors=vectors)


def leading_spectrum(call: Call, given: object, k: SupportsIndex, limits: Limits, *, vectors: bool) -> Spectrum:
    """Return at least the k leading terms of each spectrum."""
    rank = call.rank(k)
    if is_implicit(given):
        return truncate(call, given, rank, limits, vectors=vectors)
    if not budget(call.array.shape, rank, call.hermitian, vectors=vectors):
        return full_spectrum(call, vectors=vectors)

    goal = Goal(rank, lambda values: abs(values[rank - 1]), call.hermitian, vectors)
    matrices = prepare(call.array, call.name, call.hermitian)
    stack = matrices.shape[:-2]
    spectra = []
    for index in np.ndindex(stack):
        parts = split(matrices[index], goal)
        spectrum = decompose(matrices[index], call.hermitian, vectors=vectors) if parts is None else parts.leading
        spectra.append(spectrum.leading(rank, vectors=vectors))
    return Spectrum.stacked(spectra, stack)


def proximal_map(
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

    def kernel(values: NDArray[Any], parameters: NDArray[Any]) -> NDArray[Any]:
        return function(values, k, parameters, gauge=gauge, workers=workers)

    def in_full(matrices: NDArray[Any], parameters: NDArray[Any]) -> NDArray[Any]:
        spectrum = decompose(matrices, call.hermitian)
        if function is not ksupport.prox_squared:  # whose step has no unit
            parameters = spectrum.scaled(parameters)
        values = kernel(spectrum.values, parameters)
        return _with_values(matrices, spectrum, values, (values == spectrum.values).all(axis=-1))

    rank = 1 if gauge == 1 else call.rank(k)  # gauge 1 gives the nuclear norm for every k
    low_rank_map = _low_rank.project_dual if function is ksupport.project_dual else _low_rank.proximal_map

    def in_part(matrix: NDArray[Any], parameter: NDArray[Any]) -> NDArray[Any] | None:
        return low_rank_map(matrix, partial(kernel, parameters=parameter), rank, call.hermitian)

    if budget(matrices.shape, rank, call.hermitian):
        result = _map_each(in_part, in_full, matrices, np.broadcast_to(parameters, matrices.shape[:-2]))
    else:
        result = in_full(matrices, parameters)
    return cast("NDArray[Any]", call.deliver(result))


def eigenvalue_projection(call: Call, u: ArrayLike, workers: SupportsIndex | None) -> NDArray[Any]:
    """Project on the hull of the Hermitian matrices with the eigenvalues u."""
    vertices = call.eigenvalues(u, "u")
    matrices = prepare(call.array, call.name, hermitian=True)

    def in_full(matrices: NDArray[Any], vertices: NDArray[Any]) -> NDArray[Any]:
        spectrum = decompose(matrices, hermitian=True, enlarge=False)  # enlarging u with M could overflow
        if spectrum.exponent is not None:
            vertices = times_power_of_2(np.broadcast_to(vertices, spectrum.values.shape), -spectrum.exponent)
        values = majorization.project(spectrum.values, vertices, workers=workers)
        # The set has no interior, since the trace is fixed, so only a test that allows for rounding finds M inside.
        inside = majorization.is_majorized(spectrum.values, vertices, workers=workers)
        return _with_values(matrices, spectrum, values, inside)

    if budget(matrices.shape, 1, hermitian=True):
        vertices = np.broadcast_to(vertices, matrices.shape[:-1])
        result = _map_each(_low_rank.project_eigenvalues, in_full, matrices, vertices)
    else:
        result = in_full(matrices, vertices)
    return cast("NDArray[Any]", call.deliver(result))


def _with_values(matrices: NDArray[Any], spectrum: Spectrum, values: NDArray[Any], unchanged: Any) -> NDArray[Any]:
    """Return the matrices with new values. The `unchanged` ones are copied, since a product would round them."""
    if unchanged.all():
        return matrices.copy()
    result = spectrum.unscaled(spectrum.compose(values))
    if unchanged.any():
        result[unchanged] = matrices[unchanged]
    return result


def _map_each(
    in_part: Callable[[NDArray[Any], NDArray[Any]], NDArray[Any] | None],
    in_full: Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]],
    matrices: NDArray[Any],
    operands: NDArray[Any],
) -> NDArray[Any]:
    """Apply `in_part` to each matrix and its operand, and `in_full` where that gives up."""
    if matrices.ndim == 2:
        result = in_part(matrices, operands)
        return in_full(matrices, operands) if result is None else result
    results = np.empty_like(matrices)
    for index in np.ndindex(matrices.shape[:-2]):
        results[index] = _map_each(in_part, in_full, matrices[index], operands[index])
    return results
