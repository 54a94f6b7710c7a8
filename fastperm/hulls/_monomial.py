"""The hull of ∏ yᵢ^α ≥ ∏ xⱼ^β on a box.

Here x and y are divided by their upper bounds, so they lie in [a, 1]ⁿ and [c, 1]ᵐ. After taking a root, the set is

    ∏ yᵢ^(α/β) ≥ K ∏ xⱼ.

Products of many bounds leave the range of a double, so they are kept as logarithms.
"""

from __future__ import annotations

import math
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from fastperm import _checks
from fastperm._checks import Floats
from fastperm.conic import Affine, ConicSet, Model
from fastperm.hulls import _arguments
from fastperm.hulls._majorization import check_form, descending, majorize

_ROUNDING = 1e-12  # of a logarithm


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
    """Return the hull of ∏ yᵢ^alpha ≥ ∏ xⱼ^beta on a box.

    Parameters
    ----------
    n, m : int
        The numbers of entries of x and of y, each at least 1.
    alpha, beta : float
        The positive exponents of y and of x.
    x_bounds, y_bounds : tuple of float
        The lower and the upper bound of every entry of x, and of y. They must be finite, and not negative.
    sense : {">=", "<=", "=="}, default ">="
        How the product of y compares with that of x.
    %(form)s

    Returns
    -------
    ConicSet
        With the variables ``x`` of shape (n,) and ``y`` of shape (m,).

    Raises
    ------
    ValueError
        If an exponent is not positive, or bounds are negative or out of order.
    %(too_large)s

    References
    ----------
    Nguyen, Richard and Tawarmalani. Deriving convex hulls through lifting and projection. *Mathematical Programming*
    169, 2018.

    Examples
    --------
    The hull of y² = x₁x₂, which relates the products uv, u² and v²:

    >>> from fastperm import hulls
    >>> hull = hulls.monomial(2, 1, 2, 1, (1, 4), (1, 4), sense="==")
    >>> hull.contains(x=[1, 4], y=[2]), hull.contains(x=[1, 4], y=[2.1])
    (True, False)
    """
    sense = _checks.choice(sense, "sense", (">=", "<=", "=="))
    form = check_form(form)
    model = Model()
    x = _side(model, _checks.count(n, "n"), _checks.positive(beta, "beta"), x_bounds, "x_bounds")
    y = _side(model, _checks.count(m, "m"), _checks.positive(alpha, "alpha"), y_bounds, "y_bounds")
    # The hull of an equation is the intersection of those of its two inequalities (Nguyen, Richard, Tawarmalani, 2018).
    inequalities = {">=": [(x, y)], "<=": [(y, x)], "==": [(x, y), (y, x)]}
    for small, large in inequalities[sense]:
        if small.upper == 0:
            continue
        ratio = large.exponent / small.exponent
        size = len(large.variable)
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


def _log_product(log_a: ArrayLike, log_b: ArrayLike) -> Floats:
    """Return the logarithm of a product in which 0 beats infinity: a factor 0 on the right meets any left side."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.add(log_a, log_b), nan=-np.inf, posinf=np.inf, neginf=-np.inf)


def _log_rest(x: _Side, log_k: float) -> Floats:
    """Return log K ∏ x on each sorted edge, without its free entry."""
    return _log_product(log_k, xlogy(np.arange(len(x.variable))[::-1], x.least))


def _geometric_mean(model: Model, factors: Affine) -> Affine:
    """Return something that can reach, but not exceed, the geometric mean along the last axis.

    It is a tree of square roots, since interior-point methods stall on long chains of power cones. The result itself
    fills up a level of odd length: a mean is at least t exactly when it still is with t as one more factor.
    """
    if factors.shape[-1] == 1:
        return factors[..., 0]
    mean = model.variable(*factors.shape[:-1])
    level = factors.T
    while len(level) > 1:
        if len(level) % 2:
            level = Affine.concatenate([level, mean[None]])
        roots = mean[None] if len(level) == 2 else model.variable(len(level) // 2, *mean.shape)
        model.rotated(level[::2], level[1::2], roots[..., None])
        level = roots
    return mean


def _at_least(model: Model, left: Affine, log_factor: Floats, right: Affine) -> None:
    """Require left ≥ exp(log_factor) · right, with no coefficient above 1."""
    model.require(left * np.exp(-np.maximum(log_factor, 0)) >= right * np.exp(np.minimum(log_factor, 0)))


def _closed_form(model: Model, x: _Side, y: _Side, power: float, log_k: float) -> None:
    """For mα ≤ β: the geometric mean of y is at least φ(s), the power β / mα ≥ 1 of K ∏ x along the sorted edges.

    φ is convex in the sum s of x. So s may be split freely into a part on each edge, and φ is the least total rise.
    """
    a = x.least
    log_rest = _log_rest(x, log_k)
    log_start = _log_product(log_rest, float(xlogy(1, a)))
    if log_start[0] > _ROUNDING:
        model.require(Affine.of(-1) >= 0)
        return
    # The mean of y is at most 1. That ends the path, and keeps every number in range.
    reached = log_start <= _ROUNDING
    end = np.exp(-np.maximum(log_rest[reached], 0)).clip(a)
    log_end = np.minimum(log_rest[reached], 0)
    start = np.exp(power * log_start[reached])
    top = np.exp(power * log_end)
    share = model.variable(len(end))  # the free entry is share · end
    model.require(share * end >= a, share <= 1, (share * end - a).sum() >= (x.variable - a).sum())
    rise = share
    if power > 1:
        rise = model.variable(len(end))
        model.power(rise, 1, share, 1 / power)
        model.require(rise <= 1)
    model.require(_geometric_mean(model, y.variable) >= start[0] + (top * rise - start).sum())


def _suffix_sums(model: Model, weights: Affine) -> Affine:
    """Return for each index the sum of the weights after it."""
    after = model.variable(len(weights))
    model.require(after == Affine.concatenate([after[1:] + weights[1:], 0]))
    return after


def _scattered(values: Affine, kept: NDArray[np.bool_]) -> Affine:
    """Return an array that has the values where `kept` is true, and 0 elsewhere. Further axes of the values stay."""
    indices = np.where(kept, np.cumsum(kept).reshape(kept.shape), 0)
    return Affine.concatenate([np.zeros((1, *values.shape[1:])), values])[indices]


def _edge_pieces(model: Model, x: _Side, y: _Side, ratio: float, log_k: float, k: int) -> tuple[Affine, Affine, Affine]:
    """Return each piece's weight, and times that, its free entry of x and its k free entries of y, added up over j.

    The piece (i, j) is (mean of the free y)^(k · ratio) ≥ factor · (the free x). It is left out if that holds at no
    more than a vertex, which the corners have. It needs no cone if that holds everywhere. So only the pieces that the
    surface crosses have cones, and their factors are moderate.
    """
    a = x.least
    c = y.least
    degree = k * ratio
    lowers = np.arange(len(y.variable) - k + 1)[::-1, None]
    log_factor = _log_product(_log_rest(x, log_k), -xlogy(ratio * lowers, c))
    kept = _log_product(log_factor, float(xlogy(1, a))) < -_ROUNDING
    log_factor = log_factor[kept]

    weight = model.variable(len(log_factor))
    free_x = model.variable(len(log_factor))
    free_y = model.variable(len(log_factor), k)
    model.require(weight >= 0, free_x >= a * weight, free_x <= weight)
    model.require(free_y >= c * weight[:, None], free_y <= weight[:, None])
    model.require(free_x[log_factor == np.inf] == 0)

    crossed = (log_factor > xlogy(degree, c)) & (log_factor < np.inf)
    left = _geometric_mean(model, free_y[crossed]) if k else weight[crossed]
    if k and degree < 1 - 1e-9:
        # With the weight as one more factor, the left side is of degree 1, like the right.
        mean = left
        left = model.variable(len(left))
        model.power(mean, weight[crossed], left, degree)
    _at_least(model, left, log_factor[crossed], free_x[crossed])
    counts = kept.sum(axis=1, keepdims=True)
    packed = np.arange(counts.max()) < counts  # so that the pieces left out take no memory
    return _scattered(weight, kept), _scattered(free_x, kept), _scattered(free_y, packed).sum(1)


def _corners(model: Model, x: _Side, y: _Side, ratio: float, log_k: float) -> tuple[Affine, Affine]:
    """Return for each corner j its weight, and y times that. There the mean of y is at least a given factor."""
    n = len(x.variable)
    m = len(y.variable)
    c = y.least
    log_factor = _log_product(log_k, xlogy(np.arange(n + 1)[::-1], x.least)) / (m * ratio)
    kept = log_factor <= _ROUNDING
    log_factor = log_factor[kept]

    weight = model.variable(len(log_factor))
    free_y = model.variable(len(log_factor), m)
    model.require(weight >= 0, free_y >= c * weight[:, None], free_y <= weight[:, None])
    # Where only y = 1 is left, a cone would have no interior.
    at_top = log_factor >= -_ROUNDING
    model.require(free_y[at_top] == weight[at_top][:, None])
    crossed = (log_factor > xlogy(1, c)) & ~at_top
    _at_least(model, _geometric_mean(model, free_y[crossed]), log_factor[crossed], weight[crossed])
    return _scattered(weight, kept), _scattered(free_y, kept)


def _from_faces(model: Model, x: _Side, y: _Side, ratio: float, log_k: float, form: str) -> None:
    """For mα > β: the union of the convex pieces that hold the sorted extreme points, each times its weight.

    In the piece (i, j), x is on its j-th edge, and y has i entries at 1, then k = ⌊β / α⌋ free ones. In the corner j,
    x is a vertex with j ones, and all of y is free.
    """
    n, m = len(x.variable), len(y.variable)
    k = min(math.floor(1 / ratio * (1 + 1e-12)), m - 1)
    model.reserve((m - k + 1) * n * (2 * k + 3) + 2 * (n + 1) * m)

    weight, free_x, free_y = _edge_pieces(model, x, y, ratio, log_k, k)
    corner, corner_y = _corners(model, x, y, ratio, log_k)
    model.require(weight.sum() + corner.sum() == 1)

    u = _sorted_x(model, x, weight, free_x, corner)
    v = _sorted_y(model, y, weight, free_y, corner, corner_y)
    for side, sorted_point in ((x, u), (y, v)):
        descending(model, sorted_point)
        majorize(model, side.variable, sorted_point, form)


def _sorted_x(model: Model, x: _Side, weight: Affine, free_x: Affine, corner: Affine) -> Affine:
    """Each entry is its lower bound, plus what the pieces that have it at 1 or free add to that."""
    a = x.least
    ones_x = _suffix_sums(model, Affine.concatenate([weight.sum(0), 0]) + corner)[:-1]
    return model.define(a + (1 - a) * ones_x + (free_x - a * weight).sum(0))


def _sorted_y(model: Model, y: _Side, weight: Affine, free_y: Affine, corner: Affine, corner_y: Affine) -> Affine:
    """As `_sorted_x`, but an entry is free in up to k of the pieces, and in every corner."""
    c = y.least
    m, k = len(y.variable), free_y.shape[-1]
    ones_y = Affine.concatenate([_suffix_sums(model, weight.sum(1)), np.zeros(k)])[:m]
    rises = model.define(free_y - c * model.define(weight.sum(1))[:, None])
    entry = np.arange(m)[:, None]
    piece = (entry - k + 1).clip(0) + np.arange(min(k, m - k + 1))  # those that may have this entry free
    is_free = piece <= np.minimum(entry, m - k)
    extra = rises[piece * is_free, (entry - piece) * is_free] * is_free
    in_corners = (corner_y - c * corner[:, None]).sum(0)
    return model.define(c + (1 - c) * ones_y + extra.sum(1) + in_corners)
