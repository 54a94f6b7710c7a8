"""Every batched function x size x pattern x dtype x instruction set."""

import numpy as np
from helpers import PATTERNS, assert_close, largest, patterns

from .checker import check
from .operators import OPERATORS, each

NAMES = list(PATTERNS)


def sweep(op, n, dtype, rng, names=NAMES):
    """Pairs the patterns at random, and moves every third x to the inside or the boundary of its set."""
    x = patterns(n, dtype, names).copy()
    u = op.admit(rng.permutation(patterns(n, dtype))[: len(x)])
    if rng.random() < 0.5:
        u = u[0]
    some = np.broadcast_to(u, x.shape)[2::3]
    x[2::3] = some / 2 + rng.permuted(some, axis=1) / 2
    check(op, x, u)


@each(OPERATORS)
def test_every_small_size(op, dtype, rng):
    for n in range(1, 34):
        sweep(op, n, dtype, rng)


@each(OPERATORS)
def test_sizes_at_boundaries(op, dtype, rng):
    for n in (48, 64, 65, 129, 255, 256, 257):
        sweep(op, n, dtype, rng, rng.choice(NAMES, 9, replace=False))


@each(OPERATORS)
def test_long_rows(op, dtype, rng):
    sweep(op, 2049, dtype, rng, rng.choice(NAMES, 3, replace=False))


@each(OPERATORS)
def test_every_batch_size(op, rng, instruction_set):
    # Up to two full groups of the widest lanes, and every remainder.
    x, u = op.draw(rng, (17, 11))
    for second in (u, u[0]):
        alone = np.array([op(*pair) for pair in zip(x, np.broadcast_to(second, x.shape), strict=True)], float)
        for rows in range(1, len(x) + 1):
            result = op(x[:rows], second[:rows] if second.ndim > 1 else second)
            assert_close(result.astype(float), alone[:rows], scale=largest(x).max())
