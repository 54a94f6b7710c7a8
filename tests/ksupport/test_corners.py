"""Inputs at which two of the promises meet."""

import pickle
from collections import deque

import numpy as np
import pytest
from helpers import assert_close, assert_same

from fastperm import gauges, ksupport

from .operators import NATIVE, each


def p_gauge(p, **changes):
    functions = {
        "value": lambda u: np.linalg.norm(u, p, axis=1),
        "dual": lambda y: np.linalg.norm(y, p / (p - 1), axis=1),
        "subgradient": lambda u: (u / np.linalg.norm(u, p, axis=1, keepdims=True)) ** (p - 1),
    }
    return gauges.Gauge(**functions | changes)


@each(NATIVE)
def test_a_row_does_not_depend_on_its_neighbours(op, dtype, instruction_set, rng):
    x, order = rng.standard_cauchy((200, 40)).astype(dtype), rng.permutation(200)
    for k in (3, 30):
        assert_same(op(x[order], k), op(x, k)[order])


@pytest.mark.parametrize("n", [2**50, 2**61, 2**63 - 1])
def test_scratch_beyond_any_memory(n):
    with pytest.raises(MemoryError, match="MiB of scratch"):
        ksupport.norm(np.broadcast_to(np.int8(1), (n,)), 2)


@pytest.mark.parametrize(("big", "dtype"), [(1e20, "f4"), (1e200, "f8")])
@pytest.mark.parametrize("rows", [1, 20])
@pytest.mark.parametrize("k", [2, 3])
def test_a_small_exponent_sees_a_ratio_that_underflows(big, dtype, rows, k, instruction_set):
    for top, bottom in [(big, 1 / big), (1e8, float(np.finfo(dtype).tiny))]:
        x = np.tile(np.array([top, -bottom, 0], dtype), (rows, 1))
        small = np.exp((np.log(bottom) - np.log(top)) / 1024)
        assert_close(ksupport.subgradient(x, k, gauge=1 + 1 / 1024)[-1], [1, -small, 0])
        assert_close(ksupport.lmo(x, k, gauge=1025)[-1], [-1, small, 0])


def test_tiny_complex_rows_under_extreme_weights():
    x = np.complex64([3e-33 + 4e-33j])
    assert_close(ksupport.norm(x, 1, gauge=gauges.Ordered([1e60])), 5e27)
    assert_close(ksupport.dual_norm(x, 1, gauge=gauges.Ordered([1e-60])), 5e27)
    for function, expected in [(ksupport.norm, 1e-32), (ksupport.dual_norm, 2.5e-33)]:
        assert_close(function(x, 1, gauge=gauges.Ordered([2])), expected)


@pytest.mark.parametrize("rows", [1, 20])
@pytest.mark.parametrize("gauge", [1, 2, np.inf])
def test_the_slack_of_the_dual_ball_at_k_1(rows, gauge, dtype):
    x = np.tile(np.array([1, 0.5], dtype), (rows, 1))
    assert_same(ksupport.project_dual(x, 1, 1 - 2 * float(np.finfo(dtype).eps), gauge=gauge), x)


@pytest.mark.parametrize("p", [1.1, 10, 20])
def test_numerical_oracle_on_entries_of_many_sizes(p):
    g = 0.5 ** np.arange(30)
    z = ksupport.lmo(g, 30, gauge=p_gauge(p))
    assert np.linalg.norm(z, p) == pytest.approx(1, rel=1e-13)
    assert -z @ g == pytest.approx(np.linalg.norm(g, p / (p - 1)), rel=1e-9)


@pytest.mark.parametrize("name", ["value", "dual"])
@pytest.mark.parametrize("result", [None, 1.0])
def test_numerical_oracle_checks_what_the_gauge_returns(name, result):
    with pytest.raises((TypeError, ValueError), match=f"gauge's {name}"):
        ksupport.lmo([3, 2, 1], 2, gauge=p_gauge(3, **{name: lambda rows: result}))


def test_an_infinite_subgradient_is_refused():
    with pytest.raises(ValueError, match=r"gauge's subgradient .* inf"):
        ksupport.subgradient([3, 2, 1], 2, gauge=p_gauge(3, subgradient=lambda u: u + np.inf))


def test_own_gauge_on_the_most_axes(rng):
    x = rng.standard_normal((2, *[1] * 61, 3, 5))
    assert_close(ksupport.norm(x, 2, gauge=p_gauge(3)).ravel(), ksupport.norm(x, 2, gauge=3).ravel())


def test_masked_entries_in_any_sequence():
    with pytest.raises(ValueError, match="masked"):
        ksupport.norm(deque([np.ma.array([1.0, 2.0], mask=[0, 1])]), 1)


def test_pickled_weights_stay_read_only():
    weights = pickle.loads(pickle.dumps(gauges.Ordered([2, 1]))).weights
    assert weights.tolist() == [2, 1]
    assert not weights.flags.writeable
