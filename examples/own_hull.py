"""Convexify your own invariant set, written in CVXPY, and use the hull to bound a hard problem.

The set S holds the portfolios of n assets with at most three holdings, each from 0.2 to 0.6, that add up to 1 and have
a Euclidean length of at most 0.65. It has 165 convex pieces, but its sorted part has only one for each number of
holdings. The task is to maximize the worst return over some scenarios.
"""

from itertools import combinations

import cvxpy as cp
import numpy as np

from fastperm import hulls

ASSETS, SCENARIOS = 10, 2
LEAST, MOST, LENGTH = 0.2, 0.6, 0.65
HOLDINGS = (2, 3)


def on_support(x, held):
    """The piece of S in which exactly the assets `held` are held."""
    rest = sorted(set(range(ASSETS)) - set(held))
    return [x[list(held)] >= LEAST, x[list(held)] <= MOST, x[rest] == 0, cp.sum(x) == 1, cp.norm(x) <= LENGTH]


def hull_of_portfolios():
    u = cp.Variable(ASSETS)
    sorted_pieces = [hulls.ConicSet.from_cvxpy({"x": u}, on_support(u, range(count))) for count in HOLDINGS]
    return hulls.invariant(hulls.union(sorted_pieces), permute="x")


def big_m(x):
    """The usual relaxation: an indicator for each asset, allowed to be a fraction."""
    held = cp.Variable(ASSETS, bounds=[0, 1])
    return [x >= LEAST * held, x <= MOST * held, cp.sum(held) <= max(HOLDINGS), cp.sum(x) == 1, cp.norm(x) <= LENGTH]


def bounds(returns):
    """The optimum by trying every piece, the bound from the hull, and the bound from the usual relaxation."""
    x = cp.Variable(ASSETS)

    def best(constraints):
        return cp.Problem(cp.Maximize(cp.min(returns @ x)), constraints).solve("CLARABEL")

    supports = (held for count in HOLDINGS for held in combinations(range(ASSETS), count))
    return (
        max(best(on_support(x, held)) for held in supports),
        best(hull_of_portfolios().constraints(x=x)),
        best(big_m(x)),
    )


def main():
    print("seed  optimum     hull    big-M")
    for seed in range(3):
        print(
            f"{seed:4}", *(f"{value:8.4f}" for value in bounds(np.random.default_rng(seed).random((SCENARIOS, ASSETS))))
        )


if __name__ == "__main__":
    main()
