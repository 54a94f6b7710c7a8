"""Compares a batched function with the exact reference: in a batch and alone, on each instruction set."""

import functools
from fractions import Fraction

import numpy as np
from helpers import assert_close, largest, on_each_instruction_set, tolerance

from . import exact


def _points(op, x, u):
    if op.name == "project":
        expected = [exact.project(*pair, op.flag == "signed") for pair in zip(x, u, strict=True)]
        scale = np.minimum(largest(u), largest(x)) if op.flag else largest(u)
    else:
        expected, scale = [exact.prox_ordered(*pair) for pair in zip(x, u, strict=True)], largest(x)
    return lambda result: assert_close(result, expected, scale=scale)


def _norms(op, x, u):
    with np.errstate(over="ignore"):
        expected = np.array([exact.ordered_norm(*pair) for pair in zip(x, u, strict=True)]).astype(x.dtype)
    return lambda result: assert_close(result, expected)


def _verdicts(op, x, u):
    """Between no violation and the most that the default tolerance allows, either answer is right."""
    violations = [exact.violation(*pair, **op.options) for pair in zip(x, u, strict=True)]
    limits = np.finfo(x.dtype)
    doubts = [exact.dot(np.abs(row) + limits.tiny, np.full(row.size, 40 * limits.eps)) for row in u]

    def verify(result):
        assert result.dtype == bool
        for holds, violation, doubt in zip(result, violations, doubts, strict=True):
            assert violation <= doubt if holds else violation > 0

    return verify


def _inequalities(op, x, u):
    violations = [exact.violation(*pair, **op.options) for pair in zip(x, u, strict=True)]
    share = Fraction(tolerance(x.dtype))

    @functools.cache
    def verify_row(i, data):
        normal, offset = np.split(np.frombuffer(data, x.dtype), [-1])
        if op.flag:
            assert set(normal) <= {-1, 0, 1}
            support = exact.dot(np.sort(np.abs(normal)), np.sort(np.abs(u[i])))
        else:
            assert set(normal) in ({-1}, {1}, {0, 1})
            support = exact.dot(np.sort(normal), np.sort(u[i]))
        assert offset[0] == np.inf or Fraction(float(offset[0])) >= support
        expected = max(exact.rounded(support, x.dtype), np.finfo(x.dtype).min)
        assert_close(offset, [expected], scale=max(abs(expected), float(largest(u[i])[0])))
        room = share * exact.dot(np.ones(x.shape[1]), np.maximum(np.abs(x[i]), largest(u[i])))
        assert abs(exact.dot(normal, x[i]) - support - violations[i]) <= room

    def verify(result):
        assert result.dtype == x.dtype
        for i, row in enumerate(result):
            verify_row(i, row.tobytes())

    return verify


def check(op, x, u):
    """x is a batch, and u is one vector or one per row."""
    rows = np.broadcast_to(u, x.shape)
    build = {"is_majorized": _verdicts, "separate": _inequalities, "ordered_norm": _norms}.get(op.name, _points)
    verify = build(op, x, rows)

    def run():
        verify(op(x, u))
        verify(np.array([op(*pair) for pair in zip(x, rows, strict=True)]))

    on_each_instruction_set(run)


def rebuild(mixture):
    weights, permutations = mixture
    n = permutations.shape[1]
    assert permutations.dtype == np.int32
    assert (weights > 0).all()
    assert (np.sort(permutations, axis=1) == np.arange(n)).all()
    matrix = np.zeros((n, n), np.longdouble if weights.dtype.kind == "f" else weights.dtype)
    np.add.at(matrix, (np.arange(n), permutations), weights[:, None])
    return matrix
