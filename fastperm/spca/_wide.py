"""What comes before and after the search on a matrix that is not held: a first incumbent, and simple bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastperm import _memory, ksupport
from fastperm._checks import EPS
from fastperm.spca import _sketch, _wide_heuristic
from fastperm.spca._gram import product_error
from fastperm.spca._streamed import Node, bound_node

if TYPE_CHECKING:
    from fastperm.spca._gram import Gram
    from fastperm.spca._heuristic import Indices
    from fastperm.spca._run import Run


def find_incumbent(run: Run[Gram], start: Indices | None) -> None:
    gram, k = run.cov, run.k
    run.offer_bound(_bound_by_trace(gram, k))
    if start is not None and start.size:
        run.offer(_wide_heuristic.polished(gram, k, start, run.deadline))
    if not run.scope.partial and not run.gap_is_closed():
        run.offer(_wide_heuristic.from_variances(gram, k, run.deadline))
    # With most of the variables, a component is nearly that of plain PCA.
    if 2 * k > gram.n and _seconds_for_spectrum(gram) < run.seconds_left():
        run.offer_bound(_bound_by_spectrum(gram))

    if run.options.method == "heuristic" and run.goes_on() and (sketch := survey(run, thorough=True)):
        root = Node(np.arange(0), np.arange(gram.n))
        run.record_proof(bound_node(gram, sketch, k, root, run.cutoff(), run.goes_on).bound)


def apply_simple_bounds(run: Run[Gram]) -> None:
    """Tighten the bound of a run that ends with a gap, where that is quick."""
    if not run.gap_is_closed() and _seconds_for_spectrum(run.cov) <= 0.25:
        run.offer_bound(_bound_by_spectrum(run.cov))


def _bound_by_trace(gram: Gram, k: int) -> float:
    """No eigenvalue of a block is negative, so none exceeds its trace."""
    return float(np.partition(gram.diagonal, -k)[-k:].sum() * (1 + k * EPS))


def _bound_by_rows(gram: Gram, sketch: _sketch.Sketch, k: int) -> float:
    """Bound any k × k block by Gershgorin's theorem, or by its Frobenius norm."""
    terms = max(k - 1, 1)
    unlisted = np.maximum(terms - np.count_nonzero(sketch.magnitudes, axis=1), 0)
    radii = ksupport.dual_norm(sketch.magnitudes, terms, gauge=np.inf, workers=1) + unlisted * sketch.rest
    listed_norms = ksupport.dual_norm(sketch.magnitudes, terms, workers=1)
    row_norms = np.hypot(np.hypot(gram.diagonal, listed_norms), np.sqrt(unlisted) * sketch.rest)
    return float(min((gram.diagonal + radii).max(), ksupport.dual_norm(row_norms, k))) * _sketch.INFLATION


def _seconds_for_spectrum(gram: Gram) -> float:
    """It is infinite if the matrix would not fit."""
    order = min(gram.samples, gram.n)
    return gram.seconds_for_smaller_product() + order**3 / 4e9 if _memory.fits(32 * order * order) else np.inf


def _bound_by_spectrum(gram: Gram) -> float:
    """Return a bound on the largest eigenvalue, from Σ or from the matrix between the samples, whichever is smaller."""
    if gram.samples > gram.n:
        everything = slice(None)
        return float(np.linalg.eigvalsh(gram.block(everything, everything))[-1] * (1 + 8 * (gram.n + 2) * EPS))
    between = gram.between_samples(slice(None))
    top = np.linalg.eigvalsh(between)[-1]
    # Each entry is a sum over n variables. A sparse table's sums include what the projections then take away.
    mass = gram.n * gram.error / product_error(gram.samples) if gram.is_sparse else between.trace()
    return float(top + 8 * (gram.samples + 2) * EPS * top + (gram.n + 8 * gram.samples) * EPS * mass)


def survey(run: Run[Gram], *, thorough: bool = False) -> _sketch.Sketch | None:
    """Return the sketch, unless the time runs out, and offer the best support that it leads to."""
    gram = run.cov
    kept = _sketch.kept_for(run.k)
    if gram.sketch is None or gram.sketch.magnitudes.shape[1] < kept:
        gram.sketch = None  # frees the old one first
        gram.sketch = _sketch.sweep(gram, kept, run.goes_on)
    if gram.sketch is not None:
        run.offer_bound(_bound_by_rows(gram, gram.sketch, run.k))
    if gram.sketch is not None and not run.scope.partial:
        starts, polishes = (512, 32) if thorough else (32, 3)
        run.offer(_wide_heuristic.from_neighbours(gram, gram.sketch, run.k, starts, polishes, run.deadline))
    return gram.sketch
