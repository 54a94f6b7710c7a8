"""A NaN or an infinity decides the result of its own row, and of no other."""

import itertools

import numpy as np
import pytest
from helpers import assert_close, assert_same, largest

from .operators import FUNCTIONS, NATIVE, PROXIMAL, WITH_PARAMETER, each

pytestmark = pytest.mark.usefixtures("instruction_set")
SPOILERS = [[np.nan], [-np.nan], [np.inf], [-np.inf], [np.inf, -np.inf], [np.inf, np.nan], [np.nan, np.inf]]


def assert_spoiled(op, result, row):
    if op.name == "level":
        assert_same(result, [-1, np.nan])
    elif op.gives_vector or np.isnan(row).any():
        assert np.isnan(result).all()
    else:
        assert result == np.inf


@each(op for op in FUNCTIONS if op.native)
def test_other_rows_are_left_alone(op, dtype, shape, rng):
    clean = rng.standard_normal(shape).astype(dtype)
    expected = op(clean, 5)
    for spoiler in SPOILERS:
        x, row = clean.copy(), rng.integers(len(clean))
        x[row, rng.choice(shape[1], len(spoiler), replace=False)] = spoiler
        result, others = op(x, 5), np.arange(len(x)) != row
        assert_spoiled(op, result[row], x[row])
        assert_close(result[others], expected[others], scale=largest(x[others]) if op.name in PROXIMAL else None)


@each(NATIVE)
def test_every_position(op, dtype):
    # Vector minima and maxima drop a NaN that comes in the wrong operand.
    for (n, k), value in itertools.product([(1, 1), (19, 1), (19, 4), (19, 19)], [np.nan, np.inf]):
        x = np.where(np.eye(n, dtype=bool), value, np.arange(n)).astype(dtype)
        for row, result in zip(x, op(x, k), strict=True):
            assert_spoiled(op, result, row)
            assert_spoiled(op, op(row, k), row)


@each(op for op in FUNCTIONS if not op.native)
def test_gauges_in_python(op, rng):
    clean = rng.standard_normal((2 * len(SPOILERS), 9))
    x = clean.copy()
    for row, spoiler in zip(x[::2], SPOILERS, strict=True):
        row[: len(spoiler)] = spoiler
    result = op(x, 5)
    assert_close(result[1::2], op(clean, 5)[1::2])
    for row in range(0, len(x), 2):
        assert_spoiled(op, result[row], x[row])


@each(WITH_PARAMETER)
def test_trivial_parameters_do_not_hide_them(op, shape):
    x = np.ones(shape)
    x[0, -1], x[1, 0] = np.nan, np.inf
    for parameter in (0, 1 if op.name == "lmo" else np.inf):
        assert np.isnan(op(x, 5, parameter)[:2]).all()


@each(NATIVE)
def test_no_exception_flag_is_left_for_numpy_to_report(op, rng):
    """A ufunc of Python calls reads the flags after its last call."""
    for row in (rng.standard_normal(50), np.zeros(50), np.full(50, 1e308), np.full(50, np.nan)):
        with np.errstate(all="raise"):
            np.frompyfunc(lambda k, row=row: op(row, k), 1, 1)(2)
