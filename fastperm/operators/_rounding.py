"""The value of a constraint. A solver stops at inf, so a projection must count as inside, however it was rounded."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastperm import ksupport
from fastperm.operators._protocols import Array, floating


def at_most(norm: np.floating[Any], bound: float, size: int) -> bool:
    """Return whether a norm of `size` entries is within `bound`, allowing for rounding in the norm's dtype."""
    limits = np.finfo(norm.dtype)
    allowed: float = bound * (1 + float(limits.eps) ** 0.75) + size * float(limits.smallest_subnormal)
    return float(norm) <= allowed


def indicator(inside: bool, x: Array, project: Callable[[Array, float], Array], error: float) -> float:
    """Return 0 if x is `inside` a set, or within `error` of it in the 2-norm, and else inf."""
    if inside:
        return 0.0
    if not 0 < error < math.inf:
        return math.inf
    distance = _length(x - project(x, 1.0))
    return 0.0 if distance <= error + rounding_error(x) else math.inf


def rounding_error(x: Array) -> float:
    """Return a bound on the 2-norm of the error in x, if it comes from a few operations on numbers of its size."""
    return 4 * float(np.finfo(floating(x).dtype).eps) * _length(x)


def _length(x: Array) -> float:
    """The 2-norm, without overflow on the way."""
    return float(ksupport.dual_norm(x.reshape(-1), x.size))
