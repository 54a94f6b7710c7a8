"""The raw data of a cone program."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csc_array

from fastperm import _checks

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from numpy.typing import ArrayLike, NDArray

    from fastperm._checks import Floats

Sparse: TypeAlias = "csc_array[np.float64]"
Indices: TypeAlias = "NDArray[np.integer[Any]]"

FAR = 100.0  # so many units away, a number begins to cost a solver digits
KINDS = ("zero", "nonnegative", "second_order", "psd", "exponential", "power")


@dataclass(frozen=True)
class Cones:
    """The cones, in the order of the rows. Order and conventions are those of SCS.

    Attributes
    ----------
    zero, nonnegative
        The numbers of rows with s = 0, and with s ≥ 0.
    second_order
        The size of each cone s₀ ≥ ‖(s₁, …)‖₂.
    psd
        The order of each positive semidefinite matrix. Its rows are the lower triangle by columns, with the entries off
        the diagonal multiplied by √2.
    exponential
        The number of triples in the closure of y · exp(x / y) ≤ z, y > 0.
    power
        The exponent a of each triple with xᵃ y¹⁻ᵃ ≥ |z| and x, y ≥ 0.
    """

    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    exponential: int = 0
    power: tuple[float, ...] = ()

    @staticmethod
    def joined(parts: Sequence[Cones]) -> Cones:
        return Cones(
            sum(part.zero for part in parts),
            sum(part.nonnegative for part in parts),
            tuple(size for part in parts for size in part.second_order),
            tuple(order for part in parts for order in part.psd),
            sum(part.exponential for part in parts),
            tuple(exponent for part in parts for exponent in part.power),
        )

    @property
    def linear(self) -> bool:
        return not (self.second_order or self.psd or self.exponential or self.power)

    def sizes(self) -> dict[str, NDArray[np.intp]]:
        """Return the number of rows of each single cone, by kind."""
        orders = np.array(self.psd, np.intp)
        linear = np.ones(self.zero, np.intp), np.ones(self.nonnegative, np.intp)
        triples = np.full(self.exponential, 3), np.full(len(self.power), 3)
        sizes = *linear, np.array(self.second_order, np.intp), orders * (orders + 1) // 2, *triples
        return dict(zip(KINDS, sizes, strict=True))

    def starts(self) -> dict[str, NDArray[np.intp]]:
        """Return the first row of each single cone, by kind."""
        rows = self.rows()
        return {kind: rows[kind].start + np.cumsum(sizes) - sizes for kind, sizes in self.sizes().items()}

    def rows(self) -> dict[str, slice]:
        """Return the rows of each kind."""
        ends = np.cumsum([sizes.sum() for sizes in self.sizes().values()]).tolist()
        return {kind: slice(start, end) for kind, start, end in zip(KINDS, [0, *ends], ends, strict=False)}

    def owners(self) -> NDArray[np.intp]:
        """Return for each row the number of its cone."""
        sizes = np.concatenate(list(self.sizes().values()))
        return np.repeat(np.arange(len(sizes)), sizes)

    def heads(self) -> NDArray[np.intp]:
        """Return the first row of each second-order cone that has a second."""
        return self.starts()["second_order"][self.sizes()["second_order"] > 1]

    def rotation(self) -> Sparse:
        """Return the map to p = s₀ + s₁ and q = s₀ − s₁, in which a second-order cone is p, q ≥ 0, pq ≥ ‖(s₂, …)‖²."""
        heads, index = self.heads(), np.arange(self.rows()["power"].stop)
        values = np.ones(len(index) + 2 * len(heads))
        values[heads + 1] = -1
        places = np.concatenate([index, heads, heads + 1]), np.concatenate([index, heads + 1, heads])
        return csc_array((values, places), (len(index), len(index)))


def triangle(order: int) -> tuple[NDArray[np.intp], Floats]:
    """Return, for each entry of a symmetric matrix, its place among the rows of a PSD cone and its factor there."""
    place = np.empty((order, order), np.intp)
    i, j = np.triu_indices(order)
    place[i, j] = place[j, i] = np.arange(len(i))
    return place, np.where(np.eye(order, dtype=bool), 1, np.sqrt(2))


def largest_by(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the largest magnitude of the values in each of `count` groups, or 0."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, np.abs(values))
    return largest


class Box(NamedTuple):
    """Along the last axis of `columns`: 0 ≤ x ≤ upper, and Σx ≤ total. Both have one value for each such group."""

    columns: NDArray[np.intp]
    upper: Floats
    total: Floats


class Spectraplex(NamedTuple):
    """The matrix at `columns` is positive semidefinite, with a trace from `least` to `most`."""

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
        Simple sets, which share no column, that are known to hold the points that matter. They constrain nothing, and
        serve `safe_bound`.
    """

    A: Sparse
    b: Floats
    c: Floats
    cones: Cones
    variables: dict[str, NDArray[np.intp]]
    units: Floats
    grains: Floats
    regions: tuple[Box | Spectraplex, ...] = ()

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<ConeProgram: {rows:,} rows, {columns:,} columns, {self.A.nnz:,} non-zeros>"

    def check_shapes(self, given: Mapping[str, tuple[int, ...]]) -> None:
        """Raise unless these are the names and shapes of some of the variables."""
        if not given or given.keys() - self.variables.keys():
            names = ", ".join(self.variables)
            raise TypeError(f"the set has the variables {names}: give some by name, got {[*given]}")
        for name, shape in given.items():
            if shape != self.variables[name].shape:
                raise ValueError(f"{name} must have shape {self.variables[name].shape}, got {shape}")

    def maximizing(self, /, **coefficients: ArrayLike) -> ConeProgram:
        """Return the program whose objective is the sum of these arrays times the variables that they name."""
        c = np.zeros_like(self.c)
        for name, given in coefficients.items():
            values = _checks.finite_array(given, name)
            self.check_shapes({name: values.shape})
            np.add.at(c, self.variables[name], values)
        return replace(self, c=c)

    def sizes(self, x: Floats) -> Floats:
        """Return what a tolerance on each entry of x is relative to: its magnitude, kept between grain and unit."""
        return np.clip(np.abs(x), self.grains, self.units)

    def about(self, centre: Floats) -> ConeProgram:
        """Return the program for x − centre. What is left of a constant only by rounding is 0."""
        b = self.b - self.A @ centre
        b[np.abs(b) <= 2 * _checks.EPS * (abs(self.A) @ np.abs(centre))] = 0
        return replace(self, b=b, regions=())

    def scaled(self, reach: float = np.inf) -> tuple[ConeProgram, Floats, float]:
        """Return the program for x / units, with coefficients of at most 1, and what its rows and c were divided by.

        A solver's tolerances are absolute for small numbers, so to it a set of size 1e-9 would be a point. They are
        relative to the largest constant, so a cone is divided further if that is needed to keep it within `reach`.
        """
        A = self.A
        values = A.data * np.repeat(self.units, np.diff(A.indptr))
        # A cone stays the same only if all its rows have the same factor.
        cone = self.cones.owners()
        of_a, of_b = largest_by(cone[A.indices], values, len(cone))[cone], largest_by(cone, self.b, len(cone))[cone]
        divisors = np.where(of_a > 0, np.maximum(of_a, of_b / reach), np.where(of_b > 0, of_b, 1))
        A = csc_array((values / divisors[A.indices], A.indices, A.indptr), A.shape)
        c = self.c * self.units
        size = float(np.abs(c).max()) or 1.0
        units, grains = np.ones_like(c), self.grains / self.units
        return (
            replace(self, A=A, b=self.b / divisors, c=c / size, units=units, grains=grains, regions=()),
            divisors,
            size,
        )
