"""The k-support kernels on batches, against NumPy, ModOpt and the cost of touching the data."""

from functools import partial

import numpy as np
import pytest
from modopt.opt.proximity import KSupportNorm

from fastperm import ksupport

from .inputs import ENTRIES, cases
from .ksupport_calls import FULL_LENGTH, STEP, calls
from .peer import Peer, assert_close
from .peers import ksupport_norms
from .tables import Table

NUMPY = Table("k-support: speed-up over NumPy", "Gauge 2; a million entries in rows of length n.")
MODOPT = Table("k-support: speed-up over ModOpt", "ModOpt takes one row per call, and is timed on at most 20 rows.")
READS = Table("k-support: cost in reads of the data", "A read is `x.max()` of the whole batch, of 8 MB.", cost=True)
COPIES = Table("k-support: cost in copies of the data", "A copy is `x.copy()` of the same.", cost=True)
MEMORY = Table(
    "k-support beyond the cache: cost in reads or copies",
    "A batch of 256 MB. Norms are over `x.max()`. The rest write to `out`, and are over `np.copyto(out, x)`.",
    cost=True,
)
GAUGES = Table("k-support with other gauges: speed-up over NumPy", "A million entries in rows of length n.")
ATOMS = Table("k-sparse atoms: speed-up over NumPy", "One vector of length n.")


def modopt_peer(x, k):
    operator, rows = KSupportNorm(STEP, k), x[:20]
    return Peer(
        MODOPT,
        lambda: [operator.op(row) for row in rows],
        check=lambda ours, theirs: assert_close(ours[: len(rows)], np.array(theirs)),
        share=len(rows) / len(x),
    )


@pytest.mark.parametrize("name", ["norm", "dual_norm", "level", "majorant", "tail_means", *FULL_LENGTH])
@pytest.mark.parametrize("case", cases((16, 4), (128, 12), (1000, 100), (10**6, 1000), (10**6, 10**5)), ids=str)
def test_kernel(race, case, name):
    x = case.draw()
    ours, theirs = calls(name, x, case.k)
    # max rather than sum: NumPy vectorizes it better, so it is nearer to the speed of memory.
    touch = Peer(COPIES, x.copy, check=None) if name in FULL_LENGTH else Peer(READS, x.max, check=None)
    modopt = [modopt_peer(x, case.k)] if name == "prox_squared" else []
    race(str(case), name, ours, Peer(NUMPY, theirs), *modopt, touch)


@pytest.mark.parametrize("name", ["norm", "dual_norm", "prox_squared", "prox", "project"])
@pytest.mark.parametrize("case", cases((16, 4), (128, 12), (1000, 100), (10**6, 1000), (10**6, 10**5)), ids=str)
def test_beyond_the_cache(race, case, name):
    x = case.draw(rows=32 * ENTRIES // case.n)
    ours, touch = calls(name, x, case.k)[0], x.max
    if name in FULL_LENGTH:
        out = np.empty_like(x)
        ours, touch = partial(ours, out=out), partial(np.copyto, out, x)
    race(str(case), name, ours, Peer(MEMORY, touch, check=None))


@pytest.mark.parametrize(
    ("name", "gauge"),
    [
        *((name, gauge) for name in ("norm", "dual_norm") for gauge in (1, 3, np.inf, "Ordered")),
        ("project", 1),
        ("project", np.inf),
    ],
)
@pytest.mark.parametrize("case", cases((16, 4), (1000, 100), (10**6, 1000)), ids=str)
def test_gauge(race, case, name, gauge):
    ours, theirs = calls(name, case.draw(), case.k, np.linspace(2, 1, case.k) if gauge == "Ordered" else gauge)
    race(str(case), f"{name} {gauge}", ours, Peer(GAUGES, theirs))


# The result has up to n k entries, which rules out the longest rows.
@pytest.mark.parametrize("case", cases((16, 4), (1000, 100), (10**4, 100)), ids=str)
def test_atoms(race, case):
    x, k = case.draw(rows=1), case.k

    def check(*decompositions):
        # Many decompositions are right, so compare each with x and not with the other.
        for weights, atoms in decompositions:
            assert weights.min() >= 0
            assert np.diff(atoms.indptr).max() <= k
            assert_close(weights.sum(), 1.0)
            assert_close((weights @ atoms)[None], x)
            assert_close(weights @ np.sqrt(atoms.power(2).sum(axis=1)), ksupport_norms.norm(x, k)[0])

    peer = Peer(ATOMS, partial(ksupport_norms.atoms, x[0], k), check)
    race(str(case), "atoms", partial(ksupport.atoms, x[0], k), peer)
