"""The hull of ∏ yᵢ^α ≥ ∏ xⱼ^β on a box.

Here x and y are divided by their upper bounds, so they lie in [a, 1]ⁿ and [c, 1]ᵐ. After taking a root, the set is

    ∏ yᵢ^(α/β) ≥ K ∏ xⱼ.

Products of many bounds leave the range of a double, so they are kept as logarithms.
"""

from __future__ import annotations

import math
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from fastperm import _checks
from fastperm._checks import Floats
from fastperm.conic import Affine, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._majorization import check_form, descending, majorize


class _Side(NamedTuple):
    variable: Affine  # in [least, 1]
    exponent: float
    least: float
    upper: float  # what it was divided by


def monomial(
    n: SupportsIndex,
    m: SupportsIndex,
    alpha: float,
    beta: float,
    x_bounds: tuple[float, float],
    y_bounds: tuple[float, float],
    *,
    sense: str = ">=",
    form: str = "auto",
) -> ConicSet:
    """Return the hull of ∏ yᵢ^alpha ≥ ∏ xⱼ^beta, over `x` of n entries and `y` of m entries within their bounds.

    The exponents must be positive, and the bounds not negative. `sense` may also be ``"<="`` or ``"=="``.

    Examples
    --------
    The hull of y² = x₁x₂, which relates the products uv, u² and v²:

    >>> hull = monomial(2, 1, 2, 1, (1, 4), (1, 4), sense="==")
    >>> hull.contains(x=[1, 4], y=[2]), hull.contains(x=[1, 4], y=[2.1])
    (True, False)
    """
    sense, form, model = _checks.choice(sense, "sense", (">=", "<=", "==")), check_form(form), Model()
    x = _side(model, _checks.count(n, "n"), _checks.positive(beta, "beta"), x_bounds, "x_bounds")
    y = _side(model, _checks.count(m, "m"), _checks.positive(alpha, "alpha"), y_bounds, "y_bounds")
    # The hull of an equation is the intersection of those of its two inequalities (Nguyen, Richard, Tawarmalani, 2018).
    for small, large in {">=": [(x, y)], "<=": [(y, x)], "==": [(x, y), (y, x)]}[sense]:
        if small.upper == 0:
            continue
        ratio, size = large.exponent / small.exponent, len(large.variable)
        log_k = len(small.variable) * math.log(small.upper) - float(xlogy(size * ratio, large.upper))
        if size * ratio <= 1:
            _closed_form(model, small, large, 1 / (size * ratio), log_k)
        else:
            _from_faces(model, small, large, ratio, log_k, form)
    return ConicSet(model.build(x=x.variable * x.upper, y=y.variable * y.upper))


def _side(model: Model, size: int, exponent: float, bounds: tuple[float, float], name: str) -> _Side:
    lower, upper = _arguments.interval(*_arguments.pair(bounds, name), (f"{name}[0]", f"{name}[1]"))
    if lower < 0:
        raise ValueError(f"{name} must not be negative, got {bounds}")
    least = lower / upper if upper else 1.0
    side = _Side(model.variable(size, unit=1 - least, grain=least), exponent, least, upper)
    model.require(side.variable >= side.least, side.variable <= 1)
    return side


def _times(log_a: ArrayLike, log_b: ArrayLike) -> Floats:
    """Return the logarithm of a product in which 0 beats infinity: a factor 0 on the right meets any left side."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.add(log_a, log_b), nan=-np.inf, posinf=np.inf, neginf=-np.inf)


def _log_rest(x: _Side, log_k: float) -> Floats:
    """Return log K ∏ x on each sorted edge, without its free entry."""
    return _times(log_k, xlogy(np.arange(len(x.variable))[::-1], x.least))


def _mean(model: Model, factors: Affine, weights: Floats) -> Affine:
    """Return something that can reach, but not exceed, the weighted geometric mean along the last axis."""
    if len(weights) == 1:
        return factors[..., 0]
    # Each partial mean is a mean of the one before and the next factor.
    means, totals = model.variable(*factors.shape), np.cumsum(weights)
    model.require(means[..., 0] == factors[..., 0])
    model.power(means[..., :-1], factors[..., 1:], means[..., 1:], totals[:-1] / totals[1:])
    return means[..., -1]


def _at_least(model: Model, left: Affine, log_factor: Floats, right: Affine) -> None:
    """Require left ≥ exp(log_factor) · right, with no coefficient above 1."""
    model.require(left * np.exp(-np.maximum(log_factor, 0)) >= right * np.exp(np.minimum(log_factor, 0)))


def _closed_form(model: Model, x: _Side, y: _Side, power: float, log_k: float) -> None:
    """For mα ≤ β: the geometric mean of y is at least φ(s), the power β / mα ≥ 1 of K ∏ x along the sorted edges.

    φ is convex in the sum s of x. So s may be split freely into a part on each edge, and φ is the least total rise.
    """
    a, log_rest = x.least, _log_rest(x, log_k)
    log_start = _times(log_rest, float(xlogy(1, a)))
    if log_start[0] > 1e-12:
        model.require(Affine.of(-1) >= 0)
        return
    # The mean of y is at most 1. That ends the path, and keeps every number in range.
    reached = log_start <= 1e-12
    end, log_end = np.exp(-np.maximum(log_rest[reached], 0)).clip(a), np.minimum(log_rest[reached], 0)
    start, top = np.exp(power * log_start[reached]), np.exp(power * log_end)
    share = model.variable(len(end))  # the free entry is share · end
    model.require(share * end >= a, share <= 1, (share * end - a).sum() >= (x.variable - a).sum())
    rise = share
    if power > 1:
        rise = model.variable(len(end))
        model.power(rise, 1, share, 1 / power)
        model.require(rise <= 1)
    model.require(_mean(model, y.variable, np.ones(len(y.variable))) >= start[0] + (top * rise - start).sum())


def _later(model: Model, weights: Affine) -> Affine:
    """Return for each place the sum of the weights after it."""
    after = model.variable(len(weights))
    model.require(after == Affine.concatenate([after[1:] + weights[1:], 0]))
    return after


def _from_faces(model: Model, x: _Side, y: _Side, ratio: float, log_k: float, form: str) -> None:
    """For mα > β: the union of the convex pieces that hold the sorted extreme points, each times its weight.

    In the piece (i, j), x is on its j-th edge, and y has i entries at 1, then k = ⌊β / α⌋ free ones. In the corner j,
    x is a vertex with j ones, and all of y is free.
    """
    (n, a), (m, c) = ((len(side.variable), side.least) for side in (x, y))
    k = min(math.floor(1 / ratio * (1 + 1e-12)), m - 1)
    model.reserve((m - k + 1) * n * (2 * k + 3) + 2 * (n + 1) * m)

    weight, free_x, free_y = model.variable(m - k + 1, n), model.variable(m - k + 1, n), model.variable(k, m - k + 1, n)
    model.require(weight >= 0, free_x >= a * weight, free_x <= weight, free_y >= c * weight, free_y <= weight)
    # With the weight as one more factor, the left side is a geometric mean, and so of degree 1 like the right.
    exponents = np.append(np.full(k, ratio), 1 - k * ratio)
    exponents = exponents[: k + (exponents[-1] > 1e-9)]
    factors = Affine.concatenate([free_y, weight[None]])[np.arange(len(exponents)), *np.indices((*weight.shape, 1))[:2]]
    log_factor = _times(_log_rest(x, log_k), -xlogy(ratio * np.arange(m - k + 1)[::-1, None], c))
    _at_least(model, _mean(model, factors, exponents), log_factor, free_x)

    corner, corner_y = model.variable(n + 1), model.variable(n + 1, m)
    model.require(corner >= 0, corner_y >= c * corner[:, None], corner_y <= corner[:, None])
    log_corner = _times(log_k, xlogy(np.arange(n + 1)[::-1], a)) / (m * ratio)
    _at_least(model, _mean(model, corner_y, np.ones(m)), log_corner, corner)
    model.require(weight.sum() + corner.sum() == 1)

    # Each entry of the sorted point is its lower bound, plus what the pieces that have it at 1 or free add to that.
    ones_x = _later(model, Affine.concatenate([weight.sum(0), 0]) + corner)[:-1]
    u = model.define(a + (1 - a) * ones_x + (free_x - a * weight).sum(0))
    ones_y = Affine.concatenate([_later(model, weight.sum(1)), np.zeros(k)])[:m]
    piece = np.arange(m)[:, None] - np.arange(k)  # in which entry l is the r-th free one
    rises = model.define((free_y - c * weight).sum(2))
    extra = rises[np.arange(k), piece.clip(0, m - k)] * ((piece >= 0) & (piece <= m - k))
    v = model.define(c + (1 - c) * ones_y + extra.sum(1) + (corner_y - c * corner[:, None]).sum(0))
    for side, sorted_point in ((x, u), (y, v)):
        descending(model, sorted_point)
        majorize(model, side.variable, sorted_point, form)
