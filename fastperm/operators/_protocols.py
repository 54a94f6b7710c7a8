"""What each library calls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _checks, _native

Array = NDArray[Any]


class ProximityParent(ABC):
    """The base of the operators. ModOpt warns of any that has no base of this name."""

    Op = None
    hasgrad = False
    sigmame = 1.0

    def __call__(self, x: ArrayLike) -> float:
        """Return the value f(x).

        Parameters
        ----------
        x : array_like
            The point, of any shape.

        Returns
        -------
        float
            The value. That of a constraint is 0 or inf.
        """
        return self._evaluate(self._value, x)

    def prox(self, x: ArrayLike, tau: ArrayLike = 1.0) -> Array:
        """Return the z that minimizes ½‖z − x‖₂² + tau · f(z).

        Parameters
        ----------
        x : array_like
            The point, of any shape.
        tau : float or array_like, default 1
            The step, at least 0. An array must repeat one number, since f is not separable.

        Returns
        -------
        ndarray
            The minimizer, in the shape of x.

        Raises
        ------
        ValueError
            If the step is negative or differs between entries, or x does not have the size that f needs.
        """
        return self._apply(self._prox, x, _step(tau, "tau"))

    def proxdual(self, x: ArrayLike, tau: ArrayLike = 1.0) -> Array:
        """Return the proximal map of the convex conjugate of f.

        Parameters
        ----------
        x : array_like
            The point, of any shape.
        tau : float or array_like, default 1
            The step, above 0. An array must repeat one number.

        Returns
        -------
        ndarray
            The point x − tau · prox(x / tau, 1 / tau), in the shape of x.

        Raises
        ------
        ValueError
            If the step is not positive or differs between entries, or x does not have the size that f needs.
        """
        return self._apply(self._proxdual, x, _checks.positive(_step(tau, "tau"), "tau"))

    def grad(self, x: ArrayLike) -> Array:
        """Return the gradient of the Moreau envelope of f, as PyProximal does for a function that is not smooth.

        Parameters
        ----------
        x : array_like
            The point, of any shape.

        Returns
        -------
        ndarray
            (x − prox(x, s)) / s, where s is the attribute ``sigmame``: 1 unless you set it. In a multiple of f, a sum
            or a precomposition, it is f that is smoothed, and the chain rule gives the rest.
        """
        return self._apply(self._grad, x, _checks.positive(self.sigmame, "sigmame"))

    def op(self, x: ArrayLike, extra_factor: ArrayLike = 1.0) -> Array:
        """Return `prox`, as ModOpt calls it.

        Parameters
        ----------
        x : array_like
            The point, of any shape.
        extra_factor : float or array_like, default 1
            The step, as `tau` in `prox`.

        Returns
        -------
        ndarray
            The minimizer, in the shape of x.
        """
        return self._apply(self._prox, x, _step(extra_factor, "extra_factor"))

    def cost(self, *args: Any, **kwargs: Any) -> float:
        """Return the value f(x), as ModOpt asks for it.

        Parameters
        ----------
        *args : array_like
            The first is the point x, of any shape. The others are ignored.
        **kwargs : object
            Ignored.

        Returns
        -------
        float
            The value.
        """
        return self(args[0])

    def _evaluate(self, function: Callable[[Array, float], Any], x: ArrayLike, error: float = 0.0) -> float:
        return float(function(self._view(_native.as_numbers(x, "x")), error))

    def _apply(self, function: Callable[[Array, float], Array], x: ArrayLike, tau: float) -> Array:
        array = _native.as_numbers(x, "x")
        return function(self._view(array), tau).reshape(array.shape)

    def _view(self, x: Array) -> Array:
        return x.reshape(-1)

    def _grad(self, x: Array, smoothing: float) -> Array:
        # By Moreau's identity, which avoids the cancellation in x − prox(x).
        return self._proxdual(floating(x) / smoothing, 1 / smoothing)

    @abstractmethod
    def _value(self, x: Array, error: float) -> Any:
        """Return f(x). Rounding has moved x by up to `error` in the 2-norm, which a constraint must allow for."""

    @abstractmethod
    def _conjugate(self, x: Array, error: float) -> Any:
        """Return the same for the convex conjugate of f."""

    @abstractmethod
    def _prox(self, x: Array, tau: float) -> Array: ...

    @abstractmethod
    def _proxdual(self, x: Array, tau: float) -> Array: ...


def floating(x: Array) -> Array:
    """Return x in the dtype that the kernels would give for it."""
    return x.astype(np.promote_types(x.dtype, np.float32) if x.dtype.kind in "fc" else np.float64, copy=False)


def _step(tau: Any, name: str) -> float:
    """PyProximal gives its step as an array of one entry."""
    if not isinstance(tau, float):
        steps = _checks.finite_array(tau, name)
        if not steps.size or (steps != steps.flat[0]).any():
            raise ValueError(f"{name} must be one number, since the norm is not separable, got {tau!r}")
        tau = float(steps.flat[0])
    return _native.as_tolerance(tau, name)
