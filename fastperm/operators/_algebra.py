"""PyProximal's ways to make one operator from another. With f* for the conjugate of f, and ⟨v, x⟩ real:

g(x)            prox of τg at x                 g*(y)                   prox of τg* at y
σ f(x)          prox(x, στ)                     σ f*(y / σ)             σ proxdual(y / σ, τ / σ)
f(x) + ⟨v, x⟩   prox(x − τv, τ)                 f*(y − v)               v + proxdual(y − v, τ)
f(ax + b)       (prox(ax + b, a²τ) − b) / a     f*(y / a) − ⟨b, y⟩ / a  a proxdual((y + τb / a) / a, τ / a²)
"""

from __future__ import annotations

import math
from abc import abstractmethod
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks, _native
from fastperm.operators._protocols import Array, ProximityParent, floating
from fastperm.operators._rounding import rounding_error


class Operator(ProximityParent):
    """An operator that combines with numbers, vectors and other operators."""

    __array_ufunc__ = None  # so that NumPy leaves `v + f` to us

    def postcomposition(self, sigma: float) -> Operator:
        """Return the operator of sigma · f(x), which is also ``sigma * f``.

        Parameters
        ----------
        sigma : float
            A positive factor.

        Returns
        -------
        operator
            One with the same methods as f.

        Examples
        --------
        >>> from fastperm.operators import KSupport
        >>> (5 * KSupport(2)).prox([1, -8, 6])
        array([ 0., -4.,  3.])
        """
        return _Multiple(self, _checks.positive(sigma, "sigma"))

    def affine_addition(self, v: ArrayLike) -> Operator:
        """Return the operator of f(x) + ⟨v, x⟩, which is also ``f + v``.

        Parameters
        ----------
        v : array_like
            One entry for each entry of x, in its shape or flat.

        Returns
        -------
        operator
            One with the same methods as f.

        Examples
        --------
        >>> from fastperm.operators import KSupport
        >>> (KSupport(2) + [1, 0, 0])([4, 2, 1])
        9.0
        """
        return _PlusLinear(self, _linear_term(v))

    def precomposition(self, a: float, b: ArrayLike) -> Operator:
        """Return the operator of f(a · x + b).

        Parameters
        ----------
        a : float
            A factor other than 0.
        b : float or array_like
            One number, or one for each entry of x, in its shape or flat.

        Returns
        -------
        operator
            One with the same methods as f.

        Examples
        --------
        A ball around the point (10, 10):

        >>> from fastperm.operators import KSupportBall
        >>> KSupportBall(2, 5).precomposition(1, -10).prox([16, 18])
        array([13., 14.])
        """
        factor = _checks.finite_number(a, "a")
        if factor == 0:
            raise ValueError("a must not be 0")
        return _Precomposition(self, factor, _constant(b, "b"))

    def chain(self, g: Any) -> Operator:
        """Return the operator that applies the prox of f and then that of g, which is also ``g * f``.

        Its value is f(x) + g(x). Its prox is the prox of that sum only for some pairs, and nothing checks for one.

        Parameters
        ----------
        g : operator
            One of this module's, or of PyProximal's.

        Returns
        -------
        operator
            One with the same methods as f, except that its conjugate has no value.

        Examples
        --------
        Any of the norms followed by a multiple of the 2-norm is such a pair.

        >>> from fastperm.operators import KSupport
        >>> KSupport(1).chain(KSupport(3, 2.5)).prox([1, -5, 4])
        array([ 0. , -2. ,  1.5])
        """
        if not _is_operator(g):
            raise TypeError(f"g must be an operator, with a value and a prox, got {g!r}")
        return _Chain(self, g)

    @property
    def H(self) -> Operator:
        """The operator of the convex conjugate of f, in which `prox` and `proxdual` change places.

        Examples
        --------
        That of a ball is a multiple of the dual norm.

        >>> from fastperm.operators import KSupportBall
        >>> KSupportBall(2, 10).H([1, -4, 3])
        50.0
        """
        return _Conjugate(self)

    def __add__(self, v: ArrayLike) -> Operator:
        return self.affine_addition(v)

    def __radd__(self, v: ArrayLike) -> Operator:
        return self.affine_addition(v)

    def __sub__(self, v: ArrayLike) -> Operator:
        return self.affine_addition(-_linear_term(v))

    def __mul__(self, other: Any) -> Operator:
        return _Chain(other, self) if _is_operator(other) else self.postcomposition(other)

    def __rmul__(self, other: Any) -> Operator:
        return self.chain(other) if _is_operator(other) else self.postcomposition(other)


class _Derived(Operator):
    """An operator made from others. A pickle holds the public call that made it, and so names no private class."""

    def __reduce__(self) -> tuple[Any, ...]:
        return *self._recipe(), {"sigmame": self.sigmame}

    def _view(self, x: Array) -> Array:
        return floating(x)  # in its shape, which `Spectral` checks

    @abstractmethod
    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        """Return a function and the arguments from which it makes this operator."""


class _Multiple(_Derived):
    def __init__(self, f: Operator, sigma: float) -> None:
        self.f = f
        self.sigma = sigma
        self.sigmame = f.sigmame

    def __repr__(self) -> str:
        return f"{self.f!r}.postcomposition({self.sigma})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return methodcaller("postcomposition", self.sigma), (self.f,)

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


class _PlusLinear(_Derived):
    def __init__(self, f: Operator, v: Array) -> None:
        self.f = f
        self.v = v
        self.sigmame = f.sigmame

    def __repr__(self) -> str:
        return f"{self.f!r}.affine_addition({self.v!r})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return methodcaller("affine_addition", self.v), (self.f,)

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


class _Precomposition(_Derived):
    def __init__(self, f: Operator, a: float, b: Array) -> None:
        self.f = f
        self.a = a
        self.b = b
        self.sigmame = f.sigmame

    def __repr__(self) -> str:
        return f"{self.f!r}.precomposition({self.a}, {self.b if self.b.ndim else self.b.item()!r})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return methodcaller("precomposition", self.a, self.b), (self.f,)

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


class _Conjugate(_Derived):
    """Unlike PyProximal's own, its value is that of f*, not of f."""

    def __init__(self, f: Operator) -> None:
        self.f = f

    def __repr__(self) -> str:
        return f"{self.f!r}.H"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return attrgetter("H"), (self.f,)

    def _value(self, x: Array, error: float) -> float:
        return self.f._evaluate(self.f._conjugate, x, error)

    def _conjugate(self, x: Array, error: float) -> float:
        return self.f._evaluate(self.f._value, x, error)

    def _prox(self, x: Array, tau: float) -> Array:
        return self.f.proxdual(x, tau)

    def _proxdual(self, x: Array, tau: float) -> Array:
        return self.f.prox(x, tau)


class _Chain(_Derived):
    """One of the two may be PyProximal's."""

    def __init__(self, first: Any, second: Any) -> None:
        self.first = first
        self.second = second

    def __repr__(self) -> str:
        return f"{self.first!r}.chain({self.second!r})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        if isinstance(self.first, Operator):
            return methodcaller("chain", self.second), (self.first,)
        return methodcaller("__mul__", self.first), (self.second,)

    def _value(self, x: Array, error: float) -> float:
        return _value_of(self.first, x, error) + _value_of(self.second, x, error)

    def _conjugate(self, x: Array, error: float) -> float:
        raise NotImplementedError("the conjugate of a chain has a prox, but no formula for its value")

    def _prox(self, x: Array, tau: float) -> Array:
        return _prox_of(self.second, _prox_of(self.first, x, tau), tau)

    def _proxdual(self, x: Array, tau: float) -> Any:
        return x - tau * self._prox(x / tau, 1 / tau)


def _is_operator(f: object) -> bool:
    return callable(f) and hasattr(f, "prox")


def _value_of(f: Any, x: Array, error: float) -> float:
    if isinstance(f, Operator):
        return f._evaluate(f._value, x, error)
    value = f(x.reshape(-1))
    if isinstance(value, bool | np.bool_):  # PyProximal's constraints say whether they hold
        return 0.0 if value else math.inf
    return float(value)


def _prox_of(f: Any, x: Array, tau: float) -> Array:
    """PyProximal's operators take only flat arrays."""
    return f.prox(x, tau) if isinstance(f, Operator) else np.reshape(f.prox(x.reshape(-1), tau), x.shape)


def _linear_term(v: Any) -> Array:
    if _is_operator(v):
        raise TypeError("a sum of operators has no prox in closed form: use pyproximal.Sum, or a splitting solver")
    vector = _constant(v, "v")
    if not vector.ndim:
        raise TypeError(f"v must be an array, since f + v is f(x) + ⟨v, x⟩, got {v!r}")
    return vector


def _constant(value: ArrayLike, name: str) -> Array:
    """Return a copy of finite numbers, real or complex."""
    array = floating(_native.as_numbers(value, name))
    _checks.require_finite(array, name)
    return array.copy()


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
