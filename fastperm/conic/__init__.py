"""Cone programs as scipy-sparse data, and the solvers that take them.

A `Model` collects variables and constraints, a whole block at a time. A `ConicSet` is its feasible set, seen through
some named variables, and a `ConeProgram` is the raw data, which `solve` hands to SCS, Clarabel or HiGHS.
"""

from fastperm import _public
from fastperm.conic import _parameters
from fastperm.conic._affine import Affine, Comparison
from fastperm.conic._bound import safe_bound
from fastperm.conic._cones import Cones
from fastperm.conic._model import Model
from fastperm.conic._program import Box, ConeProgram, Spectraplex
from fastperm.conic._result import Result, SolverError, Status
from fastperm.conic._set import ConicSet, Cut, Optimum
from fastperm.conic._solve import solve

__all__ = [
    "Affine",
    "Box",
    "Comparison",
    "ConeProgram",
    "Cones",
    "ConicSet",
    "Cut",
    "Model",
    "Optimum",
    "Result",
    "SolverError",
    "Spectraplex",
    "Status",
    "safe_bound",
    "solve",
]

_public.publish(__name__, _parameters.SHARED)
