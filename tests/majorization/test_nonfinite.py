"""A NaN or an infinity, in x or in u, decides the result of its own row, and of no other."""

import itertools

import numpy as np
import pytest
from helpers import assert_same

from fastperm import majorization

from .operators import OPERATORS, each

pytestmark = pytest.mark.usefixtures("instruction_set")
SPOILERS = [[np.nan], [np.inf], [-np.inf], [np.inf, -np.inf], [np.inf, np.nan]]


def assert_spoiled(op, result, row):
    if op.name == "is_majorized":
        assert not result.any()
    elif op.gives_vector or np.isnan(row).any():
        assert np.isnan(result).all()
    else:
        assert result == np.inf


@each(OPERATORS)
def test_other_rows_are_left_alone(op, dtype, rng):
    for shape in [(13, 21), (3, 601)]:
        clean = op.draw(rng, shape, dtype)
        expected = op(*clean)
        for spoiler, which in itertools.product(SPOILERS, [0, 1] if op.second == "u" else [0]):
            pair, row = [array.copy() for array in clean], rng.integers(shape[0])
            pair[which][row, rng.choice(shape[1], len(spoiler), replace=False)] = spoiler
            result, others = op(*pair), np.arange(shape[0]) != row
            assert_spoiled(op, result[row], spoiler)
            assert_same(result[others], expected[others])


@each(OPERATORS)
def test_every_position(op, dtype):
    # Vector minima and maxima drop a NaN that comes in the wrong operand.
    for n, value in itertools.product([1, 3, 19], [np.nan, np.inf, -np.inf]):
        spoiled, clean = np.where(np.eye(n, dtype=bool), value, np.arange(n)).astype(dtype), np.zeros((n, n), dtype)
        for row, result in zip(spoiled, op(spoiled, clean), strict=True):
            assert_spoiled(op, result, row)
            assert_spoiled(op, op(row, clean[0]), row)
            if op.second == "u":
                assert_spoiled(op, op(clean, row), row)
        if op.second == "u":
            assert_spoiled(op, op(clean, spoiled), spoiled)
            assert_spoiled(op, op(spoiled, spoiled), spoiled)


@each(op for op in OPERATORS if op.ignores_signs)
def test_complex_rows(op, rng):
    clean, u = rng.standard_normal((9, 6)) * (1 + 2j), np.arange(6, 0, -1)
    x = clean.copy()
    x[1, 2], x[4, 0], x[6, 5] = complex(0, np.nan), complex(1, -np.inf), complex(np.inf, np.nan)
    result = op(x, u)
    for row in (1, 4, 6):
        assert_spoiled(op, result[row], x[row])
    assert_same(np.delete(result, [1, 4, 6], 0), np.delete(op(clean, u), [1, 4, 6], 0))


def test_trivial_arguments_do_not_hide_them():
    x = np.ones((9, 4))
    x[0, -1], x[1, 0] = np.nan, -np.inf
    for step in (0, np.inf):
        assert np.isnan(majorization.prox_ordered(x, np.ones(4), step)[:2]).all()
    assert_same(majorization.is_majorized(x, np.ones(4), weak=True, tol=1e308), np.arange(9) > 1)
