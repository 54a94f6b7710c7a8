"""The norms and oracles of `fastperm.ksupport` for a `Gauge` object, which only Python can call.

The kernels reduce each row to k sorted entries, and the gauge sees those. The batch goes through in chunks, so the
temporary arrays stay small.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _native, _rows
from fastperm.gauges import Gauge
from fastperm.gauges._row_functions import RowFunction, Rows, slopes_at, values_at

_CHUNK = 1 << 16


class _Chunk(NamedTuple):
    """Some finite, non-zero rows: x = 2^exponent · magnitudes · (the phases of x)."""

    x: NDArray[Any]
    magnitudes: Rows
    exponent: NDArray[np.intc]
    k: int
    workers: SupportsIndex | None

    def majorant(self) -> Rows:
        return _rows.majorant(self.magnitudes, k=self.k, workers=self.workers)

    def largest(self) -> Rows:
        return _rows.largest(self.magnitudes, k=self.k, workers=self.workers)

    def ranks(self) -> NDArray[np.intp]:
        """Return the places of the k largest magnitudes, the largest first."""
        places = np.argpartition(-self.magnitudes, self.k - 1, axis=1)[:, : self.k]
        return np.take_along_axis(places, np.argsort(-np.take_along_axis(self.magnitudes, places, 1), axis=1), 1)

    def gauge_of(self, function: RowFunction, name: str, rows: Rows) -> Rows:
        _, shift = np.frexp(rows[:, 0])
        return np.ldexp(values_at(function, name, np.ldexp(rows, -shift[:, None])), self.exponent + shift)

    def with_phases(self, values: Rows) -> NDArray[Any]:
        if self.x.dtype.kind != "c":
            return np.asarray(np.sign(self.x) * values + 0.0)
        # The subgradient of the sum of moduli is the phase, and the kernel takes care of overflow.
        return np.asarray(_rows.subgradient(self.x, k=1, gauge=1, workers=self.workers) * values)


def _slopes(function: RowFunction, name: str, rows: Rows) -> Rows:
    return slopes_at(function, name, np.ldexp(rows, -np.frexp(rows[:, :1])[1]))


def _solve_chunk(
    solve: Callable[[_Chunk], NDArray[Any]], x: NDArray[Any], k: int, vector: bool, workers: SupportsIndex | None
) -> NDArray[Any]:
    x = x.astype(np.complex128 if x.dtype.kind == "c" else np.float64, order="C", copy=False)
    parts = x.view(np.float64)
    peak = _rows.dual_norm(parts, k=1, gauge=1, workers=workers)
    result = np.zeros(x.shape if vector else len(x), x.dtype if vector else np.float64)
    if not (usual := (peak > 0) & (peak < np.inf)).all():
        nan = complex(np.nan, np.nan) if x.dtype.kind == "c" else np.nan
        result[~np.isfinite(peak)] = nan if vector else peak[~np.isfinite(peak)]
        x, parts, peak = x[usual], parts[usual], peak[usual]
    if len(x):
        exponent = np.where((peak > 1e-100) & (peak < 1e100), np.intc(0), np.frexp(peak)[1])
        scaled = np.ldexp(parts, -exponent[:, None]).view(x.dtype) if exponent.any() else x
        result[usual] = solve(_Chunk(x, np.abs(scaled), exponent, k, workers))
    return result


class Call(NamedTuple):
    """The arguments that all four functions have."""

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
        return self._run(lambda chunk: chunk.gauge_of(self.gauge.dual, "dual", chunk.largest()), vector=False)

    def subgradient(self) -> NDArray[Any]:
        def solve(chunk: _Chunk) -> NDArray[Any]:
            # The paper's χ: the gauge's subgradient at u(x) on the head, and the mean of the rest of it elsewhere.
            u = chunk.majorant()
            slopes, head = _slopes(self.gauge.subgradient, "subgradient", u), u > u[:, -1:]
            mean = (np.where(head, 0, slopes) / (~head).sum(axis=1, keepdims=True)).sum(axis=1, keepdims=True)
            chi = np.repeat(mean, chunk.x.shape[1], axis=1)
            if head.any():
                np.put_along_axis(chi, chunk.ranks(), np.where(head, slopes, mean), 1)
            return chunk.with_phases(chi)

        return cast("NDArray[Any]", self._run(solve, vector=True))

    def lmo(self, radius: ArrayLike) -> NDArray[Any]:
        def solve(chunk: _Chunk) -> NDArray[Any]:
            ranks, atom = chunk.ranks(), np.zeros_like(chunk.magnitudes)
            top = np.take_along_axis(chunk.magnitudes, ranks, 1)
            np.put_along_axis(atom, ranks, -_slopes(self.gauge.dual_subgradient, "dual_subgradient", top), 1)
            return chunk.with_phases(atom)

        return cast("NDArray[Any]", self._run(solve, vector=True, radius=radius))

    def _run(self, solve: Callable[[_Chunk], NDArray[Any]], *, vector: bool, radius: ArrayLike = 1.0) -> Any:
        x, k, axis, shape, dtype = _native.check_rows(
            self.name, self.x, self.k, self.axis, self.out, self.workers, vector
        )
        radii = _native.as_parameters(radius, "radius", True, x, axis)

        # The gauge may raise at any chunk, so `out` is written only when all are done.
        result = np.empty(shape, dtype)
        n = x.shape[axis]
        batch = tuple(size for size in x.shape[:axis] + x.shape[axis + 1 :] if size != 1) or (1,)
        # These only drop or add axes of length 1, so they are views.
        source = np.moveaxis(x, axis, -1).reshape(*batch, n)
        target = np.moveaxis(result, axis, -1).reshape(*batch, n) if vector else result.reshape(batch)
        rows, step = x.size // n, max(_CHUNK // n, 1)
        with np.errstate(over="ignore", under="ignore"):
            for start in range(0, rows, step):
                where = np.unravel_index(np.arange(start, min(start + step, rows)), batch)
                solved = _solve_chunk(solve, source[where], k, vector, self.workers)
                if radii.ndim or radii != 1:
                    solved = solved * (radii.reshape(batch)[where][:, None] if radii.ndim else radii) + 0.0
                target[where] = solved
        if self.out is None:
            return result[()] if result.ndim == 0 else result
        self.out[...] = result
        return self.out
