"""The k-support norms: those whose unit ball is the convex hull of the k-sparse unit vectors of a gauge.

Write a₍₁₎ ≥ a₍₂₎ ≥ … for the sorted magnitudes of a row x of n entries.

All functions but `atoms` work on each row of an array of any shape, and share these parameters:

k
    The sparsity, an integer of at least 1. One above n acts as n.
gauge
    The norm on k entries: any p in [1, inf], or a `gauges.Gauge`. The proximal maps and the projections take 1, 2
    and inf.
step, radius
    At least 0: a scalar, or one value per row.
axis
    The axis of the rows. Every other axis is a batch. For an xarray.DataArray it may be a name.
out
    An array of the result's shape and dtype, to write to and return. It may be the input, or overlap it.
workers
    The most threads to use; by default, the cores that the process may use. It changes no bit of the result.

float32 and float16 input gives float32, and all other real input float64. Complex input is taken by modulus, and
keeps its phase. A row with NaN gives NaN. A row with an infinity has infinite norms, and gives NaN otherwise.
Dask and xarray input keeps its type, and stays lazy. The same functions work on one row inside ``numba.njit``.
"""

from fastperm import _public
from fastperm.ksupport._functions import (
    Atoms,
    Level,
    atoms,
    dual_norm,
    level,
    lmo,
    majorant,
    norm,
    project,
    project_dual,
    prox,
    prox_squared,
    subgradient,
    tail_means,
)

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

_public.publish(__name__)
