"""The paragraphs that several docstrings of this package share."""

SHARED = {
    "form": """
form : {"auto", "dual", "network"}, default "auto"
    How majorization is written out: with about nk variables for n entries of which k may be non-zero, or with
    O(n log² n) by a sorting network. ``"auto"`` takes the one that is quicker to solve. The set is the same.
""",
    "n": """
n : int
    The number of entries of x, at least 1.
""",
    "k": """
k : int
    The most non-zeros, at least 1. A k larger than n is treated as n.
""",
    "ball": """
radius : float, default 1
    The bound on the gauge, at least 0.
gauge : float or gauges.Ordered, default 2
    The p of a p-norm, from 1 to inf, or an ordered norm with k weights.
""",
    "cube": """
lower, upper : float
    The finite bounds of every entry of x, with lower ≤ upper.
""",
    "too_large": """
MemoryError
    If the formulation cannot fit in memory.
""",
}
