"""The route of small real matrices: Jacobi's method in native code, and LAPACK for the matrices that it gives up."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias, TypeVar

import numpy as np

from fastperm import _native
from fastperm._symmetry import hermitian_part
from fastperm.gauges import Ordered
from fastperm.spectral._arguments import Call, is_implicit
from fastperm.spectral._spectrum import Spectrum, decompose, prepare

if TYPE_CHECKING:
    from numpy.typing import NDArray

Result = TypeVar("Result")

# It takes x, k, the step, radius or u, the gauge, hermitian, out and workers. What its public function lacks is None.
Route: TypeAlias = Callable[[Any, Any, Any, Any, bool, Any, SupportsIndex | None], Result]

# The two ways into the native code. Each returns None if the call is not for it.
_call_native = _native.MatrixFunction.call
_decompose_native = _native.decompose_small


def native_first(
    general: Route[Result], name: str, native: _native.MatrixFunction, ordered: _native.MatrixFunction | None = None
) -> Route[Result]:
    """Return the function that tries `native`, or `ordered` for an ordered gauge, before `general`.

    `name` is that of the matrix argument. Bad arguments go to `general` too, so both routes have the same errors.
    """

    def route(
        x: Any,
        k: Any,
        parameter: Any,
        gauge: Any,
        hermitian: bool,
        out: NDArray[Any] | None,
        workers: SupportsIndex | None,
    ) -> Any:
        if type(x) is not np.ndarray:
            if is_implicit(x):
                return general(x, k, parameter, gauge, hermitian, out, workers)
            x = _native.as_numbers(x, name)
        if ordered is not None and isinstance(gauge, Ordered):
            answer = _call_native(ordered, x, k, parameter, gauge.weights, hermitian, out, workers)
        else:
            answer = _call_native(native, x, k, parameter, gauge, hermitian, out, workers)
        if answer is None:
            return general(x, k, parameter, gauge, hermitian, out, workers)

        result, given_up, parameter = answer
        if given_up is not None:
            if hermitian:
                hermitian_part(x, name)  # an error must give the place in the whole stack
            if np.ndim(parameter) > native.parameter_axes:
                parameter = parameter[given_up]
            result[given_up] = general(x[given_up], k, parameter, gauge, hermitian, None, workers)
        if out is None:
            return result if result.ndim else result[()]
        if result is not out:
            out[...] = result
        return out

    return route


def small_spectrum(call: Call, workers: SupportsIndex | None, *, vectors: bool) -> Spectrum | None:
    """Return the spectrum of small real matrices, or else None: for a user's own gauge, and for `Factors`."""
    found = None if call.implicit else _decompose_native(call.array, call.hermitian, vectors, workers)
    if found is None:
        return None
    values, left, right, given_up = found
    spectrum = Spectrum(values, left, right, call.hermitian)
    if given_up is None:
        return spectrum

    rest = decompose(prepare(call.array, call.name, call.hermitian)[given_up], call.hermitian, vectors=vectors)
    values[given_up] = rest.values
    if vectors:
        left[given_up] = rest.left
        right[given_up] = rest.right
    if rest.exponent is not None:
        spectrum.exponent = np.zeros(given_up.shape, rest.exponent.dtype)
        spectrum.exponent[given_up] = rest.exponent
    return spectrum
