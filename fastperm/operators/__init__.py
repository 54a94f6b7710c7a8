"""Penalties and constraints for the solvers of PyProximal, ModOpt, copt and skglm. It imports none of them.

For an operator f, ``f(x)`` is its value and ``f.prox(x, tau)`` minimizes ½‖z − x‖₂² + tau · f(z). x may have any shape,
which the result has too: all its entries make up one vector.

Operators combine as PyProximal's do: ``2 * f``, ``f + v``, ``f.precomposition(a, b)``, ``f.chain(g)`` and the convex
conjugate ``f.H``. Each result is an operator again, for any of the solvers.
"""

from fastperm import _public
from fastperm.operators import _parameters
from fastperm.operators._operators import KSupport, KSupportBall, Ordered, Spectral
from fastperm.operators._skglm import SkglmPenalty, skglm_penalty

__all__ = ["KSupport", "KSupportBall", "Ordered", "SkglmPenalty", "Spectral", "skglm_penalty"]

_public.publish(__name__, _parameters.SHARED)
