"""Binds a k-support kernel and its NumPy peer to the same arguments."""

from functools import partial

import numpy as np

from fastperm import gauges, ksupport

from .peers import ksupport_norms, ksupport_prox

STEP = 0.5
PROXIMAL = ("prox_squared", "prox", "project", "project_dual")
# These write as much as they read, so their yardstick is a copy.
FULL_LENGTH = ("subgradient", "lmo", *PROXIMAL)


def calls(name, x, k, gauge=2):
    """`(fastperm's call, NumPy's call)`, both on one thread. An array as `gauge` stands for ordered weights."""
    arguments = (x, k, *_parameter(name, x, k, gauge))
    ours = partial(getattr(ksupport, name), *arguments, workers=1)
    theirs = partial(getattr(ksupport_prox if name in PROXIMAL else ksupport_norms, name), *arguments)
    if np.ndim(gauge):
        return partial(ours, gauge=gauges.Ordered(gauge)), partial(theirs, gauge=gauge)
    return (ours, theirs) if gauge == 2 else (partial(ours, gauge=gauge), partial(theirs, gauge=gauge))


def _parameter(name, x, k, gauge):
    # Half way to where the answer becomes 0 or x, so that no row has a trivial one.
    if name == "project":
        return (ksupport_norms.norm(x, k, gauge) / 2,)
    if name in ("prox", "project_dual"):
        return (ksupport_norms.dual_norm(x, k, gauge) / 2,)
    return (STEP,) if name == "prox_squared" else ()
