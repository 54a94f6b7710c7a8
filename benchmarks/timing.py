"""Times a kernel and its peers in turns, so that a busy spell of the machine slows them all alike."""

import itertools
import math
from collections.abc import Callable, Sequence
from time import perf_counter

from pytest_benchmark.fixture import BenchmarkFixture

LAPS = 5
# A turn has several calls, because the first finds the cache as the previous function left it.
TURN_SECONDS = 0.01
# Slow peers would take up most of the run. They sit out once they have had two calls and PEER_SECONDS in all,
# or a single call of LONG_SECONDS, which is long enough to average the noise by itself.
PEER_SECONDS = 0.25
LONG_SECONDS = 2.0


class Timed:
    """A function that keeps the time of every call, so that the call that checks a peer also counts as a sample."""

    def __init__(self, function: Callable[[], object]) -> None:
        self.function = function
        self.times: list[float] = []

    def __call__(self) -> object:
        start = perf_counter()
        result = self.function()
        self.times.append(perf_counter() - start)
        return result

    def take_turn(self) -> None:
        if sum(self.times) < (LONG_SECONDS if len(self.times) < 2 else PEER_SECONDS):
            end = perf_counter() + TURN_SECONDS
            while perf_counter() < end:
                self()


def best_times(benchmark: BenchmarkFixture, kernel: Timed, peers: Sequence[Timed]) -> tuple[float, list[float]]:
    """The shortest time of the kernel and of each peer, in seconds: noise only ever adds time."""
    kernel()
    slow = min(kernel.times) > PEER_SECONDS / 2
    laps, calls_per_turn = (
        (1 + (min(kernel.times) < LONG_SECONDS), 1)
        if slow
        else (LAPS, max(3, math.ceil(TURN_SECONDS / min(kernel.times))))
    )
    calls = itertools.count()

    def time_peers() -> None:
        if next(calls) % calls_per_turn == 0:
            for peer in peers:
                peer.take_turn()

    # pytest-benchmark times one function per test, so the peers take their turns in its untimed setup step.
    benchmark.pedantic(kernel.function, setup=time_peers, rounds=laps * calls_per_turn)
    return benchmark.stats["min"], [min(peer.times) for peer in peers]
