"""Memory over many calls, good and bad. Each kind gets its share in one run, so that a leak has a name."""

import ctypes
from typing import NamedTuple

import numpy as np
from entry_points import Calls, census

from stress.isolation import resident

MOST_RESIDENT, MOST_RESIDENT_IN_ALL = 64 << 10, 1 << 20

_mallinfo = ctypes.CDLL(None).mallinfo2
_mallinfo.restype = type("Info", (ctypes.Structure,), {"_fields_": [("counts", ctypes.c_size_t * 10)]})


class State(NamedTuple):
    resident: int
    allocated: int  # by malloc: a small leak fills the heap's holes, and is long unseen in resident memory
    objects: int
    references: np.ndarray


def _state(held):
    objects, references = census(held)
    counts = _mallinfo().counts
    return State(resident(), counts[4] + counts[7], objects, references)  # hblkhd and uordblks


def _growth(call, repeats, held):
    before = _state(held)
    for _ in range(repeats):
        call()
    return State(*(new - old for new, old in zip(_state(held), before, strict=True)))


def _took_memory(grown, repeats):
    return grown.resident > MOST_RESIDENT or grown.allocated > 4096 + 8 * repeats  # malloc gives at least 32 bytes


def run(_, count):
    small, large = Calls((17, 12)), Calls((4, 40_000), workers=2)
    kinds = small.good | small.bad
    share = -(-count // len(kinds))
    jobs = [(name, call, share) for name, call in kinds.items()]
    threaded = ["norm-2", "dual_norm-2", "prox-2", "converted", "majorization ordered_norm", "solve"]
    jobs += [(f"{name}, on two threads", large.good[name], -(-share // 10)) for name in threaded]
    held = small.held + large.held
    for _, call, _ in jobs:  # scratch, caches and threads are made once, and kept
        for _ in range(min(share, 100)):
            call()

    start, total = _state(held), 0
    for name, call, repeats in jobs:
        grown = _growth(call, repeats, held)
        if _took_memory(grown, repeats):  # a worker may only now have touched its scratch; a leak comes again
            grown = _growth(call, repeats, held)
        total += grown.resident
        if _took_memory(grown, repeats) or grown.objects > 100 + repeats // 10 or grown.references.any():
            yield None, f"{repeats:,} of '{name}' kept {grown}"
    end = _state(held)
    print(
        f"{sum(repeats for *_, repeats in jobs):,} calls of {len(jobs)} kinds, {len(small.bad)} of them errors: "
        f"resident memory went from {start.resident >> 10:,} to {end.resident >> 10:,} KiB, "
        f"allocated from {start.allocated >> 10:,} to {end.allocated >> 10:,} KiB, "
        f"objects from {start.objects:,} to {end.objects:,}"
    )
    if total > MOST_RESIDENT_IN_ALL:
        yield None, f"resident memory grew by {total:,} bytes in all"
