"""The convex envelope of a product of ten variables against recursive McCormick, on the two cubes of the paper.

Run `python examples/mccormick.py [PLOT]`. The plot needs matplotlib, and goes to mccormick.png unless a path is given.
"""

import argparse
from typing import NamedTuple

import numpy as np

from fastperm import envelopes

N = 10
# The mean gaps, in percent, of Kim, Tawarmalani and Richard (2021). Each is over nine random points, not listed there.
PAPER = {(2, 4): 59.1, (-2, 3): 113.7}
PAPER_POINTS = 9


class Comparison(NamedTuple):
    envelope: np.ndarray
    mccormick: np.ndarray

    @property
    def gaps(self):
        """How far McCormick's bound lies below the envelope, in percent of the envelope's size."""
        return 100 * (self.envelope - self.mccormick) / np.abs(self.envelope)

    @property
    def usual_means(self):
        """The range that holds 95% of the mean gaps over as few points as the paper took."""
        return np.percentile(self.gaps.reshape(-1, PAPER_POINTS).mean(axis=1), [2.5, 97.5])


def compare(lower, upper, count=90_000, seed=0):
    """Both lower bounds on the product, at `count` uniform points of the cube."""
    x = np.random.default_rng(seed).uniform(lower, upper, (count, N))
    return Comparison(envelopes.product(x, lower, upper).value, envelopes.mccormick(x, lower, upper).under)


def plot(comparisons, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for ((lower, upper), result), (top, bottom) in zip(comparisons.items(), figure.subplots(2, 2).T, strict=True):
        top.scatter(result.envelope[:2000] / 1000, result.mccormick[:2000] / 1000, s=4, alpha=0.4, label="a point")
        top.axline((result.envelope[0] / 1000,) * 2, slope=1, color="grey", label="no gap")
        top.set(title=f"$[{lower}, {upper}]^{{{N}}}$", xlabel="convex envelope / 1000", ylabel="McCormick / 1000")
        top.legend(loc="upper left")

        mean, paper = result.gaps.mean(), PAPER[lower, upper]
        bottom.hist(result.gaps, bins=80, range=(0, np.percentile(result.gaps, 99.5)), alpha=0.6)
        bottom.axvline(mean, color="black", label=f"mean: {mean:.1f}%")
        bottom.axvline(paper, color="C3", linestyle="--", label=f"paper, nine points: {paper}%")
        bottom.set(xlabel="gap, % of |envelope|", ylabel="points")
        bottom.legend()
    figure.suptitle("Lower bounds on a product of ten variables")
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", nargs="?", default="mccormick.png", help="where to save the plot")
    path = parser.parse_args(arguments).plot

    comparisons = {cube: compare(*cube) for cube in PAPER}
    print("Gap of recursive McCormick below the convex envelope, at uniform points\n")
    print(f"{'cube':<12}{'points':>8}{'mean':>9}{'median':>9}{'95% of means of nine':>24}{'paper':>9}")
    for (lower, upper), result in comparisons.items():
        gaps, (low, high) = result.gaps, result.usual_means
        print(
            f"{f'[{lower}, {upper}]^{N}':<12}{len(gaps):>8}{gaps.mean():>8.1f}%{np.median(gaps):>8.1f}%"
            f"{f'{low:.1f}% to {high:.1f}%':>24}{PAPER[lower, upper]:>8}%"
        )
    plot(comparisons, path)
    print(f"\nPlot saved to {path}")


if __name__ == "__main__":
    main()
