"""The k-support kernels on rows with patterns that can make selection slow."""

from functools import partial

import numpy as np
import pytest

from .inputs import AWKWARD, ENTRIES, Case, awkward_row
from .ksupport_calls import calls
from .peer import Peer, assert_close
from .tables import Table

K = ENTRIES // 3
SORTS = Table(
    "k-support on awkward rows: cost in sorts",
    "One row of a million entries, k = n / 3. A sort is `np.sort` of a normal row of that length.",
    cost=True,
)


@pytest.mark.parametrize("name", ["norm", "dual_norm", "majorant", "prox_squared", "prox", "project"])
@pytest.mark.parametrize("pattern", AWKWARD)
def test_awkward(race, pattern, name):
    ours, theirs = calls(name, awkward_row(pattern), K)
    assert_close(ours(), theirs())
    # Sorting the awkward row itself would give a unit that changes with the pattern.
    race(pattern, name, ours, Peer(SORTS, partial(np.sort, Case("normal", ENTRIES, K).draw()), check=None))
