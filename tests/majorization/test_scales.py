"""Nothing overflows or underflows on the way to a result that fits."""

import itertools

import numpy as np
import pytest
from helpers import assert_close, assert_same

from fastperm import majorization

from .checker import check
from .operators import OPERATORS, POINTS, each


@each(OPERATORS)
def test_every_pair_of_scales(op, dtype, rng):
    scales = [1e-318, 1e-300, 1e-150, 1, 1e270, 1e300] if dtype == np.float64 else [1e-42, 1e-30, 1, 1e30]
    x, u = op.draw(rng, (5, 19))
    for first, second in itertools.product(scales, scales):
        check(op, (first * x).astype(dtype), (second * u).astype(dtype))


@each(op for op in OPERATORS if op.name != "separate")
@pytest.mark.parametrize("n", [2, 19, 300])
def test_top_of_the_range(op, n, dtype, rng):
    x, u = (rng.choice([-1, -0.5, 0.25, 1], (2, 6, n)) * np.finfo(dtype).max).astype(dtype)
    u = op.admit(u)
    x[0], x[1] = u[0, ::-1], u[1] / 2 + u[1, ::-1] / 2
    check(op, x, u)


@pytest.mark.parametrize("shape", [(9, 200), (1, 100_000)])
def test_norm_whose_terms_underflow(shape):
    for x, weight in [(2.0**-540, 2.0**-537), (2.0**-1000 / 3, 2.0**-30), (1e300, 0)]:
        expected = np.full(shape[0], x * shape[1] * weight)
        assert_close(majorization.ordered_norm(np.full(shape, x), np.full(shape[1], weight)), expected)


def test_hugely_negative_entries_do_not_hide_a_small_excess():
    x, u = np.array([[2e-300, -1e308, -1e308], [1e-300, -1e308, -1e308]] * 4), [1e-300, 0, 0]
    assert_same(majorization.is_majorized(x, u, weak=True), [False, True] * 4)
    assert_same([majorization.is_majorized(row, u, weak=True) for row in x[:2]], [False, True])


def test_inequalities_whose_sums_overflow():
    u = np.array([1, 1, -1, -1]) * 1e308
    normal, offset = majorization.separate([[1e308, 1e308, 1e308, -1.5e308], [1.5e308, 1.5e308, -1e308, -1e308]], u)
    assert_same(normal, [[1, 1, 1, 0], [1, 1, 0, 0]])
    assert_same(offset, [1e308, np.inf])


@pytest.mark.parametrize("rows", [1, 9])
@pytest.mark.parametrize(
    ("x", "u", "offset"),
    [
        ([1, 1], [1, 1e-30], np.nextafter(1, 2)),
        ([0, 0], [1, -1e-30], np.nextafter(-1, 0)),
        ([1e300, 1e300], [1e300, 1e-300], np.nextafter(1e300, np.inf)),
        ([0, 0], [1e308, 1e308], np.finfo(float).min),
        (np.float32([1, 0]), [0.7, 0.3], np.nextafter(np.float32(0.7), np.float32(1))),
        (np.float32([0, 0]), [1e300, 1], np.finfo(np.float32).min),
    ],
)
def test_offsets_are_rounded_up(x, u, offset, rows):
    assert_same(majorization.separate(np.tile(x, (rows, 1)), u).offset, [offset] * rows)


@each(POINTS)
def test_long_subnormal_rows(op, rng):
    x, u = op.draw(rng, (1, 5000))
    check(op, x * 1e-318, u * 1e-318)


@pytest.mark.parametrize("rows", [1, 9])
@pytest.mark.parametrize("phase", [1, -1j])
def test_tiny_point_inside_a_huge_signed_set(phase, rows):
    x = np.tile([1e-300, -2e-300, 5e-324], (rows, 1)) * phase
    assert_same(majorization.project(x, [1e300, 1, 0], signed=True), x)


@each(op for op in OPERATORS if op.name != "ordered_norm")
def test_rows_of_one_batch_have_their_own_scales(op, rng):
    x, u = op.draw(rng, (21, 13))
    scales = np.ldexp(1.0, rng.choice([-1000, 0, 1000], (21, 1)))
    result, expected = op(x * scales, u * scales), op(x, u)
    if op.gives_point:
        assert_close(result, expected * scales, scale=scales * np.abs(x).max())
    else:
        if op.name == "separate":
            expected[:, -1:] *= scales
        assert_same(result, expected)
