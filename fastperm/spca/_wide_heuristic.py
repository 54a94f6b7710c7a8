"""Good supports for a matrix that is not held. The dense heuristics do the work, on blocks of promising variables."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np

from fastperm.spca import _heuristic
from fastperm.spca._heuristic import LEAST_GAIN, Found, largest

if TYPE_CHECKING:
    from fastperm.spca._gram import Gram
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._sketch import Sketch

_LARGEST_POOL = 600  # beyond this, exchanges on a dense block cost too much


def on_support(gram: Gram, support: Indices, deadline: float = np.inf) -> Found:
    """Return the best vector on these variables."""
    support = np.sort(support)
    if len(support) > gram.samples:
        between = gram.between_samples(support)
        vector = gram.against(_heuristic.on_support(between, np.arange(len(between)), deadline).vector)[support]
        if length := np.linalg.norm(vector):
            vector = np.where(np.abs(vector) < 1e-14 * length, 0, vector / length)
            return Found(float(np.square(gram.scores(support, vector)).sum()), support, vector)
        return Found(0.0, support, np.eye(1, len(support))[0])
    found = _heuristic.on_support(gram.block(support, support), np.arange(len(support)), deadline)
    return found._replace(support=support)


def polished(gram: Gram, k: int, support: Indices, deadline: float = np.inf) -> Found:
    """Fill a support up to k variables, and improve it until no power step or exchange does."""
    best = on_support(gram, support, deadline)
    while len(best.support) < k or time.monotonic() < deadline:
        gradient = gram.times(best.support, best.vector)
        if 2 * k > _LARGEST_POOL:
            found = on_support(gram, largest(np.abs(gradient), k), deadline)
        else:
            # To second order, this is what each variable would add.
            gains = gradient**2 / np.maximum(best.variance - gram.diagonal, 1e-3)
            pool = np.union1d(best.support, largest(gains, min(2 * k + 32, gram.n)))
            found = _heuristic.polished(gram.block(pool, pool), k, np.searchsorted(pool, best.support), deadline)
            found = found._replace(support=pool[found.support])
        if len(best.support) == k and found.variance <= best.variance + LEAST_GAIN:
            break
        best = found
    return best


def from_variances(gram: Gram, k: int, deadline: float) -> Found:
    """Start from the variables of the largest variance, which needs no sweep."""
    return polished(gram, k, largest(gram.diagonal, k), deadline)


def from_neighbours(gram: Gram, sketch: Sketch, k: int, starts: int, polishes: int, deadline: float) -> Found:
    """Start from promising variables, each with its nearest neighbours, and polish the best `polishes` of them."""
    terms = min(max(k - 1, 1), sketch.magnitudes.shape[1])
    squares = np.einsum("ij,ij->i", sketch.magnitudes, sketch.magnitudes) * (terms / sketch.magnitudes.shape[1])
    promises = gram.diagonal + np.sqrt(terms * squares)
    nearest = gram.diagonal + sketch.magnitudes.max(axis=1)
    # The second ranking finds a tight group that is smaller than the lists.
    seeds = np.column_stack([np.argsort(-scores, kind="stable") for scores in (promises, nearest)]).ravel()

    covered = np.zeros(gram.n, bool)
    results: list[Found] = []
    for seed in seeds:
        if covered[seed]:
            continue
        support = np.union1d(sketch.variables[seed, largest(sketch.magnitudes[seed], terms)[: k - 1]], [seed])
        covered[support] = True
        results.append(on_support(gram, support, deadline))
        if len(results) == starts or time.monotonic() > deadline:
            break
    results.sort(key=lambda found: -found.variance)
    return max(
        (polished(gram, k, found.support, deadline) for found in results[:polishes]), key=lambda found: found.variance
    )
