"""Matrices to try sparse PCA on."""

from __future__ import annotations

import math
from typing import SupportsIndex

import numpy as np

from fastperm import _checks
from fastperm._checks import Floats

__all__ = ["pitprops", "random_covariance"]

# Thousandths, below the diagonal.
_PITPROPS = {
    "topdiam": (),
    "length": (954,),
    "moist": (364, 297),
    "testsg": (342, 284, 882),
    "ovensg": (-129, -118, -148, 220),
    "ringtop": (313, 291, 153, 381, 364),
    "ringbut": (496, 503, -29, 174, 296, 813),
    "bowmax": (424, 419, -54, -59, 4, 90, 372),
    "bowdist": (592, 648, 125, 137, -39, 211, 465, 482),
    "whorls": (545, 569, -81, -14, 37, 274, 679, 557, 526),
    "clear": (84, 76, 162, 97, -91, -36, -113, 61, 85, -319),
    "knots": (-19, -36, 220, 169, -145, 24, -232, -357, -127, -368, 29),
    "diaknot": (134, 144, 126, 15, -208, -329, -424, -202, -76, -291, 7, 184),
}


def pitprops() -> tuple[Floats, list[str]]:
    """Return the correlations of 13 measurements on 180 timber pit props, and their names.

    From J. N. R. Jeffers, "Two case studies in the application of principal component analysis", Applied Statistics 16
    (1967), 225–236.
    """
    lower = np.zeros((len(_PITPROPS), len(_PITPROPS)))
    lower[np.tril_indices_from(lower, -1)] = np.concatenate(list(_PITPROPS.values())) / 1000
    return lower + lower.T + np.eye(len(lower)), list(_PITPROPS)


def random_covariance(n: SupportsIndex, seed: int | np.random.Generator | None = None) -> Floats:
    """Return the paper's random matrix Σ λᵢvᵢvᵢᵀ, of m = ⌈nU⌉ terms. U and λ are uniform on (0, 1), and v is normal.

    The paper pairs it with k = n / 6, rounded half up.
    """
    n = _checks.count(n, "n")
    try:
        generator = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(f"seed must be an integer of at least 0, a Generator or None, got {seed!r}") from None
    vectors = generator.standard_normal((n, max(math.ceil(n * generator.random()), 1)))
    vectors *= np.sqrt(generator.random(vectors.shape[1]))
    return vectors @ vectors.T


def __dir__() -> list[str]:
    return __all__
