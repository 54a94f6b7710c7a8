"""The proximal calculus: the maps of a function made from others. With f* for the conjugate of f, and ⟨v, x⟩ real:

g(x)            prox of τg at x                 g*(y)                   prox of τg* at y
σ f(x)          prox(x, στ)                     σ f*(y / σ)             σ proxdual(y / σ, τ / σ)
f(x) + ⟨v, x⟩   prox(x − τv, τ)                 f*(y − v)               v + proxdual(y − v, τ)
f(ax + b)       (prox(ax + b, a²τ) − b) / a     f*(y / a) − ⟨b, y⟩ / a  a proxdual((y + τb / a) / a, τ / a²)
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastperm.operators._protocols import Array, ProximityParent, floating
from fastperm.operators._rounding import rounding_error


class Rule(ProximityParent):
    """A function whose value and proximal maps follow from those of others."""

    def _view(self, x: Array) -> Array:
        return floating(x)  # in its shape, which `Spectral` checks


class Multiple(Rule):
    """σ f(x)."""

    def __init__(self, f: ProximityParent, sigma: float) -> None:
        self.f = f
        self.sigma = sigma
        self.sigmame = f.sigmame

    def _value(self, x: Array, error: float) -> float:
        return self.sigma * self.f._evaluate(self.f._value, x, error)

    def _conjugate(self, x: Array, error: float) -> float:
        error = (error + rounding_error(x)) / self.sigma
        return self.sigma * self.f._evaluate(self.f._conjugate, x / self.sigma, error)

    def _prox(self, x: Array, tau: float) -> Array:
        return self.f.prox(x, self.sigma * tau)

    def _proxdual(self, x: Array, tau: float) -> Array:
        return self.sigma * self.f.proxdual(x / self.sigma, tau / self.sigma)

    def _grad(self, x: Array, smoothing: float) -> Array:
        return self.sigma * self.f._apply(self.f._grad, x, smoothing)


class PlusLinear(Rule):
    """f(x) + ⟨v, x⟩."""

    def __init__(self, f: ProximityParent, v: Array) -> None:
        self.f = f
        self.v = v
        self.sigmame = f.sigmame

    def _value(self, x: Array, error: float) -> float:
        return _inner(_like(self.v, x, "v"), x) + self.f._evaluate(self.f._value, x, error)

    def _conjugate(self, x: Array, error: float) -> float:
        v = _like(self.v, x, "v")
        return self.f._evaluate(self.f._conjugate, x - v, error + rounding_error(x) + rounding_error(v))

    def _prox(self, x: Array, tau: float) -> Array:
        return self.f.prox(x - tau * _like(self.v, x, "v"), tau)

    def _proxdual(self, x: Array, tau: float) -> Any:
        v = _like(self.v, x, "v")
        return v + self.f.proxdual(x - v, tau)

    def _grad(self, x: Array, smoothing: float) -> Any:
        return _like(self.v, x, "v") + self.f._apply(self.f._grad, x, smoothing)


class Precomposition(Rule):
    """f(ax + b)."""

    def __init__(self, f: ProximityParent, a: float, b: Array) -> None:
        self.f = f
        self.a = a
        self.b = b
        self.sigmame = f.sigmame

    def _value(self, x: Array, error: float) -> float:
        b = _like(self.b, x, "b")
        error = abs(self.a) * (error + rounding_error(x)) + rounding_error(b)
        return self.f._evaluate(self.f._value, self.a * x + b, error)

    def _conjugate(self, x: Array, error: float) -> float:
        linear = _inner(_like(self.b, x, "b"), x) / self.a
        error = (error + rounding_error(x)) / abs(self.a)
        return self.f._evaluate(self.f._conjugate, x / self.a, error) - linear

    def _prox(self, x: Array, tau: float) -> Any:
        b = _like(self.b, x, "b")
        return (self.f.prox(self.a * x + b, tau * self.a * self.a) - b) / self.a

    def _proxdual(self, x: Array, tau: float) -> Array:
        shifted = x + tau / self.a * _like(self.b, x, "b")
        return self.a * self.f.proxdual(shifted / self.a, tau / self.a / self.a)

    def _grad(self, x: Array, smoothing: float) -> Array:
        return self.a * self.f._apply(self.f._grad, self.a * x + _like(self.b, x, "b"), smoothing)


class Conjugate(Rule):
    """f*. Unlike PyProximal's own, its value is that of f*, not of f."""

    def __init__(self, f: ProximityParent) -> None:
        self.f = f

    def _value(self, x: Array, error: float) -> float:
        return self.f._evaluate(self.f._conjugate, x, error)

    def _conjugate(self, x: Array, error: float) -> float:
        return self.f._evaluate(self.f._value, x, error)

    def _prox(self, x: Array, tau: float) -> Array:
        return self.f.proxdual(x, tau)

    def _proxdual(self, x: Array, tau: float) -> Array:
        return self.f.prox(x, tau)


class Chain(Rule):
    """The sum of two functions, with one prox after the other. One of the two may be PyProximal's."""

    def __init__(self, first: Any, second: Any) -> None:
        self.first = first
        self.second = second

    def _value(self, x: Array, error: float) -> float:
        return _value_of(self.first, x, error) + _value_of(self.second, x, error)

    def _conjugate(self, x: Array, error: float) -> float:
        raise NotImplementedError("the conjugate of a chain has a prox, but no formula for its value")

    def _prox(self, x: Array, tau: float) -> Array:
        return _prox_of(self.second, _prox_of(self.first, x, tau), tau)

    def _proxdual(self, x: Array, tau: float) -> Any:
        return x - tau * self._prox(x / tau, 1 / tau)


def _value_of(f: Any, x: Array, error: float) -> float:
    if isinstance(f, ProximityParent):
        return f._evaluate(f._value, x, error)
    value = f(x.reshape(-1))
    if isinstance(value, bool | np.bool_):  # PyProximal's constraints say whether they hold
        return 0.0 if value else math.inf
    return float(value)


def _prox_of(f: Any, x: Array, tau: float) -> Array:
    """PyProximal's operators take only flat arrays."""
    return f.prox(x, tau) if isinstance(f, ProximityParent) else np.reshape(f.prox(x.reshape(-1), tau), x.shape)


def _like(constant: Array, x: Array, name: str) -> Array:
    """Return a constant in the shape of x. An array promotes x to its dtype, and one number does not."""
    if not constant.ndim:
        return np.broadcast_to(constant.astype(np.result_type(x, constant.item())), x.shape)
    # Of two shapes that are not flat, one is more likely transposed than meant to be reshaped.
    shapes = {np.squeeze(array).shape for array in (constant, x)} - {(x.size,)}
    if constant.size != x.size or len(shapes) > 1:
        raise ValueError(f"{name} must have the shape of x, {x.shape}, or be flat, got shape {constant.shape}")
    return constant.reshape(x.shape).astype(np.result_type(x, constant), copy=False)


def _inner(v: Array, x: Array) -> float:
    return float(np.vdot(v, x).real)
