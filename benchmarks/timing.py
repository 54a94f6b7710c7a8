"""Times a kernel and its peers in turns, so that a busy spell of the machine slows them all alike."""

import itertools
import math
from collections.abc import Callable, Sequence
from time import perf_counter

from pytest_benchmark.fixture import BenchmarkFixture

LAPS = 5
# A turn has several calls, because the first finds the cache as the previous function left it.
TURN_SECONDS = 0.01
# A slow peer sits out the remaining laps once it has had this long, or it would take up most of the run.
PEER_SECONDS = 0.4


def best_times(
    benchmark: BenchmarkFixture, kernel: Callable[[], object], peers: Sequence[Callable[[], object]]
) -> tuple[float, list[float]]:
    """The shortest time of the kernel and of each peer, in seconds: noise only ever adds time."""
    samples: list[list[float]] = [[] for _ in peers]
    calls_per_turn = max(3, math.ceil(TURN_SECONDS / _seconds(kernel)))
    calls = itertools.count()

    def time_peers() -> None:
        if next(calls) % calls_per_turn:
            return
        for peer, times in zip(peers, samples, strict=True):
            if len(times) < 2 or sum(times) < PEER_SECONDS:
                end = perf_counter() + TURN_SECONDS
                times.append(_seconds(peer))
                while perf_counter() < end:
                    times.append(_seconds(peer))

    # pytest-benchmark times one function per test, so the peers take their turns in its untimed setup step.
    benchmark.pedantic(kernel, setup=time_peers, rounds=LAPS * calls_per_turn)
    return benchmark.stats["min"], [min(times) for times in samples]


def _seconds(function: Callable[[], object]) -> float:
    start = perf_counter()
    function()
    return perf_counter() - start
