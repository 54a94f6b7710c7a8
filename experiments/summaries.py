"""Means over instances."""

import math
from statistics import fmean
from typing import NamedTuple

from .measure import Instance, Measurements

# Where D is within this share of the optimum there is no gap to close, and the quotient would be noise.
LEAST_GAP = 1e-4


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


def gaps_closed(measurements: Measurements, instances: list[Instance], names: list[str]) -> Row:
    optima, classical = ([measurements.of(each, name) for each in instances] for name in ("optimum", "D"))
    gaps = {i: d.value - z.value for i, (z, d) in enumerate(zip(optima, classical, strict=True))}
    gaps = {i: gap for i, gap in gaps.items() if gap > LEAST_GAP * optima[i].value}
    means = {}
    for name in names:
        made = [measurements.of(each, name) for each in instances]
        shares = [100 * (classical[i].value - made[i].value) / gap for i, gap in gaps.items()]
        finished = all(each.finished for each in made + classical)
        means[name] = Mean(fmean(shares or [math.nan]), fmean(each.seconds for each in made), finished)
    return Row(instances[0].k, len(instances), len(gaps), all(each.finished for each in optima), means)


def form_times(measurements: Measurements, instances: list[Instance]) -> dict[str, Mean]:
    made = {form: [measurements.of(each, "diagonal-light", form) for each in instances] for form in ("dual", "network")}
    return {
        form: Mean(math.nan, fmean(each.seconds for each in all_of), all(each.finished for each in all_of))
        for form, all_of in made.items()
    }
