"""Propagating the tolerances of the named variables through the rows, to those that have only auxiliary ones."""

import numpy as np

from fastperm._checks import Floats
from fastperm.conic._cones import cone_of_row
from fastperm.conic._rotated import RotatedRows, cone_preserving
from fastperm.conic._scaling import largest_by

_PASSES = 64
# Going round a cycle of rows would multiply a gain without end. So a column takes the first gain that reaches it, and
# at most one more, which must be this much larger.
_HYSTERESIS = 1e3
_MOST_GAIN = 1e24
_MOST_QUADRATIC_RATIO = 1e12  # beyond it, the square root of an error is within the tolerance
_BADLY_SCALED = 1e5  # a lesser disproportion in a cone is covered by the margin of the repair
_MOST_NONLINEAR_GAIN = 1e4  # over a cone's own terms: cones that only touch can be met no more exactly


def propagated_scales(rows: RotatedRows, sizes: Floats, x: Floats | None = None) -> Floats:
    """Return for each row the error that could move a named column by its size. Other columns have the size inf.

    An error in a row may go into any of its columns, and from there into that column's other rows. Along such a path it
    is multiplied by ratios of coefficients. The largest product, the gain, is found as by Bellman and Ford. With
    a point x, an error also grows through a nonlinear cone as it does there: t ≥ z² turns 10⁻¹⁰ in t into 10⁻⁵ in z.
    """
    entries = rows.entries
    cone = cone_of_row(rows.cones)
    units = rows.program.units
    coarsest = cone_preserving(rows.cones, rows.typical())
    typical = coarsest if x is None else _proportioned(rows, coarsest, x)
    shares = entries.data * units[entries.col] / typical[entries.row]
    column_gains = units / sizes
    final = np.zeros(len(units), bool)
    for _ in range(_PASSES):
        # One pass goes from the columns to their cones, and from those to their other columns.
        cone_gains = largest_by(cone[entries.row], column_gains[entries.col] / shares, len(cone))
        cone_gains = cone_gains.clip(None, _MOST_GAIN)
        reached = largest_by(entries.col, cone_gains[cone[entries.row]] * shares, len(units))
        better = ~final & (reached > _HYSTERESIS * column_gains)
        if not better.any():
            break
        final |= better & (column_gains > 0)
        column_gains[better] = reached[better]
    scales = typical / np.maximum(cone_gains[cone], typical / coarsest)
    if x is not None:
        scales = np.maximum(scales, rows.nonlinear * rows.terms(x) / _MOST_NONLINEAR_GAIN)
    return np.asarray(scales)


def _proportioned(rows: RotatedRows, typical: Floats, x: Floats) -> Floats:
    """Lower the typical magnitudes in each badly scaled cone until they are in the proportions of its slack at x."""
    cone = cone_of_row(rows.cones)
    quadratic = np.arange(len(cone)) < rows.cones.rows()["psd"].stop
    least = typical / np.where(quadratic, _MOST_QUADRATIC_RATIO, _MOST_GAIN)
    magnitudes = np.abs(rows.slack(x)) + rows.rounding(x) + least
    slack = cone_preserving(rows.cones, magnitudes)
    powers = rows.cones.starts()["exponential"] + 2  # a logarithm feels the relative error of its argument
    slack[powers] = magnitudes[powers]
    slack /= largest_by(cone, slack / typical, len(cone))[cone]
    disproportion = largest_by(cone, typical / slack, len(cone))[cone]
    return np.where(disproportion > _BADLY_SCALED, slack, typical)
