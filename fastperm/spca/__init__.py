"""Sparse PCA: maximize xᵀΣx over the unit vectors x with at most k non-zeros.

Σ is any finite symmetric matrix of order n. Its units do not matter, and a k larger than n is treated as n. Every
`bound` is a true upper bound on the maximum, however early the work was stopped, unless `Solution.partial` says that it
covers only a part of the problem.
"""

from fastperm import _public
from fastperm.spca._parameters import SHARED as _SHARED
from fastperm.spca._plot import plot
from fastperm.spca._relax import Relaxation, formulate, relax
from fastperm.spca._run import Progress
from fastperm.spca._several import Components, components, path
from fastperm.spca._solution import Solution, Status
from fastperm.spca._solve import solve
from fastperm.spca._subtrees import Subtree
from fastperm.spca._table import Table

__all__ = [
    "Components",
    "Progress",
    "Relaxation",
    "Solution",
    "Status",
    "Subtree",
    "Table",
    "components",
    "formulate",
    "path",
    "plot",
    "relax",
    "solve",
]

_public.publish(__name__, _SHARED)
