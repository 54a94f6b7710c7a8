"""Memory over many calls, good and bad. Each kind gets its share in one run, so that a leak has a name."""

from entry_points import Calls, census

from stress.isolation import resident

# The least allocation is 16 bytes, so a leak in one kind of call passes this after 4,096 of them.
MOST_GROWTH = 64 << 10


def _state(held):
    objects, references = census(held)
    return resident(), objects, references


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

    start = _state(held)
    for name, call, repeats in jobs:
        before = _state(held)
        for _ in range(repeats):
            call()
        grown, blocks, references = (new - old for new, old in zip(_state(held), before, strict=True))
        if grown > MOST_GROWTH or blocks > 100 + repeats // 10 or references.any():
            yield None, f"{repeats:,} of '{name}' kept {grown:,} bytes, {blocks:,} objects, references {references}"
    end = _state(held)
    print(
        f"{sum(repeats for *_, repeats in jobs):,} calls of {len(jobs)} kinds, {len(small.bad)} of them errors: "
        f"resident memory went from {start[0] >> 10:,} to {end[0] >> 10:,} KiB, objects from {start[1]:,} to {end[1]:,}"
    )
    if end[0] - start[0] > 1 << 20:
        yield None, "resident memory grew by more than 1 MiB in all"
