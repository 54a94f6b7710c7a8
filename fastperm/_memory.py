"""Refusing a result that cannot fit. Linux would grant the allocation, and kill the process as it fills it."""

import os

from fastperm import _cgroups

_ALWAYS_FITS = 1 << 26


def capacity() -> int:
    """Return the bytes of memory of this machine, or of this container if that is less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limit = _cgroups.memory_limit()
    return physical if limit is None else min(physical, limit)


def fits(size: int) -> bool:
    return size <= _ALWAYS_FITS or size <= capacity()


def require(size: int, what: str, advice: str) -> None:
    """Raise `MemoryError` if `what`, of `size` bytes, cannot fit."""
    if not fits(size):
        needed, present = size / 2**30, capacity() / 2**30
        raise MemoryError(f"{what} would take {needed:,.1f} GiB, and there are {present:,.1f} GiB of memory: {advice}")


def require_row(n: int, copies: int) -> None:
    """Raise `MemoryError` if so many float64 copies of one row cannot fit. Callers give their measured peaks."""
    if (size := 8 * copies * n) > _ALWAYS_FITS:
        require(size, f"the work on a row of {n:,} entries", "use shorter rows")
