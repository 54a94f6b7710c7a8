"""PyProximal's ways to make one operator from another, and how the results print and pickle.

Each result joins a rule of `_calculus`, which has the formulas, to `Operator`, so that it combines again.
"""

from __future__ import annotations

from abc import abstractmethod
from operator import attrgetter, methodcaller
from typing import Any

from numpy.typing import ArrayLike

from fastperm import _checks, _native
from fastperm.operators import _calculus
from fastperm.operators._protocols import Array, ProximityParent, floating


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

    @abstractmethod
    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        """Return a function and the arguments from which it makes this operator."""


class _Multiple(_Derived, _calculus.Multiple):
    def __repr__(self) -> str:
        return f"{self.f!r}.postcomposition({self.sigma})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return methodcaller("postcomposition", self.sigma), (self.f,)


class _PlusLinear(_Derived, _calculus.PlusLinear):
    def __repr__(self) -> str:
        return f"{self.f!r}.affine_addition({self.v!r})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return methodcaller("affine_addition", self.v), (self.f,)


class _Precomposition(_Derived, _calculus.Precomposition):
    def __repr__(self) -> str:
        return f"{self.f!r}.precomposition({self.a}, {self.b if self.b.ndim else self.b.item()!r})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return methodcaller("precomposition", self.a, self.b), (self.f,)


class _Conjugate(_Derived, _calculus.Conjugate):
    def __repr__(self) -> str:
        return f"{self.f!r}.H"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        return attrgetter("H"), (self.f,)


class _Chain(_Derived, _calculus.Chain):
    def __repr__(self) -> str:
        return f"{self.first!r}.chain({self.second!r})"

    def _recipe(self) -> tuple[Any, tuple[Any, ...]]:
        if isinstance(self.first, Operator):
            return methodcaller("chain", self.second), (self.first,)
        return methodcaller("__mul__", self.first), (self.second,)


def _is_operator(f: object) -> bool:
    return callable(f) and hasattr(f, "prox")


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
