"""What each library calls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike, NDArray

from fastperm import _checks, _native

Array = NDArray[Any]


class ProximityParent(ABC):
    """The base of the operators. ModOpt warns of any that has no base of this name."""

    hasgrad = False

    def __call__(self, x: ArrayLike) -> float:
        """Return f(x)."""
        return float(self._value(self._view(_native.as_numbers(x, "x"))))

    def prox(self, x: ArrayLike, tau: ArrayLike = 1.0) -> Array:
        """Return the z that minimizes ½‖z − x‖₂² + tau · f(z)."""
        return self._apply(self._prox, x, _step(tau, "tau"))

    def proxdual(self, x: ArrayLike, tau: ArrayLike = 1.0) -> Array:
        """Return the same for the convex conjugate of f."""
        return self._apply(self._proxdual, x, _checks.positive(_step(tau, "tau"), "tau"))

    def op(self, x: ArrayLike, extra_factor: ArrayLike = 1.0) -> Array:
        """`prox`, as ModOpt calls it."""
        return self._apply(self._prox, x, _step(extra_factor, "extra_factor"))

    def cost(self, *args: Any, **kwargs: Any) -> float:
        """The value at the first argument, as ModOpt asks for it."""
        return self(args[0])

    def _apply(self, function: Callable[[Array, float], Array], x: ArrayLike, tau: float) -> Array:
        array = _native.as_numbers(x, "x")
        return function(self._view(array), tau).reshape(array.shape)

    def _view(self, x: Array) -> Array:
        return x.reshape(-1)

    @abstractmethod
    def _value(self, x: Array) -> Any: ...

    @abstractmethod
    def _prox(self, x: Array, tau: float) -> Array: ...

    @abstractmethod
    def _proxdual(self, x: Array, tau: float) -> Array: ...


def _step(tau: Any, name: str) -> float:
    """PyProximal gives its step as an array of one entry."""
    if not isinstance(tau, float):
        steps = _checks.finite_array(tau, name)
        if not steps.size or (steps != steps.flat[0]).any():
            raise ValueError(f"{name} must be one number, since the norm does not split by entries, got {tau!r}")
        tau = float(steps.flat[0])
    return _native.as_tolerance(tau, name)
