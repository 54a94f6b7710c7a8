"""Majorization and its decompositions, against NumPy, SciPy, skglm and the paper's methods."""

from functools import partial

import numpy as np
import pytest
from skglm.penalties import SLOPE
from skglm.utils.jit_compilation import compiled_clone

from .majorization_calls import balanced, batch, call, check_of, inside
from .memory import peak_bytes
from .peer import Peer, assert_close
from .peers import majorization as peers
from .tables import Table

NUMPY = Table("Majorization: speed-up over NumPy and SciPy", "Normal rows, and one u or weight vector for all.")
SKGLM = Table("Majorization: speed-up over skglm", "Its compiled SLOPE prox takes one row per call.")
PAPER = Table(
    "Recovery: speed-up over the paper's methods",
    "A linear program on HiGHS, and a new SciPy matching for each term of a dense matrix.",
)
SORTS = Table("Recovery: cost in argsorts", "An argsort is `np.argsort(x)`.", cost=True)
TERMS = Table(
    "Birkhoff: terms per row",
    "A dense matrix; the bottleneck method stops at a remainder of 1e-4.",
    cost=True,
    mean=False,
)
GROWTH = Table(
    "Majorization: growth from ten times the input",
    "The large call over the small one. Linear growth is 10. On a dense matrix, `birkhoff` returns 32 times as much, "
    "and `decompose` always 100 times.",
    cost=True,
    mean=False,
)

SHAPES = [(10_000, 16), (2000, 128), (200, 1000), (1, 10**6)]


def label(size):
    return f"n={size[-1]}" if len(size) == 1 or size[0] == 1 else f"{size[0]} rows, n={size[1]}"


@pytest.mark.parametrize("name", ["is_majorized", "separate", "project", "ordered_norm", "prox_ordered"])
@pytest.mark.parametrize("shape", SHAPES, ids=label)
def test_kernel(race, shape, name):
    x, u = batch(name, *shape)
    check = check_of(name)
    others = [Peer(NUMPY, partial(getattr(peers, name), x, u), check)]
    if name == "prox_ordered":
        prox = compiled_clone(SLOPE(u)).prox_vec
        prox(x[0], 1.0)  # compiles it
        others.append(Peer(SKGLM, lambda: [prox(row, 1.0) for row in x], lambda a, b: check(a, np.array(b))))
    race(label(shape), name, call(name, *shape), *others)


def test_doubly_stochastic(race):
    x, u = inside(100)

    def check(*matrices):
        for matrix in matrices:
            assert matrix.min() >= -1e-9
            assert_close(np.array([matrix @ u, matrix.sum(0), matrix.sum(1)]), np.array([x, x**0, x**0]), 1e-6)

    peer = Peer(PAPER, partial(peers.doubly_stochastic, x, u), check)
    race("n=100", "doubly_stochastic", call("doubly_stochastic", 100), peer)


@pytest.mark.parametrize("name", ["doubly_stochastic", "t_transforms"])
def test_long_recovery(race, name):
    (x, u), run = inside(10**6), call(name, 10**6)
    averaged = run() @ u if name == "doubly_stochastic" else run().apply(u)
    assert_close(averaged[None], x[None])
    race("n=1000000", name, run, Peer(SORTS, x.argsort, check=None))


def test_birkhoff(race):
    matrix = balanced(100)

    def check(*mixtures):
        for weights, permutations in mixtures:
            assert_close(np.array([np.bincount(columns, weights) for columns in permutations.T]), matrix)

    race("n=100", "birkhoff", call("birkhoff", 100), Peer(PAPER, partial(peers.birkhoff, matrix), check))


@pytest.mark.parametrize(("name", "column"), [("birkhoff", "any"), ("bottleneck", "bottleneck")])
@pytest.mark.parametrize("n", [100, 316])
def test_terms(record, n, name, column):
    record(TERMS, f"n={n}", column, len(call(name, n)().weights) / n)


@pytest.mark.parametrize(
    ("name", "small", "large"),
    [
        ("project", (10_000, 16), (100_000, 16)),
        ("project", (2000, 128), (20_000, 128)),
        ("project", (1, 10**6), (1, 10**7)),
        ("prox_ordered", (1, 10**6), (1, 10**7)),
        ("doubly_stochastic", (100,), (1000,)),
        ("doubly_stochastic", (10**6,), (10**7,)),
        ("decompose", (1000,), (10_000,)),
        ("birkhoff", (100,), (316,)),
        ("bottleneck", (100,), (316,)),
    ],
)
def test_growth(race, record, name, small, large):
    row = f"{name}, {label(small)}"
    race(row, "time", call(name, *large), Peer(GROWTH, call(name, *small), check=None))
    if small != (100,) or name != "doubly_stochastic":  # a few pages, which cannot be told from noise
        record(GROWTH, row, "memory", peak_bytes(call, name, *large) / peak_bytes(call, name, *small))
