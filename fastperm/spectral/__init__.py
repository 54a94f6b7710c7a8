"""The k-support norms of singular values: their unit ball is the convex hull of the unit matrices of rank at most k.

Write x = U diag(σ) Vᴴ. Each norm here is that of `fastperm.ksupport` at σ, and each function with a matrix result is
U diag(f(σ)) Vᴴ, for the function f of the same name there. The matrices lie on the last two axes, and every other axis
is a stack.

Single and half precision give single precision, and all other input double. A matrix with NaN gives NaN. A matrix with
an infinity has infinite norms, and gives NaN otherwise.
"""

from fastperm import _public
from fastperm.spectral import _parameters
from fastperm.spectral._norms import dual_norm, lmo, norm, subgradient
from fastperm.spectral._proximal import project, project_dual, project_eigenvalues, prox, prox_squared
from fastperm.spectral._spectrum import Factors

__all__ = [
    "Factors",
    "dual_norm",
    "lmo",
    "norm",
    "project",
    "project_dual",
    "project_eigenvalues",
    "prox",
    "prox_squared",
    "subgradient",
]

_public.publish(__name__, _parameters.SHARED)
