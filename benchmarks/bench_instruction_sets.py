"""The kernels on each instruction set that this CPU runs. NumPy keeps its widest throughout."""

from functools import partial

import pytest

from fastperm import _native

from . import majorization_calls
from .inputs import Case
from .ksupport_calls import FULL_LENGTH, calls
from .peer import Peer
from .peers import majorization as peers
from .tables import Table

KSUPPORT = Table(
    "Instruction sets: speed-up of the k-support kernels over NumPy",
    "A million normal entries in rows of length n. NumPy always uses its widest set.",
    mean=False,
)
MAJORIZATION = Table(
    "Instruction sets: speed-up of majorization over NumPy and SciPy",
    "Normal rows.",
    mean=False,
)


@pytest.fixture(params=_native.instruction_sets())
def instruction_set(request):
    before = _native.instruction_set()
    _native.use_instruction_set(request.param)
    yield request.param
    _native.use_instruction_set(before)


@pytest.mark.parametrize("name", ["norm", "dual_norm", "level", "majorant", "tail_means", *FULL_LENGTH])
@pytest.mark.parametrize(("n", "k"), [(16, 4), (128, 12), (1000, 100), (10**6, 1000)])
def test_ksupport(race, instruction_set, n, k, name):
    ours, theirs = calls(name, Case("normal", n, k).draw(), k)
    race(f"{instruction_set}, n={n}, k={k}", name, ours, Peer(KSUPPORT, theirs))


@pytest.mark.parametrize("name", ["is_majorized", "separate", "project", "ordered_norm", "prox_ordered"])
@pytest.mark.parametrize(("rows", "n"), [(10_000, 16), (2000, 128)])
def test_majorization(race, instruction_set, rows, n, name):
    theirs = partial(getattr(peers, name), *majorization_calls.batch(name, rows, n))
    peer = Peer(MAJORIZATION, theirs, majorization_calls.check_of(name))
    race(f"{instruction_set}, {rows} rows, n={n}", name, majorization_calls.call(name, rows, n), peer)
