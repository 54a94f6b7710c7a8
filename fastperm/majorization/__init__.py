"""Majorization: testing it, projecting onto it, and turning it into a mixture of permutations.

u *majorizes* x when, for each j, the j largest entries of x add up to no more than the j largest of u, and the totals
are equal. That holds exactly when x is in the *permutahedron* of u, the convex hull of its permutations. The *signed*
permutahedron is the hull of u under changes of sign too. The point x always comes first, and u need not be sorted.

`is_majorized`, `separate`, `project`, `ordered_norm` and `prox_ordered` work on each row of an array of any shape, with
`axis`, `out`, `workers` and dtypes as in `fastperm.ksupport`. Their u or weights are one vector, or one per row.
So do `soft_rank`, `soft_sort`, `soft_top_k` and `sparsemax`, which are projections onto particular permutahedra.
"""

from fastperm import _public
from fastperm.majorization import _parameters
from fastperm.majorization._batched import Inequality, is_majorized, ordered_norm, project, prox_ordered, separate
from fastperm.majorization._birkhoff import Mixture, birkhoff
from fastperm.majorization._recovery import TTransforms, decompose, doubly_stochastic, t_transforms
from fastperm.majorization._soft import soft_rank, soft_sort, soft_top_k, sparsemax

__all__ = [
    "Inequality",
    "Mixture",
    "TTransforms",
    "birkhoff",
    "decompose",
    "doubly_stochastic",
    "is_majorized",
    "ordered_norm",
    "project",
    "prox_ordered",
    "separate",
    "soft_rank",
    "soft_sort",
    "soft_top_k",
    "sparsemax",
    "t_transforms",
]

_public.publish(__name__, _parameters.SHARED)
