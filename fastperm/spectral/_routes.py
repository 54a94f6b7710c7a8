"""How much of a spectrum a call needs, and which decomposition gives it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, SupportsIndex, cast

from fastperm import ksupport
from fastperm.spectral._arguments import Call, is_implicit
from fastperm.spectral._spectrum import Spectrum, decompose, prepare
from fastperm.spectral._truncated import Limits, truncate

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray


def full_spectrum(call: Call, *, vectors: bool) -> Spectrum:
    return decompose(prepare(call.array, call.name, call.hermitian), call.hermitian, vectors=vectors)


def leading_spectrum(call: Call, given: object, k: SupportsIndex, limits: Limits, *, vectors: bool) -> Spectrum:
    if is_implicit(given):
        return truncate(call, given, call.rank(k), limits, vectors=vectors)
    return full_spectrum(call, vectors=vectors)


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
    spectrum = decompose(matrices, call.hermitian)
    if function is not ksupport.prox_squared:  # whose step has no unit
        parameters = spectrum.scaled(parameters)
    values = function(spectrum.values, k, parameters, gauge=gauge, workers=workers)
    unchanged = (values == spectrum.values).all(axis=-1)
    return recompose(call, matrices, spectrum, values, unchanged)


def recompose(
    call: Call, matrices: NDArray[Any], spectrum: Spectrum, values: NDArray[Any], unchanged: Any
) -> NDArray[Any]:
    """Deliver the matrices with new values. The `unchanged` ones are copied, since a product would round them."""
    if unchanged.all():
        result = matrices.copy()
    else:
        result = spectrum.unscaled(spectrum.compose(values))
        if unchanged.any():
            result[unchanged] = matrices[unchanged]
    return cast("NDArray[Any]", call.deliver(result))
