"""Identities and inequalities on seeded random input. None needs a reference."""

import numpy as np
import pytest
from helpers import allowance, assert_close, largest

from fastperm import ksupport

from .operators import GAUGED, OPERATORS, PROXIMAL, Operator, each

NORMS = [op for op in OPERATORS if op.name in ("norm", "dual_norm")]
MAPS = [op for op in OPERATORS if op.name in PROXIMAL]


@pytest.fixture
def pairs(rng, dtype):
    """Triples (x, y, k), with tails from heavy to light."""
    triples = []
    for rows, n in [(40, 3), (40, 12), (24, 90), (3, 700), (1, 33_000)]:
        x, y = rng.standard_t(rng.uniform(1, 6, (rows, 1)), (2, rows, n)).astype(dtype)
        triples.append((x, y, int(n ** rng.uniform(0.2, 1))))
    return triples


def assert_at_most(smaller, larger, dtype):
    assert np.all(smaller <= larger + allowance(larger, dtype))


def length(x):
    return np.linalg.norm(x.astype(float), axis=1)


@each(NORMS)
def test_norm_axioms(op, pairs, dtype):
    for x, y, k in pairs:
        assert np.all(op(x, k) > 0)
        assert not op(0 * x, k).any()
        assert_close(op(-3 * x, k), 3 * op(x, k))
        assert_at_most(op(x + y, k), op(x, k) + op(y, k), dtype)


@each(op for op in NORMS if op.name == "norm")
def test_holder_inequality(op, pairs, dtype):
    for x, y, k in pairs:
        # Sorting both makes the product as large as it can be.
        product = (np.sort(np.abs(x)).astype(float) * np.sort(np.abs(y))).sum(axis=1)
        assert_at_most(product, op(x, k) * Operator("dual_norm", op.gauge)(y, k), dtype)


def test_norm_falls_from_l1_to_l2_as_k_grows(rng, dtype):
    x = rng.standard_t(2, (20, 30)).astype(dtype)
    norms = np.array([ksupport.norm(x, k) for k in range(1, 31)])
    duals = np.array([ksupport.dual_norm(x, k) for k in range(1, 31)])
    assert_close(norms[[0, -1]], [np.abs(x).sum(axis=1, dtype=float), length(x)])
    assert_close(duals[[0, -1]], [np.abs(x).max(axis=1), length(x)])
    assert_at_most(norms[1:], norms[:-1], dtype)
    assert_at_most(duals[:-1], duals[1:], dtype)


# A subgradient or a minimizer follows a permutation only where it is unique.
@each(op for op in OPERATORS if op.name not in GAUGED[2:] or op.gauge in (2, 3))
def test_signs_and_order_do_not_matter(op, pairs, rng):
    for x, _, k in pairs:
        order, signs = rng.permutation(x.shape[1]), rng.choice([-1, 1], x.shape).astype(x.dtype)
        before, after = op(x, k), op(signs * x[:, order], k)
        if op.gives_point:
            assert_close(after, signs * before[:, order], scale=largest(x if op.name in PROXIMAL else before))
        else:
            assert_close(after, before)


@pytest.mark.parametrize("gauge", [1, 2, np.inf])
def test_moreau_identity(gauge, pairs, rng):
    for x, _, k in pairs:
        step = rng.uniform(0, 1.1, len(x)) * ksupport.dual_norm(x, k, gauge=gauge)
        parts = ksupport.prox(x, k, step, gauge=gauge) + ksupport.project_dual(x, k, step, gauge=gauge)
        assert_close(parts, x, scale=largest(x))


@each(MAPS)
def test_firmly_non_expansive(op, pairs, rng, dtype):
    for x, y, k in pairs:
        parameter = op.draw_parameters(x, k, rng)
        for other in (y, x + y / 1024):
            move = op(x, k, parameter).astype(float) - op(other, k, parameter)
            # A map P is firmly non-expansive exactly when 2P - I is non-expansive.
            rounding = allowance(length(x) + length(other), dtype)
            assert np.all(length(2 * move - (x - other)) <= length(x - other) + rounding)


@each(op for op in MAPS if op.name.startswith("project"))
def test_projecting_twice_changes_nothing(op, pairs, rng):
    for x, _, k in pairs:
        radius = op.draw_parameters(x, k, rng)
        once = op(x, k, radius)
        assert_close(op(once, k, radius), once, scale=largest(x))
