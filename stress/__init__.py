"""Trials that are too long or too large for the tests. `make stress` runs all of them, on Linux.

    python -m stress [PART ...] [--seed SEED] [--count COUNT]

The parts are kernels, files, dialects, memory, threads and long-row: docs/contributing.md says what each tries. COUNT
is of cases, files, tables, calls or forks. The first three give each trial its own seed, counting up from SEED.
"""

import sys
from pathlib import Path

# The references and checkers are the tests' own, which import each other from that directory.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
