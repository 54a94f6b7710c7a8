"""Seeded inputs. A batch has about a million entries, so that row length is all that changes between shapes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

ENTRIES = 10**6

DISTRIBUTIONS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    # Student's t with infinite variance: a few entries dominate a row, which defeats the one-pass shortcuts.
    "heavy": lambda rng, shape: rng.standard_t(1.5, shape),
}

# Rows that are known to trouble pivots, sampled thresholds and fixed-point iterations.
AWKWARD = {
    "constant": lambda rng, n: np.full(n, 0.1),
    "sorted": lambda rng, n: np.linspace(0, 1, n),
    "reversed": lambda rng, n: np.linspace(1, 0, n),
    "geometric": lambda rng, n: rng.permutation(np.logspace(0, -200, n)),
    "tied": lambda rng, n: rng.integers(-2, 3, n).astype(float),
    "sparse": lambda rng, n: rng.standard_normal(n) * (rng.random(n) < 0.01),
}


@dataclass(frozen=True)
class Case:
    """Random rows of length n, and the k to use on them."""

    distribution: str
    n: int
    k: int

    def draw(self, rows: int | None = None) -> np.ndarray:
        return _draw(self.distribution, (rows or max(1, ENTRIES // self.n), self.n))

    def __str__(self) -> str:
        return f"{self.distribution}, n={self.n}, k={self.k}"


def cases(*sizes: tuple[int, int]) -> list[Case]:
    """Every distribution at every (n, k)."""
    return [Case(distribution, n, k) for distribution in DISTRIBUTIONS for n, k in sizes]


def awkward_row(pattern: str) -> np.ndarray:
    return AWKWARD[pattern](np.random.default_rng(0), ENTRIES)[np.newaxis]


@lru_cache(maxsize=1)  # neighbouring races use the same batch
def _draw(distribution: str, shape: tuple[int, int]) -> np.ndarray:
    x = DISTRIBUTIONS[distribution](np.random.default_rng(0), shape)
    x.flags.writeable = False
    return x
