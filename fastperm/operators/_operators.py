"""The operators. Each `_proxdual` is Moreau's x − τ prox(x / τ, 1 / τ), simplified since the norms are homogeneous."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks, _native, ksupport, majorization, spectral
from fastperm.operators._algebra import Operator
from fastperm.operators._protocols import Array
from fastperm.operators._rounding import at_most, indicator


def _check_gauge(gauge: float) -> None:
    """Refuse now what the first proximal map would."""
    ksupport.prox([0.0], 1, 0, gauge=gauge)


class _Penalty(Operator):
    """weight · norm, or (weight / 2) · norm², for the norm of `_module`."""

    _module: ClassVar[Any]
    k: int
    weight: float
    squared: bool
    gauge: float

    def __post_init__(self) -> None:
        self.k = _checks.count(self.k, "k")
        self.weight = _native.as_tolerance(self.weight, "weight")
        self.squared = _checks.flag(self.squared, "squared")
        _check_gauge(self.gauge)

    def _value(self, x: Array, error: float) -> float:
        norm = float(self._module.norm(x, self.k, gauge=self.gauge))
        return self.weight * norm * (norm / 2 if self.squared else 1)

    def _conjugate(self, x: Array, error: float) -> float:
        dual = self._module.dual_norm(x, self.k, gauge=self.gauge)
        if self.squared and self.weight:
            return float(dual) / self.weight * float(dual) / 2
        return indicator(at_most(dual, self.weight, x.size), x, self._proxdual, error)

    def _prox(self, x: Array, tau: float) -> Any:
        prox = self._module.prox_squared if self.squared else self._module.prox
        return prox(x, self.k, tau * self.weight, gauge=self.gauge)

    def _proxdual(self, x: Array, tau: float) -> Any:
        if self.squared:
            return x - self._module.prox_squared(x, self.k, self.weight / tau, gauge=self.gauge)
        return self._module.project_dual(x, self.k, self.weight, gauge=self.gauge)


@dataclass(eq=False)
class KSupport(_Penalty):
    """The penalty weight · norm(x), for the k-support norm of all the entries of x.

    Parameters
    ----------
    %(k)s
    %(penalty)s
    %(gauge)s

    Attributes
    ----------
    %(sigmame)s

    See Also
    --------
    KSupportBall : The same norm as a constraint.
    skglm_penalty : This penalty for skglm.
    fastperm.ksupport.prox : The proximal map as a function, for batches too.

    Examples
    --------
    >>> from fastperm.operators import KSupport
    >>> KSupport(2, 10).prox([1, -8, 6], 0.5)
    array([ 0., -4.,  3.])
    """

    _module: ClassVar[Any] = ksupport
    k: int
    weight: float = 1
    _: KW_ONLY
    squared: bool = False
    gauge: float = 2


@dataclass(eq=False)
class Spectral(_Penalty):
    """The penalty of `KSupport` on the singular values of a matrix.

    Parameters
    ----------
    shape : tuple of int
        The numbers of rows and of columns. x has this shape, or is flat in row-major order.
    k : int
        The rank, at least 1. A k larger than min(shape) is treated as that.
    %(penalty)s
    %(gauge)s

    Attributes
    ----------
    %(sigmame)s

    See Also
    --------
    fastperm.spectral.prox : The proximal map as a function, for batches too.

    Examples
    --------
    With k = 1 it is the nuclear norm.

    >>> from fastperm.operators import Spectral
    >>> round(Spectral((2, 2), 1)([3, 0, 0, -4]), 6)
    7.0
    """

    _module: ClassVar[Any] = spectral
    shape: tuple[int, int]
    k: int
    weight: float = 1
    _: KW_ONLY
    squared: bool = False
    gauge: float = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.shape(self.shape) != (2,):
            raise ValueError(f"shape must be (rows, columns), got {self.shape!r}")
        self.shape = _checks.count(self.shape[0], "shape[0]"), _checks.count(self.shape[1], "shape[1]")

    def _view(self, x: Array) -> Array:
        # Another matrix of the same size is more likely a transpose than meant to be reshaped.
        if x.size != math.prod(self.shape) or (x.ndim == 2 and x.shape != self.shape and 1 not in x.shape):
            raise ValueError(f"x must have shape {self.shape}, or be that matrix flattened, got shape {x.shape}")
        return x.reshape(self.shape)


@dataclass(eq=False)
class KSupportBall(Operator):
    """The constraint norm(x) ≤ radius, for the k-support norm of all the entries of x.

    Its value is 0 inside, allowing for the rounding of x, and else inf. Its prox is the projection, for any step.

    Parameters
    ----------
    %(k)s
    radius : float, default 1
        The bound on the norm, at least 0.
    %(gauge)s

    Attributes
    ----------
    %(sigmame)s

    See Also
    --------
    KSupport : The same norm as a penalty.
    fastperm.ksupport.project : The projection as a function, for batches too.

    Examples
    --------
    >>> from fastperm.operators import KSupportBall
    >>> ball = KSupportBall(2, 5)
    >>> nearest = ball.prox([1, -8, 6])
    >>> nearest, ball(nearest), ball([1, -8, 6])
    (array([ 0., -4.,  3.]), 0.0, inf)
    """

    k: int
    radius: float = 1
    _: KW_ONLY
    gauge: float = 2

    def __post_init__(self) -> None:
        self.k = _checks.count(self.k, "k")
        self.radius = _native.as_tolerance(self.radius, "radius")
        _check_gauge(self.gauge)

    def lmo(self, u: ArrayLike, x: ArrayLike, active_set: object = None) -> tuple[Array, None, None, float]:
        """Return the step of copt's Frank–Wolfe method, from the linear minimization oracle.

        Parameters
        ----------
        u : array_like
            The negative gradient, of any shape.
        x : array_like
            The current point, in the same shape.
        active_set : object, optional
            Ignored.

        Returns
        -------
        direction : ndarray
            From x to the point of the ball that is farthest along u, in the shape of u.
        vertex, away_vertex : None
            What copt's pairwise variant would need.
        max_step : float
            Always 1.
        """
        direction = _native.as_numbers(u, "u")
        vertex = -ksupport.lmo(direction.reshape(-1), self.k, self.radius, gauge=self.gauge)
        return vertex.reshape(direction.shape) - x, None, None, 1.0

    def _value(self, x: Array, error: float) -> float:
        norm = ksupport.norm(x, self.k, gauge=self.gauge)
        return indicator(at_most(norm, self.radius, x.size), x, self._prox, error)

    def _conjugate(self, x: Array, error: float) -> float:
        return self.radius * float(ksupport.dual_norm(x, self.k, gauge=self.gauge))

    def _prox(self, x: Array, tau: float) -> Array:
        return ksupport.project(x, self.k, self.radius, gauge=self.gauge)

    def _proxdual(self, x: Array, tau: float) -> Any:
        return x - ksupport.project(x, self.k, tau * self.radius, gauge=self.gauge)


@dataclass(eq=False)
class Ordered(Operator):
    """The penalty Σ wⱼ |x|₍ⱼ₎ on the sorted magnitudes of x: the OWL or SLOPE norm.

    Parameters
    ----------
    weights : array_like of shape (n,)
        One for each entry of x. They must not increase, nor be negative.

    Attributes
    ----------
    %(sigmame)s

    See Also
    --------
    fastperm.majorization.prox_ordered : The proximal map as a function, for batches too.

    Examples
    --------
    >>> from fastperm.operators import Ordered
    >>> f = Ordered([3, 2, 1])
    >>> f([2, -8, 6]), f.prox([2, -8, 6])
    (38.0, array([ 1., -5.,  4.]))
    """

    weights: ArrayLike

    def __post_init__(self) -> None:
        self.weights = _checks.finite_vector(self.weights, "weights")
        majorization.ordered_norm(self.weights, self.weights)  # checks their order

    def _value(self, x: Array, error: float) -> Any:
        return majorization.ordered_norm(x, self.weights)

    def _conjugate(self, x: Array, error: float) -> float:
        inside = majorization.is_majorized(np.abs(x) if x.dtype.kind == "c" else x, self.weights, signed=True)
        return indicator(inside, x, self._proxdual, error)

    def _prox(self, x: Array, tau: float) -> Array:
        return majorization.prox_ordered(x, self.weights, tau)

    def _proxdual(self, x: Array, tau: float) -> Array:
        return majorization.project(x, self.weights, signed=True)
