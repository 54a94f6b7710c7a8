"""The k-support norms: those whose unit ball is the convex hull of the k-sparse unit vectors of a gauge.

Write a₍₁₎ ≥ a₍₂₎ ≥ … for the sorted magnitudes of a row x of n entries. The norm of x is the gauge of one k-sparse
vector, its `majorant` u(x).

All functions but `atoms` work on each row of an array of any shape. float32 and float16 input gives float32, and all
other real input float64. Complex input is taken by modulus, and keeps its phase. A row with NaN gives NaN. A row with
an infinity has infinite norms, and gives NaN otherwise. Dask and xarray input keeps its type, and stays lazy. The same
functions work on one row inside ``numba.njit``.
"""

from fastperm import _public
from fastperm.ksupport import _parameters
from fastperm.ksupport._functions import dual_norm, lmo, norm, project, project_dual, prox, prox_squared, subgradient
from fastperm.ksupport._majorant import Atoms, Level, atoms, level, majorant, tail_means

__all__ = [
    "Atoms",
    "Level",
    "atoms",
    "dual_norm",
    "level",
    "lmo",
    "majorant",
    "norm",
    "project",
    "project_dual",
    "prox",
    "prox_squared",
    "subgradient",
    "tail_means",
]

_public.publish(__name__, _parameters.SHARED)
