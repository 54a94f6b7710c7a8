"""The k-support norms of singular values: their unit ball is the convex hull of the unit matrices of rank at most k.

Write x = U diag(σ) Vᴴ. Each norm here is that of `fastperm.ksupport` at σ, and each function with a matrix result is
U diag(f(σ)) Vᴴ, for the function f of the same name there. The matrices lie on the last two axes, and every other axis
is a stack. The functions share these parameters:

k
    The rank, an integer of at least 1. One above min(m, n) acts as min(m, n).
gauge
    The norm on k singular values: any p in [1, inf], or a `gauges.Gauge`. The proximal maps and the projections take
    1, 2 and inf.
step, radius
    At least 0: a scalar, or one value per matrix.
hermitian
    Whether the matrices are symmetric or Hermitian. They then take the faster eigendecomposition, and matrix results
    are exactly Hermitian. Asymmetry beyond rounding is a `ValueError`.
out
    An array of the result's shape and dtype, to write to and return. It may be the input, or overlap it.
workers
    The most threads for the work on the singular values. The decompositions and products use those of NumPy's BLAS.

Single and half precision give single precision, and all other input double. A matrix with NaN gives NaN. A matrix with
an infinity has infinite norms, and gives NaN otherwise.
"""

from fastperm import _public
from fastperm.spectral._functions import (
    dual_norm,
    lmo,
    norm,
    project,
    project_dual,
    project_eigenvalues,
    prox,
    prox_squared,
    subgradient,
)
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

_public.publish(__name__)
