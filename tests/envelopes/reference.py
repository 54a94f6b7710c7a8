"""Slow envelopes that share no code with the library, and inputs to try."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

CUBES = [(2, 4), (-2, 3), (0, 1), (-1, 1), (-3, -1), (-0.7, 0)]

# Each takes a generator and the counts 0..n. Ties and collinear runs make the linear programs degenerate.
TABLES = {
    "normal": lambda rng, j: rng.standard_normal(j.size),
    "few values": lambda rng, j: rng.integers(3, size=j.size) * 1.0,
    "parity": lambda rng, j: j % 2 * 1.0,
    "convex": lambda rng, j: (j - j.size / 3) ** 2,
    "concave": lambda rng, j: np.sqrt(j),
    "rounded line": lambda rng, j: rng.random() * j + 0.1,
    "line with bumps": lambda rng, j: 0.1 * j + (rng.random(j.size) < 0.3),
    "concave with bumps": lambda rng, j: -0.1 * j**2 + 50 * (j % 3 > 0),
    "wave": lambda rng, j: np.sin(9 * j / j.size + 6 * rng.random()),
    "walk": lambda rng, j: rng.standard_normal(j.size).cumsum(),
}


def unit_points(rng, n):
    """Points of [0, 1]ⁿ: two in general position, and then those with ties or on the boundary."""
    return np.array(
        [
            *rng.random((2, n)),
            np.zeros(n),
            np.ones(n),
            rng.integers(2, size=n),
            rng.integers(5, size=n) / 4,
            np.full(n, rng.random()),
            rng.uniform(-1, 2, n).clip(0, 1),
            rng.permutation(n) / n,
            0.5 ** np.arange(n),
        ]
    )


def points(rng, n, lower, upper):
    t = unit_points(rng, n)
    return np.clip(lower * (1 - t) + upper * t, lower, upper)


def all_vertices(n, lower, upper):
    return np.array(list(itertools.product([lower, upper], repeat=n)), float)


def hull_value(sites, heights, x):
    """The least mean height over all mixtures of the sites that average to x."""
    result = linprog(heights, A_eq=np.c_[sites, np.ones(len(sites))].T, b_eq=np.r_[x, 1])
    assert result.status == 0
    return result.fun


def assert_supports(envelope, x, sites, heights, sign=1):
    """Each cut meets its value at x and is valid at every site. Returns, for each, the sites where it is tight."""
    value, slope, intercept = (np.asarray(part, float) for part in envelope)
    terms = np.abs(slope).sum(axis=-1) * np.abs(sites).max() + np.abs(intercept) + np.abs(value)
    allowed = 16 * np.finfo(envelope.slope.dtype).eps * terms
    assert np.all(np.abs((slope * x).sum(axis=-1) + intercept - value) <= allowed)
    slack = sign * (heights - (slope @ sites.T + intercept[..., None]))
    assert np.all(slack >= -allowed[..., None])
    return slack <= allowed[..., None]


def exact_value(values, x, lower, upper):
    """The envelope in rational arithmetic, by the textbook simplex method on the paper's program.

    Returns it with Σ |slope| · (distance to the nearer bound), which is how it answers to relative changes of those.
    """
    phi, n = [Fraction(v) for v in values], len(x)
    lower, upper = Fraction(lower), Fraction(upper)
    t = [1, *sorted(((Fraction(v) - lower) / (upper - lower) for v in x), reverse=True), 0]
    # The columns are q[0..n], the slacks of the n − 1 partial sums, and the right-hand side.
    second = {-1: 1, 0: -2, 1: 1}
    rows = [
        [*(int(i == j) for i in range(n + 1)), *(second.get(k - j, 0) for k in range(1, n)), t[j] - t[j + 1]]
        for j in range(n + 1)
    ]
    basis = list(range(n + 1))
    cost = [0] * (n + 1) + [-sum(phi[j] * rows[j][k] for j in basis) for k in range(n + 1, 2 * n + 1)]
    while (column := next((k for k in range(2 * n) if cost[k] < 0), None)) is not None:
        *_, r = min((Fraction(row[-1]) / row[column], basis[i], i) for i, row in enumerate(rows) if row[column] > 0)
        pivot = [Fraction(entry) / rows[r][column] for entry in rows[r]]
        for row in (*rows, cost):
            if factor := row[column]:
                row[:] = [a - factor * b if b else a for a, b in zip(row, pivot, strict=True)]
        rows[r], basis[r] = pivot, column
    psi = [value - slack for value, slack in zip(phi, cost, strict=False)]
    return float(-cost[-1]), float(sum(abs(psi[j] - psi[j - 1]) * min(t[j], 1 - t[j]) for j in range(1, n + 1)))
