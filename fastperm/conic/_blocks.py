"""The rows of a model, kept as blocks of triplets until it is built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fastperm._checks import Floats
from fastperm.conic._affine import Affine


class Block(NamedTuple):
    """The rows constant + Gx, with G as triplets."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Floats
    constant: Floats


def block_of(*parts: tuple[Affine, NDArray[np.intp]]) -> Block:
    """Make a block of expressions, each with the row of each of its entries."""
    constant = np.empty(sum(rows.size for _, rows in parts))
    triplets = []
    for part, rows in parts:
        part = part.broadcast_to(rows.shape)
        constant[rows] = part._constant
        used = part._coefficients != 0
        row_of_term = np.broadcast_to(rows[..., None], used.shape)
        triplets.append((row_of_term[used], part._columns[used], part._coefficients[used]))
    row, column, value = map(np.concatenate, zip(*triplets, strict=True))
    return Block(row, column, value, constant)


def copied_block(A: csr_array[np.float64], b: Affine, first_column: int) -> Block:
    """Make the block b − Ax, for an x whose columns start at `first_column`."""
    entries = A.tocoo()
    of_b = block_of((b, np.arange(len(b))))
    return Block(
        rows=np.concatenate([of_b.rows, entries.row], dtype=np.intp),
        columns=np.append(of_b.columns, first_column + entries.col.astype(np.intp)),
        values=np.append(of_b.values, -entries.data),
        constant=of_b.constant,
    )


def stacked(blocks: Sequence[Block]) -> Block:
    """Return the blocks one below another."""
    starts = np.cumsum([0, *(len(block.constant) for block in blocks)])
    return Block(
        rows=np.concatenate([block.rows + start for block, start in zip(blocks, starts, strict=False)]),
        columns=np.concatenate([block.columns for block in blocks]),
        values=np.concatenate([block.values for block in blocks]),
        constant=np.concatenate([block.constant for block in blocks]),
    )
