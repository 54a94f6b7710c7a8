"""One row of more than 2³¹ float32 entries. Its three largest lie beyond that index, and the rest repeat a low ramp.

So the answers have closed forms, and the small entries count for more than 32 bits can.
"""

import ctypes
import os
import threading
import time

import numpy as np
from helpers import assert_close, on_each_instruction_set

from fastperm import _memory, envelopes, ksupport, majorization
from stress.isolation import peak, resident

N, PERIOD, UNIT = 2**31 + 100_003, 4099, 2.0**-41
PLACES, LARGE = np.array([2**31, 2**31 + 40_001, N - 1]), np.array([-4.0, 12.0, 3.0])
RAMP = UNIT * np.arange(1, PERIOD + 1)
TAIL = N // PERIOD * RAMP.sum() + RAMP[: N % PERIOD].sum() - RAMP[PLACES % PERIOD].sum()  # about 2, so δ at k = 4
NORM = np.hypot(13, TAIL)
# Where k is small, the proximal maps may pack every entry that is not 0, which would double the memory.
THIN = RAMP * (np.arange(PERIOD) % 16 == 0)
MOST_BYTES = 12 << 30
PR_SET_THP_DISABLE = 41


def _pieces(x):
    return np.split(x, range(64 * PERIOD, N, 64 * PERIOD))


def _fill(x, ramp):
    ramps = np.tile(ramp.astype(x.dtype), 64)
    for piece in _pieces(x):
        piece[:] = ramps[: len(piece)]
    x[PLACES] = LARGE


def _assert_point(z, large, small):
    assert_close(z[PLACES], large)
    assert_close(z[:PERIOD], np.broadcast_to(small, PERIOD))
    z[PLACES], ramps = z[PLACES % PERIOD], np.tile(z[:PERIOD], 64)
    assert all(np.array_equal(piece, ramps[: len(piece)]) for piece in _pieces(z)), "equal entries moved differently"


def _trials(x):
    """Those that write over x come last, and fill it for themselves."""

    def point(function, k, *arguments, large, small, ramp=THIN, **options):
        def trial():
            _fill(x, ramp)
            _assert_point(function(x, k, *arguments, out=x, **options), large, small)

        return trial

    def level():
        head, delta = ksupport.level(x, 4)
        assert head == 3
        assert_close(delta, TAIL)

    signs, many, step = np.sign(LARGE), 2**21, 2.0**-23
    t = step * TAIL / (many - 3 + (N - 3) * step)  # all of the ramp is lowered by t = step δ, and sums to (k − 3) δ
    return {
        "norm": lambda: assert_close(ksupport.norm(x, 4), NORM),
        "norm, gauge 1": lambda: assert_close(ksupport.norm(x, 4, gauge=1), 19 + TAIL),
        "norm, gauge 3": lambda: assert_close(ksupport.norm(x, 4, gauge=3), np.cbrt(1819 + TAIL**3)),
        "dual_norm": lambda: assert_close(ksupport.dual_norm(x, 3), 13.0),
        "dual_norm, k > 2³¹": lambda: assert_close(ksupport.dual_norm(x, N - 9, gauge=np.inf), 19 + TAIL - 9 * UNIT),
        "level": level,
        "majorant": lambda: assert_close(ksupport.majorant(x, 4), [12, 4, 3, TAIL]),
        "tail_means": lambda: assert_close(ksupport.tail_means(x, 3), (np.array([19, 7, 3]) + TAIL) / [3, 2, 1]),
        "subgradient": point(ksupport.subgradient, 4, large=LARGE / NORM, small=TAIL / NORM, ramp=RAMP),
        "lmo": point(ksupport.lmo, 3, large=-LARGE / 13, small=0.0, ramp=RAMP),
        "prox": point(ksupport.prox, 3, 6.5, large=LARGE / 2, small=0.0),
        "prox_squared": point(ksupport.prox_squared, 3, 3, large=LARGE / 4, small=0.0),
        "project": point(ksupport.project, 3, 6.5, large=LARGE / 2, small=0.0),
        "project, gauge 1": point(ksupport.project, 3, 13, gauge=1, large=LARGE - 2 * signs, small=0.0),
        "project, gauge ∞": point(ksupport.project, 5, 2, gauge=np.inf, large=2 * signs, small=THIN),
        "project_dual": point(ksupport.project_dual, 3, 6.5, large=LARGE / 2, small=THIN),
        "prox_squared, more than 2³¹ pooled": point(
            ksupport.prox_squared, many, step, large=LARGE / (1 + step), small=RAMP - t, ramp=RAMP
        ),
    }


def _refusals(x):
    """These make several float64 copies of the row. Linux would grant them, and kill the process as it fills them."""
    weights = np.broadcast_to(np.float32(1), N)
    return {
        "is_majorized": lambda: majorization.is_majorized(x, x),
        "separate": lambda: majorization.separate(x, x),
        "majorization.project": lambda: majorization.project(x, x, out=x),
        "ordered_norm": lambda: majorization.ordered_norm(x, weights),
        "prox_ordered": lambda: majorization.prox_ordered(x, weights, out=x),
        "t_transforms": lambda: majorization.t_transforms(x, x),
        "doubly_stochastic": lambda: majorization.doubly_stochastic(x, x),
        "decompose": lambda: majorization.decompose(x, x),
        "atoms": lambda: ksupport.atoms(x, 4),
        "product": lambda: envelopes.product(x, -4, 12),
        "elementary": lambda: envelopes.elementary([0, 1], x, -4, 12),
        "schur_concave": lambda: envelopes.schur_concave(lambda v: v.min(axis=-1), x, -4, 12),
        "mccormick": lambda: envelopes.mccormick(x, -4, 12),
    }


def _guard():
    """Scratch is reserved for whole rows and hardly touched, so a limit on address space would refuse good calls."""
    while resident() < MOST_BYTES:
        time.sleep(0.05)
    print(f"FAILED long-row: more than {MOST_BYTES >> 30} GiB are resident")
    os._exit(1)


def run(*_):
    if not _memory.fits(MOST_BYTES):
        print(f"skipped: it needs a machine with {MOST_BYTES >> 30} GiB")
        return
    threading.Thread(target=_guard, daemon=True).start()
    _fill(x := np.empty(N, np.float32), RAMP)
    ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)  # huge pages would make all of the scratch resident
    for name, trial in (trials := _trials(x)).items():
        try:
            on_each_instruction_set(trial)
        except (AssertionError, MemoryError) as error:
            yield None, f"{name}: {error}"
        print(f"  {name}: {peak() / 2**30:.1f} GiB at most so far")

    refusals = {} if _memory.fits(24 * N) else _refusals(x)
    for name, call in refusals.items():
        try:
            call()
        except MemoryError as error:
            if f"a row of {N:,} entries" in str(error):
                continue
        yield None, f"{name} did not refuse a row that it has no room for"
    print(f"{N:,} entries: {len(trials)} calls on each instruction set, and {len(refusals)} refusals")
