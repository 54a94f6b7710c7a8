"""Envelopes, against one linear program per point and against closed forms in NumPy."""

from functools import partial

import numpy as np
import pytest

from fastperm import envelopes

from .peer import Peer
from .peers import envelopes as peers
from .tables import Table

PROGRAMS = Table(
    "Envelopes: speed-up over one linear program per point",
    "Uniform points. The program has n + 1 variables, and runs on HiGHS through SciPy.",
    mean=False,
)
NUMPY = Table("Envelopes: speed-up over NumPy", "Vertex values that are convex or concave, and so have a closed form.")


def uniform(rows, n):
    return np.random.default_rng(n).random((rows, n))


def programs(values, t, count, sign=1):
    """Solves only the first `count` points."""

    def check(envelope, solved):
        np.testing.assert_allclose(sign * envelope.value[:count], solved, atol=1e-6 * np.abs(values).max())

    return Peer(PROGRAMS, partial(peers.by_linear_programs, sign * values, t[:count]), check, count / len(t))


@pytest.mark.parametrize("side", ["convex", "concave"])
@pytest.mark.parametrize(("lower", "upper"), [(2, 4), (-2, 3)])
@pytest.mark.parametrize("rows", [5000, 1])
def test_product(race, rows, lower, upper, side):
    t, j = uniform(rows, 10), np.arange(11.0)
    x, concave = lower + (upper - lower) * t, side == "concave"
    kernel = partial(envelopes.product, x, lower, upper, concave=concave, workers=1)
    peer = programs(upper**j * lower ** j[::-1], t, min(rows, 20), -1 if concave else 1)
    race(f"product on [{lower}, {upper}], {'one point' if rows == 1 else f'{rows} points'}, n=10", side, kernel, peer)


@pytest.mark.parametrize("side", ["convex", "concave"])
@pytest.mark.parametrize(("rows", "n", "count"), [(5000, 10, 20), (200, 100, 10), (10, 1000, 2)])
def test_any_values(race, rows, n, count, side):
    t, values, concave = uniform(rows, n), np.random.default_rng(0).standard_normal(n + 1), side == "concave"
    kernel = partial(envelopes.vertex, values, t, 0, 1, concave=concave, workers=1)
    race(f"normal values, {rows} points, n={n}", side, kernel, programs(values, t, count, -1 if concave else 1))


@pytest.mark.parametrize("shape", ["convex", "concave"])
@pytest.mark.parametrize(("rows", "n"), [(10_000, 10), (2000, 128), (200, 1000)])
def test_closed_forms(race, rows, n, shape):
    x, values = 2 + 2 * uniform(rows, n), np.arange(n + 1.0) ** (2 if shape == "convex" else 0.5)
    peer = Peer(NUMPY, partial(getattr(peers, f"{shape}_values"), values, x, 2, 4))
    race(f"{rows} points, n={n}", shape, partial(envelopes.vertex, values, x, 2, 4, workers=1), peer)
