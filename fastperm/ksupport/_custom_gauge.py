"""The norms and oracles of `fastperm.ksupport` for a user's own `Gauge`, which only Python can call.

The kernels reduce each row to k sorted entries, and the gauge sees those. The batch goes through in chunks, so the
temporary arrays stay small.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, SupportsIndex, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _native, _rows
from fastperm.gauges import Gauge
from fastperm.gauges._row_functions import RowFunction, Rows, subgradients_at, values_at

_ENTRIES_PER_CHUNK = 1 << 16
# A row whose largest entry lies between these needs no scaling.
_SAFE_LOW, _SAFE_HIGH = 1e-100, 1e100


class _Chunk(NamedTuple):
    """Some finite, non-zero rows: x = 2^exponent · magnitudes · (the phases of x)."""

    x: NDArray[Any]
    magnitudes: Rows
    exponent: NDArray[np.intc]
    k: int
    workers: SupportsIndex | None

    def majorant(self) -> Rows:
        return _rows.majorant(self.magnitudes, k=self.k, workers=self.workers)

    def top_k(self) -> Rows:
        """Return the k largest magnitudes, in descending order."""
        return _rows.largest(self.magnitudes, k=self.k, workers=self.workers)

    def top_k_indices(self) -> NDArray[np.intp]:
        """Return the indices of the k largest magnitudes, the largest first."""
        unsorted = np.argpartition(-self.magnitudes, self.k - 1, axis=1)[:, : self.k]
        order = np.argsort(-np.take_along_axis(self.magnitudes, unsorted, 1), axis=1)
        return np.take_along_axis(unsorted, order, 1)

    def gauge_of(self, function: RowFunction, name: str, rows: Rows) -> Rows:
        """Return a gauge of sorted rows, in the units of x."""
        normalized, shift = _normalize(rows)
        values: Rows = np.ldexp(values_at(function, name, normalized), self.exponent + shift)
        return values

    def with_phases(self, values: Rows) -> NDArray[Any]:
        if self.x.dtype.kind != "c":
            return np.asarray(np.sign(self.x) * values + 0.0)  # the sum turns −0 into 0
        # The subgradient of the sum of moduli is the phase, and the kernel takes care of overflow.
        return np.asarray(_rows.subgradient(self.x, k=1, gauge=1, workers=self.workers) * values)


_ChunkFunction: TypeAlias = Callable[[_Chunk], NDArray[Any]]


def _normalize(rows: Rows) -> tuple[Rows, NDArray[np.intc]]:
    """Divide each sorted row by the power of 2 that puts its first entry in [½, 1). Return the exponents too."""
    _, exponent = np.frexp(rows[:, 0])
    return np.ldexp(rows, -exponent[:, None]), exponent


def _subgradient_of(function: RowFunction, name: str, rows: Rows) -> Rows:
    normalized, _ = _normalize(rows)  # a subgradient does not depend on the scale
    return subgradients_at(function, name, normalized)


def _evaluate_chunk(
    function: _ChunkFunction, x: NDArray[Any], k: int, vector: bool, workers: SupportsIndex | None
) -> NDArray[Any]:
    """Apply `function` to the finite, non-zero rows of x, and fill in the results of the others."""
    is_complex = x.dtype.kind == "c"
    x = x.astype(np.complex128 if is_complex else np.float64, order="C", copy=False)
    parts = x.view(np.float64)  # real and imaginary: unlike a modulus, they cannot overflow
    peak = _rows.dual_norm(parts, k=1, gauge=1, workers=workers)
    result = np.zeros(x.shape, x.dtype) if vector else np.zeros(len(x))

    regular = (peak > 0) & (peak < np.inf)
    if not regular.all():
        nonfinite = ~np.isfinite(peak)
        nan = complex(np.nan, np.nan) if is_complex else np.nan
        result[nonfinite] = nan if vector else peak[nonfinite]
        x, parts, peak = x[regular], parts[regular], peak[regular]
    if len(x):
        in_safe_range = (peak > _SAFE_LOW) & (peak < _SAFE_HIGH)
        exponent = np.where(in_safe_range, np.intc(0), np.frexp(peak)[1])
        scaled = np.ldexp(parts, -exponent[:, None]).view(x.dtype) if exponent.any() else x
        result[regular] = function(_Chunk(x, np.abs(scaled), exponent, k, workers))
    return result


class CustomGaugeCall(NamedTuple):
    """The arguments that all four functions have. `name` is what the function calls its first one."""

    name: str
    x: ArrayLike
    k: SupportsIndex
    gauge: Gauge
    axis: SupportsIndex | str
    out: NDArray[Any] | None
    workers: SupportsIndex | None

    def norm(self) -> Any:
        return self._run(lambda chunk: chunk.gauge_of(self.gauge.value, "value", chunk.majorant()), vector=False)

    def dual_norm(self) -> Any:
        return self._run(lambda chunk: chunk.gauge_of(self.gauge.dual, "dual", chunk.top_k()), vector=False)

    def subgradient(self) -> NDArray[Any]:
        def of_chunk(chunk: _Chunk) -> NDArray[Any]:
            # The paper's χ: the gauge's subgradient β at u(x) on the head, and the mean of the rest of β elsewhere.
            u = chunk.majorant()
            beta = _subgradient_of(self.gauge.subgradient, "subgradient", u)
            in_head = u > u[:, -1:]
            tail_length = (~in_head).sum(axis=1, keepdims=True)
            tail_mean = (np.where(in_head, 0, beta) / tail_length).sum(axis=1, keepdims=True)
            chi = np.repeat(tail_mean, chunk.x.shape[1], axis=1)
            if in_head.any():
                np.put_along_axis(chi, chunk.top_k_indices(), np.where(in_head, beta, tail_mean), 1)
            return chunk.with_phases(chi)

        return cast("NDArray[Any]", self._run(of_chunk, vector=True))

    def lmo(self, radius: ArrayLike) -> NDArray[Any]:
        def of_chunk(chunk: _Chunk) -> NDArray[Any]:
            support = chunk.top_k_indices()
            top_k = np.take_along_axis(chunk.magnitudes, support, 1)
            maximizer = _subgradient_of(self.gauge.dual_subgradient, "dual_subgradient", top_k)
            atom = np.zeros_like(chunk.magnitudes)
            np.put_along_axis(atom, support, -maximizer, 1)
            return chunk.with_phases(atom)

        return cast("NDArray[Any]", self._run(of_chunk, vector=True, radius=radius))

    def _run(self, function: _ChunkFunction, *, vector: bool, radius: ArrayLike = 1.0) -> Any:
        """Return radius · function(rows), which is a row for each row if `vector`, and else a number."""
        x, k, axis, shape, dtype = _native.check_rows(
            self.name, self.x, self.k, self.axis, self.out, self.workers, vector
        )
        radii = _native.as_parameters(radius, "radius", True, x, axis)

        # The gauge may raise at any chunk, so `out` is written only when all are done.
        result = np.empty(shape, dtype)
        n = x.shape[axis]
        other_axes = x.shape[:axis] + x.shape[axis + 1 :]
        batch = tuple(size for size in other_axes if size != 1) or (1,)
        # These only drop or add axes of length 1, so they are views.
        source = np.moveaxis(x, axis, -1).reshape(*batch, n)
        target = np.moveaxis(result, axis, -1).reshape(*batch, n) if vector else result.reshape(batch)

        row_count = x.size // n
        rows_per_chunk = max(_ENTRIES_PER_CHUNK // n, 1)
        with np.errstate(over="ignore", under="ignore"):
            for start in range(0, row_count, rows_per_chunk):
                stop = min(start + rows_per_chunk, row_count)
                rows = np.unravel_index(np.arange(start, stop), batch)
                values = _evaluate_chunk(function, source[rows], k, vector, self.workers)
                if radii.ndim or radii != 1:
                    scale = radii.reshape(batch)[rows][:, None] if radii.ndim else radii
                    values = values * scale + 0.0  # the sum turns −0 into 0
                target[rows] = values
        if self.out is None:
            return result[()] if result.ndim == 0 else result
        self.out[...] = result
        return self.out
