"""What `cov` may be, and which form of its matrix a call works on."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fastperm.spca import _room
from fastperm.spca._covariance import Covariance
from fastperm.spca._deflation import Deflation
from fastperm.spca._gram import product_error
from fastperm.spca._table import Table
from fastperm.spca._table_deflation import TableDeflation, gram_of
from fastperm.spca._table_input import names_of

if TYPE_CHECKING:
    from collections.abc import Iterable

    from fastperm.spca._gram import Gram

NARROW = 1000  # up to this many variables, the covariance costs less than screening saves


def is_wide(cov: object) -> bool:
    """Return whether this is a table whose covariance would be far larger than it."""
    if not isinstance(cov, Table):
        return False
    samples, n = cov.shape
    entries = cov._matrix.nnz if cov._is_sparse else samples * n
    return n > NARROW and n * n > 2 * entries


def explicit(cov: Any) -> Any:
    """Return the matrix itself, in the caller's units."""
    return cov._covariance() if isinstance(cov, Table) else cov


def _described(checked: Covariance, cov: Any) -> Covariance:
    """Add the names of the variables, and the error of a covariance that was computed here."""
    if not isinstance(cov, Table):
        return replace(checked, names=names_of(cov))
    samples = cov.shape[0]
    # A sparse table's means are subtracted late, from sums that are up to twice as large.
    rounding = product_error(samples) * (4 if cov._is_sparse else 1)
    underflow = math.ldexp(4, min(-1074 - checked.exponent, 0))
    return replace(checked, names=cov.names, error=(rounding + underflow) * bool(checked.largest))


def read_explicit(cov: Any) -> Covariance:
    return _described(Covariance.read(explicit(cov)), cov)


def read(cov: Any) -> Covariance | Gram:
    return gram_of(cov) if is_wide(cov) else read_explicit(cov)


def require_room(cov: object, ks: Iterable[int]) -> None:
    """Refuse a wide table's search if it cannot fit. Any other has had its matrix formed."""
    if isinstance(cov, Table) and is_wide(cov):
        _room.require_room(cov._matrix, ks)


def deflation_of(cov: Any) -> Deflation | TableDeflation:
    if is_wide(cov):
        return TableDeflation(cov)
    matrix = explicit(cov)
    return Deflation(matrix, _described(Covariance.read(matrix), cov))
