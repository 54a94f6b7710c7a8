"""Refusing at once a search on a wide table that cannot fit. The dense matrix of the variables left adapts instead."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastperm import _memory
from fastperm.spca._sketch import kept_for


def require_room(matrix: Any, ks: Iterable[int], *, deflates: bool = False) -> None:
    """Raise `MemoryError` unless a table with this `matrix` can be searched for each k."""
    samples, n = matrix.shape
    if isinstance(matrix, np.ndarray):
        table = matrix.size * (20 if deflates else 12)  # with its copy in float32, and the deflated one
    else:
        table = matrix.nnz * (80 if deflates else 16)
    for k in set(ks):
        sketch = 21 * n * kept_for(k) if k < n else 0
        component = 32 * min(k, samples) ** 2
        what = f"sparse PCA of {samples:,} samples and {n:,} variables with k = {k:,}"
        _memory.require(table + sketch + component, what, "use fewer of them, or a smaller k")
