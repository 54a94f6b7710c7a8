"""Which instances a run solves."""

from dataclasses import dataclass, field

from . import published


@dataclass(frozen=True)
class Plan:
    """`random`, `large` and `forms` give the number of matrices of each order n. Their seeds count from 0."""

    pitprops: range
    random: dict[int, int]
    large: dict[int, int]
    forms: dict[int, int]
    seconds: float  # for each optimum and each relaxation
    most_n: dict[str, int] = field(default_factory=dict)  # beyond which a relaxation is left out


FULL = Plan(
    published.PITPROPS_KS,
    random=dict.fromkeys(published.RANDOM, published.INSTANCES),
    large=dict.fromkeys(published.LARGE, published.INSTANCES),
    forms=dict.fromkeys(published.FORMS, published.INSTANCES),
    seconds=1800,
)
HOUR = Plan(
    published.PITPROPS_KS,
    random=FULL.random,
    large={n: count for n, count in FULL.large.items() if n <= 85},
    forms={},
    seconds=FULL.seconds,
    most_n={"submatrix": 30},
)
QUICK = Plan(
    published.PITPROPS_KS,
    random={n: 10 if n <= 20 else 3 for n in published.RANDOM},
    large={60: 3, 80: 2, 100: 2},
    forms=dict.fromkeys((10, 30, 50, 70, 100), 2) | {150: 1},
    seconds=40,
    most_n={"two-step": 35, "submatrix": 25},
)
