"""`fastperm.ksupport.atoms`, apart because it alone needs SciPy."""

from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from fastperm import _checks, _memory, _native, _rows


def decompose(given: ArrayLike, given_k: SupportsIndex) -> tuple[NDArray[Any], "csr_array[Any, tuple[int, int]]"]:
    """Return the weights and the atoms."""
    x, k, _, _, dtype = _native.check_rows("x", given, given_k, -1, None, None, True)
    if x.ndim != 1:
        raise ValueError(f"x must be one vector, got shape {x.shape}")
    is_sparse = np.count_nonzero(x) <= k
    _memory.require_row(len(x), 1 if is_sparse else 10)
    _checks.require_finite(x, "x")
    x = x.astype(dtype)
    real = np.finfo(dtype)
    if is_sparse:  # x is its own atom
        return np.ones(1, real.dtype), csr_array(x[None])

    with np.errstate(over="ignore"):
        magnitudes = np.abs(x.astype(np.result_type(dtype, np.float64)))
    delta = float(_rows.level(magnitudes, k=k)[1])
    if not delta <= float(real.max):
        raise ValueError(f"x is too large: its atoms have entries beyond the range of {dtype}")

    def allocate(count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return room for the weights and the supports, once the kernel has counted the atoms."""
        index = np.dtype(np.int32 if max(count * k, len(x)) < 2**31 else np.int64)
        _memory.require(
            count * k * (index.itemsize + dtype.itemsize),
            f"{count:,} atoms of k = {k:,} entries",
            "use a smaller k or a shorter x",
        )
        return np.empty(count), np.empty(count * k, index)

    weights, columns = _native.atoms(magnitudes, k, delta, allocate)

    # A coordinate has the same value in every atom that uses it: its own, or δ with its phase.
    phases = _rows.subgradient(x, k=1, gauge=1)
    values = np.where(magnitudes >= delta, x, phases * delta)
    starts = np.arange(len(weights) + 1, dtype=columns.dtype) * k
    atoms = csr_array((values[columns], columns, starts), shape=(len(weights), len(x)))
    return weights.astype(real.dtype), atoms
