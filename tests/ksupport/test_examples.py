"""Results small enough to work out on paper."""

import numpy as np
import pytest
from helpers import assert_close, assert_same, patterns

from fastperm import ksupport

from .operators import NATIVE, each

pytestmark = pytest.mark.usefixtures("instruction_set")


def test_example_of_the_paper():
    x = np.array([27, 5, 4, 3, 2, 1]) / 28
    assert_close(ksupport.tail_means(x, 3), np.array([28, 15, 20]) / 56)
    assert_close(ksupport.majorant(x, 3), np.array([54, 15, 15]) / 56)
    assert ksupport.level(x, 3).head == 1
    assert_close(ksupport.level(x, 3).delta, 15 / 56)
    assert_close(ksupport.norm(x, 3), np.sqrt(3366) / 56)
    assert_close(ksupport.subgradient(x, 3), np.array([54, 15, 15, 15, 15, 15]) / np.sqrt(3366))


def test_step_other_than_one():
    assert_close(ksupport.prox_squared([3, 2, 1], 2, 0.5), [2, 1.25, 0.25], scale=3)


def test_defaults_are_gauge_2_and_radius_1():
    x = [1, -8, 6]
    assert_close(ksupport.dual_norm(x, 2), 10)
    assert_close(ksupport.lmo(x, 2), [0, 0.8, -0.6])
    assert_close(ksupport.project(x, 2), [0, -0.8, 0.6])
    assert_close(ksupport.project_dual(x, 1), [1, -1, 1])


@pytest.mark.parametrize("gauge", [1, 2, np.inf])
def test_entries_below_the_threshold_become_exactly_zero(gauge):
    for function in (ksupport.prox, ksupport.prox_squared, ksupport.project):
        assert_same(function([9, 0.3, -8, 0.1, -0.2], 2, 2.0, gauge=gauge) != 0, [True, False, True, False, False])


@pytest.mark.parametrize(
    ("x", "k", "head", "delta"),
    [
        ([0, 0, 0], 2, 0, 0),
        ([0, -5, 0, 2], 3, 2, 0),  # fewer than k non-zeros
        ([0, -5, 0, 2], 2, 1, 2),  # exactly k
        ([4, 2, -1, 1], 3, 1, 2),  # an entry equal to delta is not in the head
        ([3, -1, 2], 1, 0, 6),
    ],
)
def test_level(x, k, head, delta):
    assert ksupport.level(x, k) == (head, delta)


def test_constant_row_with_k_equal_to_n(dtype):
    # The rounded mean of n copies of 0.1 can fall below 0.1, which would put every entry in the head.
    for n in range(1, 130):
        for x in (np.full(n, 0.1, dtype), np.full((17, n), 0.1, dtype)):
            head, delta = ksupport.level(x, n)
            assert np.all(head == 0)
            assert np.all(delta >= x[..., 0])
            assert_close(delta, x[..., 0])


@each(NATIVE)
def test_k_above_n_acts_as_n(op):
    for x in (patterns(5), patterns(5)[0]):
        for k in (6, 2**31, 2**63, 10**30):
            assert_same(op(x, k), op(x, 5))
