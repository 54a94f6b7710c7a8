"""Tables of the kinds that break screening, and a way to force it on at sizes that brute force can check."""

import itertools

import numpy as np

from fastperm import spca
from fastperm.spca import _input, _screening, _sketch, _wide_search


def _factors(rng, samples, n):
    loadings = rng.standard_t(2, (2, n)) * (rng.random((2, n)) < 0.4)
    return rng.standard_normal((samples, 2)) @ loadings + rng.standard_normal((samples, n))


def _weak_group(rng, samples, n):
    """The best support is of variables that each have less variance than any other."""
    table = rng.standard_normal((samples, n))
    table[:, -4:] = 0.7 * rng.standard_normal((samples, 1)) + 0.05 * rng.standard_normal((samples, 4))
    return table


def _tight_pair(rng, samples, n):
    """A tight pair beside a loose large group."""
    table = rng.standard_normal((samples, n))
    table[:, : n // 2] += 0.8 * rng.standard_normal((samples, 1))
    table[:, -2:] = 1.4 * rng.standard_normal((samples, 1)) + 0.01 * rng.standard_normal((samples, 2))
    return table


def _equal_and_constant(rng, samples, n):
    table = _factors(rng, samples, n)[:, rng.integers(n // 3, size=n)] * rng.choice([-1, 1], n)
    table[:, rng.integers(n, size=3)] = 0.1
    return table


KINDS = {
    "noise": lambda rng, samples, n: rng.standard_normal((samples, n)),
    "factors": _factors,
    "weak group": _weak_group,
    "tight pair": _tight_pair,
    "equal and constant": _equal_and_constant,
    "mixed scales": lambda rng, samples, n: _factors(rng, samples, n) * 10.0 ** rng.integers(-30, 2, n),
    "one dominant": lambda rng, samples, n: _factors(rng, samples, n) * np.where(np.arange(n) == 3, 30, 1),
    "large mean": lambda rng, samples, n: _factors(rng, samples, n) + 1e9 * rng.random(n),
    "two samples": lambda rng, samples, n: rng.standard_normal((2, n)),
    "mostly zeros": lambda rng, samples, n: _factors(rng, samples, n) * (rng.random((samples, n)) < 0.3),
    "binary": lambda rng, samples, n: 1.0 * (rng.random((samples, n)) < 0.3),
}


def covariance(table, standardize=False):
    """In extended precision, so that a large mean costs no digits."""
    shifted = table.astype(np.longdouble) - table[0]
    centred = shifted - shifted.mean(axis=0)
    cov = centred.T @ centred / (len(table) - 1)
    deviations = np.sqrt(np.where((cov.diagonal() > 0) & standardize, cov.diagonal(), 1))
    return (cov / deviations / deviations[:, None]).astype(float)


def every_support(matrix, k):
    """Returns the supports, their variances, and their vectors."""
    supports = np.array(list(itertools.combinations(range(len(matrix)), k)))
    values, vectors = np.linalg.eigh(matrix[supports[:, :, None], supports[:, None, :]])
    return supports, values[:, -1], vectors[:, :, -1]


def force_screening(monkeypatch, largest=10, kept=2):
    """Treats every table as wide, with tiny tiles, lists and dense matrices."""
    monkeypatch.setattr(_input, "is_wide", lambda cov: isinstance(cov, spca.Table))
    monkeypatch.setattr(_sketch, "_TILE", 11)
    monkeypatch.setattr(_sketch, "_SAMPLE", 4)
    monkeypatch.setattr(_sketch, "kept_for", lambda k: kept)
    monkeypatch.setattr(_screening, "FEW", 1)
    monkeypatch.setattr(_wide_search, "SMALL", 3)
    monkeypatch.setattr(_wide_search, "MODERATE", largest - 2)
    monkeypatch.setattr(_wide_search, "LARGEST", largest)
    monkeypatch.setattr(_wide_search, "_QUIET_SLICES", 2)
