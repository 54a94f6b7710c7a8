"""Axes, memory layouts, `out`, and the ways to give u."""

import numpy as np
import pytest
from helpers import LAYOUTS, assert_same

from fastperm import majorization

from .operators import OPERATORS, POINTS, WITH_OUT, each

shapes = pytest.mark.parametrize("shape", [(37, 21), (3, 601)], ids=["short", "medium"])


@each(OPERATORS)
@shapes
def test_layout_changes_no_bit(op, shape, dtype, rng):
    x, u = op.draw(rng, shape, dtype)
    expected, shared = op(x, u), op(x, u[0])
    for layout in LAYOUTS.values():
        moved_x, moved_u = layout(x), layout(u)
        assert_same(op(moved_x, u), expected)
        assert_same(op(x, moved_u), expected)
        assert_same(op(x, layout(u[0])), shared)
        assert_same([moved_x, moved_u], [x, u])


@each(OPERATORS)
@pytest.mark.parametrize("n", [6, 300])
def test_u_broadcasts(op, n, rng):
    x, u = op.draw(rng, (3, 5, n))
    for part in (u[0, 0], u[0], u[:1], u[:, :1], u[:1, :1], u[0, :1]):
        expected = op(x, np.broadcast_to(part, x.shape).copy())
        assert_same(op(x, part), expected)
        assert_same(op(x, np.broadcast_to(part, x.shape)), expected)
    assert_same(op(np.broadcast_to(x[0, 0], x.shape), u), op(np.tile(x[0, 0], (3, 5, 1)), u))


@each(OPERATORS)
@pytest.mark.parametrize("axis", [0, 1, 2, -2])
def test_axis(op, axis, rng):
    x, u = op.draw(rng, (5, 5, 5))  # equal lengths, so that a wrong axis raises nothing

    def move(array):
        return np.moveaxis(array, -1, axis).copy() if np.ndim(array) == 3 else array

    for second in (u, u[0, 0], u[:1]):
        assert_same(op(move(x), move(second), axis=axis), move(op(x, second)))
    if axis != 0:
        assert_same(op(move(x), move(u)[0], axis=axis), move(op(x, u[0])))


@each(OPERATORS)
@pytest.mark.parametrize("batch", [(0,), (3, 0)])
def test_empty_batch(op, batch, dtype):
    x, row = np.empty((*batch, 6), dtype), np.ones(6, dtype)
    for u in (row, x):
        assert op(x, u).shape == batch + op(row, row).shape
        assert op(x, u).dtype == op(row, row).dtype


def test_one_row_gives_numpy_scalars(dtype):
    x = np.arange(5, 0, -1, dtype=dtype)
    assert majorization.is_majorized(x, x) is np.True_
    assert type(majorization.ordered_norm(x, x)) is type(majorization.separate(x, x).offset) is dtype.type


@each(WITH_OUT)
@shapes
def test_layout_of_out_changes_no_bit(op, shape, dtype, rng):
    x, u = op.draw(rng, shape, dtype)
    expected = op(x, u)
    for name in ["reversed", "strided", "unaligned"] if expected.dtype == bool else LAYOUTS:
        out = LAYOUTS[name](np.ones_like(expected))
        assert op(x, u, out=out) is out
        assert_same(out, expected)


@each(WITH_OUT)
@shapes
def test_nothing_is_written_around_out(op, shape, dtype, rng, instruction_set):
    x, u = op.draw(rng, shape, dtype)
    expected = op(x, u)
    frame = np.ones(np.add(expected.shape, 32), expected.dtype)
    op(x, u, out=frame[(slice(16, -16),) * expected.ndim])
    assert_same(frame, np.pad(expected, 16, constant_values=1))


@each(POINTS)
@shapes
def test_in_place_of_either_argument(op, shape, dtype, rng):
    x, u = op.draw(rng, shape, dtype)
    expected = op(x, u)
    for layout in (np.copy, *LAYOUTS.values()):
        moved_x, moved_u, both = layout(x), layout(u), layout(u)
        assert_same(op(moved_x, u, out=moved_x), expected)
        assert_same(op(x, moved_u, out=moved_u), expected)
        assert_same(op(both, both, out=both), op(u, u))


@each(POINTS)
@shapes
def test_out_overlaps_either_argument_in_part(op, shape, rng):
    (x, u), n = op.draw(rng, shape), shape[1]
    for shift in (-n, -1, 1, n):
        for which in (0, 1):
            flat = np.pad([x, u][which].ravel(), n)
            view, out = flat[n:-n].reshape(shape), flat[n + shift :][: x.size].reshape(shape)
            assert_same(op(x, view, out=out) if which else op(view, u, out=out), op(x, u))


@each(POINTS)
@shapes
def test_shared_u_lives_in_out(op, shape, rng):
    x, u = op.draw(rng, shape)
    for index in (0, slice(1)):
        out = u.copy()
        assert_same(op(x, out[index], out=out), op(x, u[0]))


@shapes
def test_norms_overwrite_a_column(shape, rng):
    x, weights = rng.standard_normal(shape), -np.sort(-rng.random(shape))
    expected = majorization.ordered_norm(x, weights)
    for which in (0, 1):
        pair = [x.copy(), weights.copy()]
        assert_same(majorization.ordered_norm(*pair, out=pair[which][::-1, 0]), expected)
