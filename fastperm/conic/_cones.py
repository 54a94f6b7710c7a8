"""The cones of a program, and which rows each of them has."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from fastperm._checks import Floats

KINDS = ("zero", "nonnegative", "second_order", "psd", "exponential", "power")


@dataclass(frozen=True, kw_only=True)
class Cones:
    """The cones of a program, in the order of its rows.

    The order and the conventions are those of SCS.

    Parameters
    ----------
    zero, nonnegative : int, default 0
        The numbers of rows with s = 0, and with s ≥ 0.
    second_order : tuple of int, default ()
        The size of each cone s₀ ≥ ‖(s₁, …)‖₂.
    psd : tuple of int, default ()
        The order of each positive semidefinite matrix. Its rows are the lower triangle by columns, with the entries off
        the diagonal multiplied by √2.
    exponential : int, default 0
        The number of triples in the closure of y · exp(x / y) ≤ z, y > 0.
    power : tuple of float, default ()
        The exponent a of each triple with xᵃ y¹⁻ᵃ ≥ |z| and x, y ≥ 0.

    Examples
    --------
    >>> from fastperm.conic import Cones
    >>> cones = Cones(nonnegative=2, psd=(3, 2))
    >>> cones.sizes()["psd"], cones.starts()["psd"], cones.rows()["psd"]
    (array([6, 3]), array([2, 8]), slice(2, 11, None))
    """

    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    exponential: int = 0
    power: tuple[float, ...] = ()

    def __repr__(self) -> str:
        shown = (f"{kind}={reprlib.repr(value)}" for kind in KINDS if (value := getattr(self, kind)))
        return f"Cones({', '.join(shown)})"

    @property
    def linear(self) -> bool:
        """Whether all rows are linear equations and inequalities."""
        return not (self.second_order or self.psd or self.exponential or self.power)

    def sizes(self) -> dict[str, NDArray[np.intp]]:
        """Return the number of rows of each single cone.

        Returns
        -------
        dict of str to ndarray of int
            For the name of each field, a vector with one entry for each cone. A linear row counts as a cone.
        """
        orders = np.array(self.psd, np.intp)
        return {
            "zero": np.ones(self.zero, np.intp),
            "nonnegative": np.ones(self.nonnegative, np.intp),
            "second_order": np.array(self.second_order, np.intp),
            "psd": orders * (orders + 1) // 2,
            "exponential": np.full(self.exponential, 3),
            "power": np.full(len(self.power), 3),
        }

    def starts(self) -> dict[str, NDArray[np.intp]]:
        """Return the first row of each single cone.

        Returns
        -------
        dict of str to ndarray of int
            For the name of each field, a vector with one entry for each cone. A linear row counts as a cone.
        """
        rows = self.rows()
        return {kind: rows[kind].start + np.cumsum(sizes) - sizes for kind, sizes in self.sizes().items()}

    def rows(self) -> dict[str, slice]:
        """Return the rows of each kind of cone.

        Returns
        -------
        dict of str to slice
            For the name of each field, the rows of all its cones.
        """
        ends = np.cumsum([sizes.sum() for sizes in self.sizes().values()]).tolist()
        return {kind: slice(start, end) for kind, start, end in zip(KINDS, [0, *ends], ends, strict=False)}


def joined(parts: Sequence[Cones]) -> Cones:
    """Return the product of all these cones, grouped by kind."""
    return Cones(
        zero=sum(part.zero for part in parts),
        nonnegative=sum(part.nonnegative for part in parts),
        second_order=tuple(size for part in parts for size in part.second_order),
        psd=tuple(order for part in parts for order in part.psd),
        exponential=sum(part.exponential for part in parts),
        power=tuple(exponent for part in parts for exponent in part.power),
    )


def cone_of_row(cones: Cones) -> NDArray[np.intp]:
    """Return for each row the number of its cone."""
    sizes = np.concatenate(list(cones.sizes().values()))
    return np.repeat(np.arange(len(sizes)), sizes)


def heads_of(cones: Cones) -> NDArray[np.intp]:
    """Return the first row of each second-order cone that has a second."""
    return cones.starts()["second_order"][cones.sizes()["second_order"] > 1]


class Layout:
    """The `sizes`, `rows` and `starts` of some cones, and their `heads_of`, computed once for several steps."""

    def __init__(self, cones: Cones) -> None:
        self.cones = cones
        self.sizes = cones.sizes()
        self.rows = cones.rows()
        self.starts = cones.starts()
        self.heads = self.starts["second_order"][self.sizes["second_order"] > 1]

    def nonnegative_rows(self) -> NDArray[np.intp]:
        """Return the rotated rows that their cones keep from being negative, apart from those of exponential cones."""
        starts = self.starts
        matrices = zip(starts["psd"], self.cones.psd, strict=True)
        diagonals = [start + triangle(order)[0].diagonal() for start, order in matrices]
        second_order = starts["second_order"], self.heads + 1
        power = starts["power"], starts["power"] + 1
        return np.concatenate([starts["nonnegative"], *second_order, *diagonals, *power])

    def tail_lengths(self, s: Floats) -> Floats:
        """Return ‖(s₂, …)‖ for the second-order cone at each of the heads."""
        tails = s[: self.rows["second_order"].stop].copy()
        tails[self.starts["second_order"]] = tails[self.heads + 1] = 0
        return np.asarray(np.abs(np.hypot.reduceat(tails, self.heads)))


def rotation(cones: Cones) -> csc_array[np.float64]:
    """Return the map to p = s₀ + s₁ and q = s₀ − s₁, in which a second-order cone is p, q ≥ 0, pq ≥ ‖(s₂, …)‖²."""
    heads = heads_of(cones)
    index = np.arange(cones.rows()["power"].stop)
    values = np.ones(len(index) + 2 * len(heads))
    values[heads + 1] = -1
    rows = np.concatenate([index, heads, heads + 1])
    columns = np.concatenate([index, heads + 1, heads])
    return csc_array((values, (rows, columns)), (len(index), len(index)))


def triangle(order: int) -> tuple[NDArray[np.intp], Floats]:
    """Return, for each entry of a symmetric matrix, its index among the rows of a PSD cone and its factor there."""
    indices = np.empty((order, order), np.intp)
    i, j = np.triu_indices(order)
    indices[i, j] = indices[j, i] = np.arange(len(i))
    factors = np.where(np.eye(order, dtype=bool), 1, np.sqrt(2))
    return indices, factors
