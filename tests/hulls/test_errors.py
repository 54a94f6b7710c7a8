"""Bad arguments get an error that names the cause."""

import numpy as np
import pytest

from fastperm import hulls
from fastperm.gauges import Gauge, Ordered

SEGMENT, SQUARE = hulls.permutahedron([1, 2]), hulls.rank_ball((2, 2), 1)


def product(x):
    return x.prod(axis=-1)


CALLS = {
    r"u\[1\] = nan": lambda: hulls.permutahedron([1, np.nan]),
    r"u must be one vector.*\(0,\)": lambda: hulls.permutahedron([]),
    "form.*'sorted'": lambda: hulls.permutahedron([1], form="sorted"),
    "base must be a ConicSet": lambda: hulls.invariant([1, 2]),
    "name the variables.*permute='x'": lambda: hulls.invariant(SEGMENT),
    "permute.*'y'": lambda: hulls.invariant(SEGMENT, permute="y"),
    "x must be a vector": lambda: hulls.invariant(SQUARE, permute="x"),
    "at least one ConicSet": lambda: hulls.union([]),
    "same variables": lambda: hulls.union([SEGMENT, SQUARE]),
    "normal must not be 0": lambda: hulls.reflection(SEGMENT, [0, 0]),
    "vector x of 3 entries": lambda: hulls.spectral(SEGMENT, (3, 4), "rectangular"),
    "kind.*'hermitian'": lambda: hulls.spectral(SEGMENT, (2, 2), "hermitian"),
    r"square.*\(2, 3\)": lambda: hulls.rank_ball((2, 3), 1, kind="psd"),
    "shape must be a pair": lambda: hulls.rank_ball(3, 1),
    "k must be at least 1": lambda: hulls.sparse_ball(3, 0),
    "n must be an integer": lambda: hulls.sparse_ball(3.5, 1),
    "radius.*-1": lambda: hulls.sparse_ball(3, 1, radius=-1),
    "gauge must be at least 1": lambda: hulls.sparse_ball(3, 1, gauge=0.5),
    "k = 2 weights": lambda: hulls.sparse_ball(3, 2, gauge=Ordered([1])),
    "gauge of your own": lambda: hulls.sparse_ball(3, 2, gauge=Gauge()),
    "lower must not exceed upper, got 2 and 1": lambda: hulls.vertex_graph([0, 1], 2, 1),
    "values must be": lambda: hulls.vertex_graph([1], 0, 1),
    "degrees must be": lambda: hulls.elementary_graph([3], 2, 0, 1),
    "dimension.*3": lambda: hulls.cube_faces(lambda _: SEGMENT, 2, 0, 1, 3),
    r"face\(0\) must have": lambda: hulls.cube_faces(lambda _: SEGMENT, 3, 0, 1, 1),
    "f must return one value per row": lambda: hulls.schur_level_set(np.prod, 1, 2, 1, 2),
    r"f must be defined on the cube, got nan at \[1. 1.\]": lambda: hulls.schur_level_set(
        lambda x: product(x) * np.nan, 1, 2, 1, 2
    ),
    "f is not convex": lambda: hulls.schur_level_set(lambda x: product(x) ** 0.5, 1, 2, 1, 2),
    "f is not Schur-concave": lambda: hulls.schur_level_set(lambda x: (x**2).sum(-1), 1, 2, 0, 1),
    "not Schur-concave.*falls": lambda: hulls.schur_level_set(lambda x: -product(x), -2, 2, 1, 2, edges="concave"),
    "f is not concave": lambda: hulls.schur_level_set(lambda x: product(x) ** 2, 1, 2, 1, 2, edges="concave"),
    "alpha must be positive": lambda: hulls.monomial(1, 1, 0, 1, (0, 1), (0, 1)),
    "x_bounds must not be negative": lambda: hulls.monomial(1, 1, 1, 1, (-1, 1), (0, 1)),
    r"y_bounds\[0\] must not exceed": lambda: hulls.monomial(1, 1, 1, 1, (0, 1), (2, 1)),
    "sense.*'>'": lambda: hulls.monomial(1, 1, 1, 1, (0, 1), (0, 1), sense=">"),
}


@pytest.mark.parametrize("message", CALLS)
def test_bad_arguments(message):
    with pytest.raises((ValueError, TypeError), match=message):
        CALLS[message]()


@pytest.mark.parametrize(
    "build",
    [
        lambda: hulls.permutahedron(np.arange(10**6), form="dual"),
        lambda: hulls.sparse_ball(10**12, 2),
        lambda: hulls.rank_ball((10**5, 10**5), 3),
        lambda: hulls.rank_ball((1000, 1000), 10**3 * 9, kind="psd"),
        lambda: hulls.monomial(10**5, 10**5, 1, 1, (1, 2), (1, 2)),
        lambda: hulls.cube_faces(lambda _: SEGMENT, 10**6, 0, 1, 1),
    ],
)
def test_too_large_for_memory(build):
    with pytest.raises(MemoryError, match=r"[\d,]+ variables would take [\d,.]+ GiB"):
        build()
