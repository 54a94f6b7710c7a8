"""Carrying the tolerances of the named variables through the rows, to those that have only auxiliary ones."""

import numpy as np

from fastperm._checks import Floats
from fastperm.conic._cones import owners
from fastperm.conic._rotated import Rotated, conformed
from fastperm.conic._scaling import largest_by

_PASSES = 64
# Going round a cycle of rows would multiply a gain without end. So a column takes the first gain that reaches it, and
# at most one more, which must be this much larger.
_HYSTERESIS = 1e3
_MOST_GAIN = 1e24
_MOST_QUADRATIC_RATIO = 1e12  # beyond it, the square root of an error is within the tolerance
_LOPSIDED = 1e5  # a lesser disproportion in a cone is covered by the margin of the repair
_MOST_CURVED_GAIN = 1e4  # over a cone's own terms: cones that only touch can be met no more exactly


def carried_scales(rows: Rotated, sizes: Floats, x: Floats | None = None) -> Floats:
    """Return for each row the error that could move a named column by its size. Other columns have the size inf.

    An error in a row may go into any of its columns, and from there into that column's other rows. Along such a path it
    is multiplied by ratios of coefficients. The largest product, the gain, is found as by Bellman and Ford. With
    a point x, an error also grows through a curved cone as it does there: t ≥ z² turns 10⁻¹⁰ in t into 10⁻⁵ in z.
    """
    entries, cone, units = rows.entries, owners(rows.cones), rows.program.units
    coarsest = conformed(rows.cones, rows.typical())
    typical = coarsest if x is None else _proportioned(rows, coarsest, x)
    shares = entries.data * units[entries.col] / typical[entries.row]
    column_gains = units / sizes
    final = np.zeros(len(units), bool)
    for _ in range(_PASSES):
        cone_gains = largest_by(cone[entries.row], column_gains[entries.col] / shares, len(cone)).clip(None, _MOST_GAIN)
        reached = largest_by(entries.col, cone_gains[cone[entries.row]] * shares, len(units))
        if not (better := ~final & (reached > _HYSTERESIS * column_gains)).any():
            break
        final |= better & (column_gains > 0)
        column_gains[better] = reached[better]
    scales = typical / np.maximum(cone_gains[cone], typical / coarsest)
    if x is not None:
        scales = np.maximum(scales, rows.curved * rows.terms(x) / _MOST_CURVED_GAIN)
    return np.asarray(scales)


def _proportioned(rows: Rotated, typical: Floats, x: Floats) -> Floats:
    """Lower the typical magnitudes in each lopsided cone until they are in the proportions of its slack at x."""
    cone = owners(rows.cones)
    quadratic = np.arange(len(cone)) < rows.cones.rows()["psd"].stop
    least = typical / np.where(quadratic, _MOST_QUADRATIC_RATIO, _MOST_GAIN)
    magnitudes = np.abs(rows.slack(x)) + rows.rounding(x) + least
    slack = conformed(rows.cones, magnitudes)
    powers = rows.cones.starts()["exponential"] + 2  # a logarithm feels the relative error of its argument
    slack[powers] = magnitudes[powers]
    slack /= largest_by(cone, slack / typical, len(cone))[cone]
    return np.where(largest_by(cone, typical / slack, len(cone))[cone] > _LOPSIDED, slack, typical)
