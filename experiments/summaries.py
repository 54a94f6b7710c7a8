"""Means over instances, and their standard errors."""

import math
from collections.abc import Sequence
from statistics import fmean, pvariance
from typing import NamedTuple, TypeAlias

from .measure import Instance, Measurements

# Where D is within this share of the optimum there is no gap to close, and the quotient would be noise.
LEAST_GAP = 1e-4

Sample: TypeAlias = dict[int, float]  # by the place of each instance in its row, which for a random one is its seed


class Mean(NamedTuple):
    closed: float  # the share of D's gap, in percent
    seconds: float
    finished: bool


class Row(NamedTuple):
    k: int
    instances: int
    with_gap: int
    proven: bool
    means: dict[str, Mean]
    shares: dict[str, Sample]  # of D's gap, in percent


def gaps_closed(measurements: Measurements, instances: list[Instance], names: Sequence[str]) -> Row:
    optima, classical = ([measurements.of(each, name) for each in instances] for name in ("optimum", "D"))
    gaps = {i: d.value - z.value for i, (z, d) in enumerate(zip(optima, classical, strict=True))}
    gaps = {i: gap for i, gap in gaps.items() if gap > LEAST_GAP * optima[i].value}
    means, shares = {}, {}
    for name in names:
        made = [measurements.of(each, name) for each in instances]
        shares[name] = {i: 100 * (classical[i].value - made[i].value) / gap for i, gap in gaps.items()}
        closed = fmean(shares[name].values() or [math.nan])
        finished = all(each.finished for each in made + classical)
        means[name] = Mean(closed, fmean(each.seconds for each in made), finished)
    return Row(instances[0].k, len(instances), len(gaps), all(each.finished for each in optima), means, shares)


def standard_error(samples: list[Sample]) -> float:
    """Return the standard error of the mean of the samples' means, or NaN if one has fewer than two members.

    The matrices of one seed have about the same rank over n at every order, so the samples are not independent. Hence
    this is the jackknife that leaves a seed out of all of them at once. For one sample it is the usual s / √m.
    """
    if min(map(len, samples)) < 2:
        return math.nan
    seeds = sorted(set().union(*samples))
    replicates = [fmean(_mean_without(sample, seed) for sample in samples) for seed in seeds]
    return math.sqrt((len(seeds) - 1) * pvariance(replicates))


def _mean_without(sample: Sample, left_out: int) -> float:
    return fmean(value for seed, value in sample.items() if seed != left_out)


def form_times(measurements: Measurements, instances: list[Instance]) -> dict[str, Mean]:
    made = {form: [measurements.of(each, "diagonal-light", form) for each in instances] for form in ("dual", "network")}
    return {
        form: Mean(math.nan, fmean(each.seconds for each in all_of), all(each.finished for each in all_of))
        for form, all_of in made.items()
    }
