"""Soft ranks, sorting and selection, against NumPy, SciPy and POT."""

from functools import partial

import numpy as np
import pytest
from ot.utils import proj_simplex

from fastperm import majorization

from .peer import Peer, assert_close
from .peers import soft as peers
from .tables import Table

NUMPY = Table(
    "Soft functions: speed-up over NumPy and SciPy",
    "Normal rows. The strength is 4 / n for `soft_rank` and n / 4 for `soft_sort`, and k is a tenth of n.",
)
POT = Table("Soft functions: speed-up over POT", "Its projection on the simplex takes the whole batch.")
SORTS = Table(
    "Projection with all of u distinct: cost in sorts",
    "A sort is `np.sort(x)` in the same dtype. For `project`, u is the ranks and x is normal, times n / 4.",
    cost=True,
)

SHAPES = [(10_000, 16), (2000, 128), (200, 1000), (8, 50_000), (1, 10**6)]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def label(shape):
    return f"n={shape[1]}" if shape[0] == 1 else f"{shape[0]} rows, n={shape[1]}"


def normal(shape):
    return np.random.default_rng(0).standard_normal(shape)


def options_of(name, n):
    return {"soft_rank": {"strength": 4 / n}, "soft_sort": {"strength": n / 4}, "soft_top_k": {"k": n // 10}}.get(
        name, {}
    )


@pytest.mark.parametrize("name", ["soft_rank", "soft_sort", "soft_top_k", "sparsemax"])
@each_shape
def test_kernel(race, shape, name):
    x, options = normal(shape), options_of(name, shape[1])
    check = partial(assert_close, tolerance=1e-8)
    others = [Peer(NUMPY, partial(getattr(peers, name), x, **options), check)]
    if name == "sparsemax":
        others.append(Peer(POT, lambda: proj_simplex(x.T).T, check))
    race(label(shape), name, partial(getattr(majorization, name), x, **options, workers=1), *others)


@pytest.mark.parametrize("column", ["project", "soft_rank, float32", "soft_rank, kl", "soft_sort, kl"])
@each_shape
def test_cost_in_sorts(race, shape, column):
    name, _, variant = column.partition(", ")
    n = shape[1]
    x = normal(shape).astype("float32" if variant == "float32" else "float64")
    if name == "project":
        call = partial(majorization.project, x * n / 4, np.arange(n, 0.0, -1))
    else:
        regularization = "kl" if variant == "kl" else "l2"
        call = partial(getattr(majorization, name), x, regularization=regularization, **options_of(name, n))
    race(label(shape), column, partial(call, out=np.empty_like(x), workers=1), Peer(SORTS, partial(np.sort, x), None))
