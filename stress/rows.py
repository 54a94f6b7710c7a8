"""Random batches of awkward rows: their sizes, values, scales and layouts."""

import numpy as np
from helpers import LAYOUTS, PATTERNS

# Lengths at which csrc/ changes its method or begins another block. Those up to 70 are all drawn anyway.
EDGES = [80, 96, 128, 192, 256, 384, 512]  # sorting blocks, and the longest rows in lanes
MEDIUM_EDGES = [1024, 2048, 4096]  # the folds of a sum, a tile, the first large sample
LONG_EDGES = [8192, 16_384, 32_768, 32_768, 65_536, 98_304, 131_072]  # prefetching, blocks, the first threads
HUGE_EDGES = [2**18, 2**19, 2**20]  # larger samples, with narrower margins

SCALES = ["unit", "unit", "unit", "any", "edge of lanes", "edge of squares", "top", "subnormal", "spanning", "mixed"]


def pick(rng, items):
    items = list(items)
    return items[rng.integers(len(items))]


def draw_length(rng, longest):
    """Mostly short, where cases are cheap. Otherwise beside an edge: by an entry, or by up to the widest vector."""
    while True:
        edges = pick(rng, [None] * 9 + [EDGES] * 6 + [MEDIUM_EDGES] * 3 + [LONG_EDGES] * 6)
        if edges is LONG_EDGES and rng.random() < 0.03:
            edges = HUGE_EDGES
        if edges is None:
            n = rng.integers(1, pick(rng, [18, 35, 71]))
        elif rng.random() < 0.15:
            n = rng.integers(edges[0] // 2, edges[-1])
        else:
            n = pick(rng, edges) + pick(rng, [-1, 0, 1, rng.integers(-17, 18)])
        if n <= longest:
            return int(n)


def draw_count(rng, n, entries):
    """Rows for about so many entries. Some batches are too few for lanes, and most leave a group unfilled.

    The cap keeps the cheap short rows from using up the count of cases.
    """
    if n <= 512 and rng.random() < 0.15:
        return int(rng.integers(1, 18))
    fewest = rng.integers(9, 20) if n <= 530 else rng.integers(1, 6) if n < 200_000 else 1
    return int(max(min(entries // n, 150) * rng.uniform(0.5, 1.5), fewest))


def draw_k(rng, n):
    near_edge = pick(rng, [8, 16, 32, 64, *EDGES, *MEDIUM_EDGES, *LONG_EDGES]) + rng.integers(-1, 2)
    k = pick(rng, [1, 2, n - 1, n, near_edge, rng.integers(1, n + 1), *n ** rng.random(4)])
    return int(k if 1 <= k <= n else rng.integers(1, n + 1))


def draw_rows(rng, shape, dtype, scale):
    """Each row has one of the tests' patterns, perhaps shuffled or cut to a few bits, under random signs."""
    count, n = shape
    index, makers = np.arange(n), list(PATTERNS.values())
    x = np.array([makers[i](rng, index) for i in rng.integers(len(makers), size=count)], float)
    shuffled, coarse = rng.random((2, count)) < [[0.3], [0.15]]
    x[shuffled] = rng.permuted(x[shuffled], axis=1)
    fraction, exponent = np.frexp(x[coarse])
    x[coarse] = np.ldexp(np.round(8 * fraction) / 8, exponent)
    x = (x * rng.choice([-1, 1], shape)).astype(dtype)
    if scale == "unit":
        return x
    peak = np.frexp(np.abs(x).max(axis=1, keepdims=True))[1]
    return np.ldexp(x, _exponents(rng, shape, np.finfo(dtype), scale) - peak)


def _exponents(rng, shape, info, scale):
    """Of each row's largest entry, or for a spanning row of each entry."""
    least, column = info.minexp - info.nmant, (shape[0], 1)
    if scale == "mixed":
        choices = np.hstack([_exponents(rng, shape, info, other) for other in ("any", "top", "subnormal")])
        return rng.permuted(np.pad(choices, [(0, 0), (0, 5)]), axis=1)[:, :1]
    if scale.startswith("edge"):
        edge = info.maxexp // 2 if scale == "edge of squares" else 28 if info.bits == 32 else 200
        return rng.choice([-edge, edge], column) + rng.integers(-6, 7, column)
    low, high = {"top": (info.maxexp - 8, info.maxexp), "subnormal": (least + 1, info.minexp + 8)}.get(
        scale, (least + 1, info.maxexp)
    )
    return rng.integers(low, high + 1, shape if scale == "spanning" else column)


def _odd_strides(x):
    steps = (slice(None, None, -3), slice(None, None, 5))[-x.ndim :]
    view = np.full([abs(step.step) * size for step, size in zip(steps, x.shape, strict=True)], np.nan, x.dtype)[steps]
    view[...] = x
    return view


ARRANGEMENTS = LAYOUTS | {"odd strides": _odd_strides, "contiguous": np.copy}


def draw_layout(rng):
    return pick(rng, [*ARRANGEMENTS, *["contiguous"] * 5])
