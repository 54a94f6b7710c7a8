"""Convex hulls of invariant sets, as `ConicSet` objects: to optimize over, to test a point against, to put in a model.

One theorem gives them all. If a set does not change when the entries of x are permuted, then x is in its hull exactly
when some u in the hull of its *sorted* part majorizes x. That part is often convex already.

`form` says how majorization is written out: ``"dual"``, with n² variables, or nk for a u of k non-zeros;
``"network"``, with O(n log² n); or ``"auto"``, the one that is quicker to solve.
"""

from fastperm import _public
from fastperm.conic import ConicSet
from fastperm.hulls import _parameters
from fastperm.hulls._balls import rank_ball, sparse_ball
from fastperm.hulls._cubes import cube_faces, elementary_graph, vertex_graph
from fastperm.hulls._invariant import invariant, permutahedron, reflection, spectral, union
from fastperm.hulls._level_sets import schur_level_set
from fastperm.hulls._monomial import monomial
from fastperm.hulls._rank_one import rank_one
from fastperm.hulls._sparse_rank_one import sparse_rank_one

__all__ = [
    "ConicSet",
    "cube_faces",
    "elementary_graph",
    "invariant",
    "monomial",
    "permutahedron",
    "rank_ball",
    "rank_one",
    "reflection",
    "schur_level_set",
    "sparse_ball",
    "sparse_rank_one",
    "spectral",
    "union",
    "vertex_graph",
]

_public.publish(__name__, _parameters.SHARED)
