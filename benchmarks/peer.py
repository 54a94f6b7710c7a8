"""What a kernel is timed against, and what it means for the two to agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .tables import Table


def assert_close(ours: Any, theirs: Any, tolerance: float = 1e-9) -> None:
    """Compare arrays, or tuples of arrays, with an error relative to the largest entry of each row."""
    if isinstance(theirs, tuple):
        for our_part, their_part in zip(ours, theirs, strict=True):
            assert_close(our_part, their_part, tolerance)
        return
    assert np.shape(ours) == np.shape(theirs), f"shapes {np.shape(ours)} and {np.shape(theirs)} differ"
    # Entry by entry would be too strict: what thresholding leaves of an entry can be all rounding error.
    scale = np.abs(theirs).max(axis=-1, keepdims=True) if np.ndim(theirs) > 1 else np.abs(theirs)
    error = np.abs(ours - theirs)
    assert np.all(error <= tolerance * scale), f"results differ by up to {error.max():.3g}"


@dataclass(frozen=True)
class Peer:
    """A function to time beside a kernel, and the table that gets the ratio.

    `check(kernel's result, peer's result)` raises unless they agree; it is None for a yardstick, such as a copy.
    A peer too slow for the whole input may do only a `share` of the work, and its time is scaled up.
    """

    table: Table
    run: Callable[[], Any]
    check: Callable[[Any, Any], None] | None = assert_close
    share: float = 1.0
