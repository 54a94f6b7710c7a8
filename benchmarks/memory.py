"""The peak memory of one call, native allocations included. It needs Linux."""

import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch


def peak_bytes(prepare, *arguments):
    """By how much the call that prepare(*arguments) returns raises the resident size of a new process."""
    # With a fixed threshold glibc gives large blocks back, so none that `prepare` has freed can hide an allocation.
    with (
        patch.dict(os.environ, MALLOC_MMAP_THRESHOLD_="65536"),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(_measure, prepare, arguments).result()


def _measure(prepare, arguments):
    import scipy.sparse  # noqa: F401  (or its import would count)

    run = prepare(*arguments)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, result = _peak(), run()
    after = _peak()
    del result
    return after - before


def _peak():
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
