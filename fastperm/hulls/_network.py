"""Batcher's sorting network for any number of wires, by merge exchange (Knuth, TAOCP 3, Algorithm 5.2.2M)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Layer = tuple[NDArray[np.intp], NDArray[np.intp]]


def most_comparators(n: int) -> int:
    depth = (n - 1).bit_length()
    return n * depth * (depth + 1) // 4


def layers_backwards(n: int, outputs: int) -> Iterator[Layer]:
    """Yield, from the last to the first, the layers that bring the `outputs` largest to the front in order.

    A layer is two arrays of wires i < j, for comparators that share none. Those that reach no output are left out.
    """
    wires = np.arange(n)
    powers = [1 << exponent for exponent in range((n - 1).bit_length())]
    needed = wires < outputs
    for p in powers:
        for distance, bit in [*((q - p, p) for q in powers if q > p), (p, 0)]:
            high = wires[: max(n - distance, 0)]
            high = high[(high & p == bit) & (needed[high] | needed[high + distance])]
            needed[high] = needed[high + distance] = True
            if high.size:
                yield high, high + distance
