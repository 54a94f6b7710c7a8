"""Every operator x size x pattern x dtype x instruction set."""

import numpy as np
import pytest
from helpers import PATTERNS, assert_close, patterns

from .checker import check
from .operators import FUNCTIONS, NATIVE, OPERATORS, Operator, each

NAMES = list(PATTERNS)
SELECTIONS = [Operator("level"), Operator("dual_norm", 2)]


def sweep(op, n, ks, dtype, rng, names=NAMES):
    x = patterns(n, dtype, names)
    for k in ks:
        check(op, x, k, op.draw_parameters(x, k, rng), names)


def draw_k(n, rng):
    """Now and then at an end of its range. Each test draws its own, so together they cover many."""
    return int(rng.choice([1, 2, n - 1, n]) if rng.random() < 0.3 else n ** rng.uniform(0.3, 1))


@each(OPERATORS)
def test_every_k_of_tiny_rows(op, dtype, rng):
    for n in range(1, 6):
        sweep(op, n, range(1, n + 1), dtype, rng)


@each(NATIVE)
def test_every_small_size(op, dtype, rng):
    for n in range(6, 34):
        sweep(op, n, [draw_k(n, rng)], dtype, rng)


@each(SELECTIONS)
def test_every_k_across_sorting_blocks(op, dtype, rng):
    for n in (16, 33, 70):
        sweep(op, n, range(1, n + 1), dtype, rng)


@each(OPERATORS)
def test_sizes_at_boundaries(op, dtype, rng):
    for n in (48, 64, 65, 129, 256, 511, 512, 513, 1025):
        sweep(op, n, [draw_k(n, rng)], dtype, rng)


@each(NATIVE)
def test_long_rows(op, dtype, rng):
    # Each test draws a pattern for each size: every combination would take minutes.
    sizes = [(4099, 60), (32_768, 9000), (32_769, 1), (32_769, 32_768), (40_001, 700), (65_537, 12)]
    for (n, k), name in zip(sizes, rng.choice(NAMES, len(sizes), replace=False), strict=True):
        sweep(op, n, [k], dtype, rng, [name])


@each(SELECTIONS)
@pytest.mark.parametrize("k", [3, 300, 7000])
def test_selection_on_every_long_pattern(op, k, dtype, rng):
    sweep(op, 70_001, [k], dtype, rng)


@each([Operator("prox_squared", 2), Operator("prox", 2), Operator("project", np.inf)])
def test_thresholds_on_every_long_pattern(op, rng):
    sweep(op, 33_000, [150], float, rng)


@each(op for op in NATIVE if op.gauge)
def test_ties_do_not_pile_up_rounding(op, dtype):
    # Equal terms all round the same way, so a running sum gains an error with each.
    names = ["constant", "period 2", "last stands out"]
    for n, k in [(64, 7), (256, 250), (512, 500), (4099, 47)]:
        x = patterns(n, dtype, names)
        check(op, x, k, 0.02 * op.limit(x, k), names)


@each(op for op in NATIVE if op.name.startswith("project"))
def test_small_ball_under_many_ties(op, dtype):
    # Thousands of equal entries share the radius, and any error in their common threshold counts that many times.
    x = patterns(32_767, dtype, ["period 2"])
    check(op, x, 100, 1e-6 * op.limit(x, 100), ["period 2"])


@each(op for op in NATIVE if op.name in ("norm", "dual_norm", "prox_squared", "project") and op.gauge == 2)
def test_sums_do_not_drift(op, dtype, instruction_set):
    # On a constant row the answers have closed forms, so this length needs no reference.
    n, k = 1_000_000, 250_000
    x = np.full(n, 0.1, dtype)
    a = float(x[0])
    expected = {"norm": 2000 * a, "dual_norm": 500 * a, "prox_squared": a / 3, "project": 0.5 / 2000}[op.name]
    result = op(x, k, 0.5)
    assert_close([result.min(), result.max()], [expected] * 2, scale=a if op.name == "prox_squared" else None)


@each(op for op in FUNCTIONS if op.native)
def test_every_batch_size(op, dtype, rng, instruction_set):
    # Up to two full groups of the widest lanes, and every remainder.
    x = rng.standard_t(2, (33, 11)).astype(dtype)
    parameter = op.draw_parameters(x, 4, rng)
    expected, scale = op.expected(x, 4, parameter)
    for rows in range(1, len(x) + 1):
        result = op(x[:rows], 4, parameter[:rows])
        assert_close(op.determined_part(x[:rows], 4, result), expected[:rows], scale=scale[:rows])
