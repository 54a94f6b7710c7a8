"""The raw data of a cone program."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from fastperm import _checks
from fastperm.conic._cones import Cones

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike, NDArray

    from fastperm._checks import Floats


class Box(NamedTuple):
    """A region: along the last axis of `columns`, 0 ≤ x ≤ upper and Σx ≤ total. Both have a value for each group."""

    columns: NDArray[np.intp]
    upper: Floats
    total: Floats


class Spectraplex(NamedTuple):
    """A region: the matrix at `columns` is positive semidefinite, with a trace from `least` to `most`."""

    columns: NDArray[np.intp]
    least: float
    most: float


@dataclass(frozen=True, eq=False, repr=False)
class ConeProgram:
    """Maximize c·x subject to b − Ax ∈ cones.

    Attributes
    ----------
    A, b, c, cones
        A is a `scipy.sparse.csc_array`. For a set alone, c is 0.
    variables
        For each name, an array of columns: the variable's value is ``x[variables[name]]``. In a symmetric matrix,
        two entries share a column.
    units
        How much each entry of x typically varies. Solvers work in these units.
    grains
        The least magnitude of each entry that matters, at most its unit. A `ConicSet` resolves it.
    regions
        Each a `Box` or a `Spectraplex` that is known to hold the points that matter. They share no column, constrain
        nothing, and serve `safe_bound`.
    """

    A: csc_array[np.float64]
    b: Floats
    c: Floats
    cones: Cones
    variables: dict[str, NDArray[np.intp]]
    _: KW_ONLY
    units: Floats
    grains: Floats
    regions: tuple[Box | Spectraplex, ...] = ()

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<ConeProgram: {rows:,} rows, {columns:,} columns, {self.A.nnz:,} non-zeros>"

    def maximizing(self, /, **coefficients: ArrayLike) -> ConeProgram:
        """Return the program whose objective is the sum of these arrays times the variables that they name."""
        c = np.zeros_like(self.c)
        for name, given in coefficients.items():
            values = _checks.finite_array(given, name)
            check_shapes(self, {name: values.shape})
            np.add.at(c, self.variables[name], values)
        return replace(self, c=c)


def check_shapes(program: ConeProgram, given: Mapping[str, tuple[int, ...]]) -> None:
    """Raise unless these are the names and shapes of some of the variables."""
    if not given or given.keys() - program.variables.keys():
        names = ", ".join(program.variables)
        raise TypeError(f"the set has the variables {names}: give some by name, got {[*given]}")
    for name, shape in given.items():
        if shape != program.variables[name].shape:
            raise ValueError(f"{name} must have shape {program.variables[name].shape}, got {shape}")
