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

    Returns
    -------
    cov : ndarray of shape (13, 13)
        The correlation matrix, to three decimals.
    names : list of str
        The name of each variable.

    References
    ----------
    J. N. R. Jeffers, "Two case studies in the application of principal component analysis", Applied Statistics 16
    (1967), 225–236.

    Examples
    --------
    >>> from fastperm import datasets
    >>> cov, names = datasets.pitprops()
    >>> print(names[0], names[1], cov[0, 1])
    topdiam length 0.954
    """
    lower = np.zeros((len(_PITPROPS), len(_PITPROPS)))
    lower[np.tril_indices_from(lower, -1)] = np.concatenate(list(_PITPROPS.values())) / 1000
    return lower + lower.T + np.eye(len(lower)), list(_PITPROPS)


def random_covariance(n: SupportsIndex, seed: int | np.random.Generator | None = None) -> Floats:
    """Return a random covariance matrix, as in the paper's experiments.

    It is the sum of m = ⌈nU⌉ terms λᵢvᵢvᵢᵀ, where U and each λᵢ are uniform on (0, 1), and each vᵢ is standard normal.
    The paper pairs it with k = n / 6, rounded half up.

    Parameters
    ----------
    n : int
        The number of variables, at least 1.
    seed : int or numpy.random.Generator, optional
        The source of randomness, as for `numpy.random.default_rng`. By default each call gives another matrix.

    Returns
    -------
    ndarray of shape (n, n)
        A positive semidefinite matrix of rank m.

    Raises
    ------
    TypeError
        If `n` is not an integer, or `seed` has a type that NumPy refuses.
    ValueError
        If `n` is below 1, or `seed` is negative.

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov = datasets.random_covariance(30, seed=0)
    >>> print(cov.shape, spca.solve(cov, 5).status)
    (30, 30) optimal
    """
    n = _checks.count(n, "n")
    try:
        generator = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(f"seed must be an integer of at least 0, a Generator or None, got {seed!r}") from None
    rank = max(math.ceil(n * generator.random()), 1)
    vectors = generator.standard_normal((n, rank))
    vectors *= np.sqrt(generator.random(rank))
    return vectors @ vectors.T


def __dir__() -> list[str]:
    return __all__
