"""One small call, as in a proximal loop, where handling the arguments can cost more than the arithmetic."""

import numpy as np
import pytest

from fastperm import ksupport

from .inputs import Case
from .ksupport_calls import PROXIMAL, STEP
from .peer import Peer, assert_close
from .peers import ksupport_norms, ksupport_prox
from .tables import Table

CASE = Case("normal", 100, 10)
CALLS = Table("k-support on one short vector: cost in calls of `np.linalg.norm`", "Default options.", cost=True)


def repeated(function, *arguments):
    """A single call is too short for the clock."""

    def run():
        for _ in range(1000):
            function(*arguments)

    return run


@pytest.mark.parametrize("name", ["norm", "dual_norm", "subgradient", "lmo", "prox_squared", "prox", "project"])
def test_small_call(race, name):
    (x,) = batch = CASE.draw(rows=1)
    proximal = name in PROXIMAL
    arguments = (CASE.k, STEP) if proximal else (CASE.k,)
    kernel, peer = getattr(ksupport, name), getattr(ksupport_prox if proximal else ksupport_norms, name)
    assert_close(np.array([kernel(x, *arguments)]), peer(batch, *arguments))
    race(str(CASE), name, repeated(kernel, x, *arguments), Peer(CALLS, repeated(np.linalg.norm, x), check=None))
