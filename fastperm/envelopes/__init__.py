"""Convex and concave envelopes of symmetric functions over a cube [lower, upper]ⁿ, and the cuts that support them.

The convex envelope of f is the largest convex function below f on the cube, and the concave envelope is the least
concave one above. f is *vertex-generated* if its envelope is that of its values at the 2ⁿ vertices, as for every
multilinear function. A symmetric f has only n + 1 such values.

x is one point or a batch, with `axis`, `workers` and dtypes as in `fastperm.ksupport`. A row with NaN gives NaN. An
entry outside the cube by more than rounding is a `ValueError`, and so is a result that overflows.
"""

from fastperm import _public
from fastperm.envelopes import _parameters
from fastperm.envelopes._certificate import Certificate, certificate
from fastperm.envelopes._cuts import Envelope, elementary, product, vertex
from fastperm.envelopes._mccormick import Bounds, mccormick
from fastperm.envelopes._polynomials import elementary_values
from fastperm.envelopes._schur import schur_concave

__all__ = [
    "Bounds",
    "Certificate",
    "Envelope",
    "certificate",
    "elementary",
    "elementary_values",
    "mccormick",
    "product",
    "schur_concave",
    "vertex",
]

_public.publish(__name__, _parameters.SHARED)
