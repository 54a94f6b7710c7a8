"""Axes, memory layouts, `out`, and one parameter per row."""

import numpy as np
import pytest
from helpers import LAYOUTS, assert_close, assert_same, largest, on_each_instruction_set, read_only

from fastperm import ksupport

from .operators import FUNCTIONS, WITH_OUT, WITH_PARAMETER, each

POINTS = [op for op in FUNCTIONS if op.gives_point]


@pytest.fixture
def x(rng, shape, dtype):
    return read_only(rng.standard_t(3, shape).astype(dtype))


@each(FUNCTIONS)
def test_layout_of_the_input_changes_no_bit(op, x):
    expected = op(x, 5)
    for layout in LAYOUTS.values():
        moved = layout(x)
        result = op(moved, 5)
        assert result.dtype == x.dtype
        assert_same(result, expected)
        assert_same(moved, x)


@each(FUNCTIONS)
def test_broadcast_input(op, x):
    for part in (x[:1], x[:, :1]):
        view = np.broadcast_to(part, x.shape)
        assert_same(op(view, 5), op(view.copy(), 5))


@each(FUNCTIONS)
@pytest.mark.parametrize("axis", [0, 1, 2, 3, -1, -4, np.int8(1)])
def test_axis(op, axis, rng):
    x = rng.standard_normal((5, 7, 4, 6))
    last = np.moveaxis(x, axis, -1).copy()
    parameter = rng.random(last.shape[:-1])
    expected = op(last, 3, parameter)
    flat = op(last.reshape(-1, last.shape[-1]), 3, parameter.ravel())
    assert_close(expected.reshape(flat.shape), flat, scale=np.abs(x).max())
    if op.gives_vector:
        expected = np.moveaxis(expected, -1, axis)
    assert_same(op(x, 3, parameter, axis=axis), expected)
    if op.name != "level":
        assert_same(op(x, 3, parameter, axis=axis, out=np.empty(expected.shape)), expected)


@each(FUNCTIONS)
def test_single_column(op, rng):
    x = rng.standard_normal(9)
    column = op(x[:, None], 3, axis=0)
    assert_same(column[:, 0] if op.gives_vector else column[0], op(x, 3))
    assert_close(op(x[:, None], 3), [op([value], 3) for value in x], scale=np.abs(x).max())


def test_one_row_gives_numpy_scalars(dtype):
    x = np.arange(5, dtype=dtype)
    level = ksupport.level(x, 2)
    assert level._fields == ("head", "delta")
    assert type(level.head) is np.intp
    assert type(level.delta) is type(ksupport.norm(x, 2)) is type(ksupport.dual_norm(x, 2)) is dtype.type
    assert ksupport.level(x[None], 2).head.dtype == np.intp


@each(FUNCTIONS)
@pytest.mark.parametrize("batch", [(0,), (3, 0), (0, 3)])
def test_empty_batch(op, batch, dtype):
    x = np.empty((*batch, 6), dtype)
    for parameter in (0.5, np.empty(batch)):
        result = op(x, 4, parameter)
        assert result.shape == batch + op(np.ones(6), 4).shape
        assert result.dtype == dtype


@each(op for op in WITH_OUT if op.native or op.name in ("norm", "lmo"))
def test_layout_of_out_changes_no_bit(op, x):
    expected = op(x, 5)
    for layout in LAYOUTS.values():
        out = layout(np.zeros_like(expected))
        assert op(x, 5, out=out) is out
        assert_same(out, expected)


@each(WITH_OUT)
def test_nothing_is_written_around_out(op, x):
    def run():
        expected = op(x, 5)
        margins = [1, 16][-expected.ndim :]  # a row, and the widest vector
        frame = np.full(np.add(expected.shape, margins) + margins, -7, x.dtype)
        op(x, 5, out=frame[tuple(slice(margin, -margin) for margin in margins)])
        assert_same(frame, np.pad(expected, [(margin, margin) for margin in margins], constant_values=-7))

    on_each_instruction_set(run)


@each(op for op in WITH_OUT if not op.gives_vector)
def test_out_without_axes(op):
    out = np.empty(())
    assert op([3, 1, 2], 2, out=out) is out
    assert out == op([3, 1, 2], 2)


@each(POINTS)
def test_in_place_in_every_layout(op, x):
    expected = op(x, 5)
    for layout in LAYOUTS.values():
        moved = layout(x)
        assert_same(op(moved, 5, out=moved), expected)


@each(POINTS)
def test_out_overlaps_the_input_in_part(op, x):
    expected, (rows, n) = op(x, 5), x.shape
    targets = [
        lambda flat, view: flat[n + 1 :][: x.size].reshape(x.shape),  # one entry later
        lambda flat, view: flat[n - 1 :][: x.size].reshape(x.shape),
        lambda flat, view: flat[2 * n :].reshape(x.shape),  # one row later
        lambda flat, view: flat[: x.size].reshape(x.shape),
        lambda flat, view: view[::-1],
        lambda flat, view: view[:, ::-1],
        lambda flat, view: view.reshape(n, rows).T,  # the same first byte, other strides
        lambda flat, view: view.view(x.dtype.newbyteorder()),
    ]
    for target in targets:
        flat = np.pad(x.ravel(), n)
        view = flat[n:-n].reshape(x.shape)
        assert_same(op(view, 5, out=target(flat, view)), expected)


@each(op for op in WITH_OUT if not op.gives_point)
def test_smaller_out_inside_the_input(op, x):
    for rows in (slice(None), slice(None, None, -1)):
        copy = x.copy()
        assert_same(op(copy, 5, out=copy[rows, :5] if op.gives_vector else copy[rows, 0]), op(x, 5))


@each(op for op in WITH_OUT if op.name in ("tail_means", "majorant"))
def test_in_place_when_k_is_n(op, x):
    copy = x.copy()
    assert_same(op(copy, x.shape[1], out=copy), op(x, x.shape[1]))


@each(POINTS)
def test_out_is_the_integer_input_seen_as_floats(op, rng):
    x = rng.integers(-99, 99, (19, 12))
    expected = op(x, 5)
    assert_same(op(x, 5, out=x.view(float)), expected)


@each(WITH_PARAMETER)
def test_parameter_lives_in_out(op, x, rng):
    parameter, out = rng.random(len(x)).astype(x.dtype), np.empty_like(x)
    out[::-1, 0] = parameter
    assert_same(op(x, 5, out[::-1, 0], out=out), op(x, 5, parameter))


@each(WITH_PARAMETER)
def test_one_parameter_per_row(op, x, rng):
    parameter = rng.uniform(0, 4, len(x))
    result = op(x, 5, parameter)
    assert_close(result, [op(row, 5, value) for row, value in zip(x, parameter, strict=True)], scale=largest(x))
    for layout in (*LAYOUTS.values(), list):
        assert_same(op(x, 5, layout(parameter)), result)


@each(WITH_PARAMETER)
def test_parameters_broadcast(op, rng):
    x = rng.standard_normal((4, 5, 9))
    scalars = [2, np.float16(2), np.uint8(2), np.array(2.0), [2]]
    for parameter in [*scalars, np.arange(5), rng.random((4, 1)), rng.random((1, 5), "f4")]:
        assert_same(op(x, 3, parameter), op(x, 3, np.broadcast_to(parameter, (4, 5)).astype(float)))


@each(WITH_PARAMETER)
def test_arguments_by_name(op):
    function = getattr(ksupport, op.name)
    assert_same(function([3, 1, 2], k=2, **{op.parameter: 0.5}), function([3, 1, 2], 2, 0.5))
