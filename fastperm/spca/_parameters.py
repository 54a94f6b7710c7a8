"""The parts of docstrings that several functions share."""

SHARED = {
    "cov": """
cov : array_like of shape (n, n), or Table
    The matrix Σ: real, finite and symmetric, in any units. It may be singular or indefinite. A `Table` of samples
    stands for its covariance.
""",
    "k": """
k : int
    The most non-zeros, at least 1. A k larger than n is treated as n.
""",
    "search_options": """
gap : float, default 1e-6
    The `Solution.gap` that counts as optimal. It must be positive. A gap below the rounding error of a proof, about
    3e-14 k², is raised to that. A `Table` adds the rounding of its products.
time_limit : float or None, default 60
    The seconds allowed for each solution, or None for no limit.
method : {"search", "T", "heuristic"}, default "search"
    ``"search"`` is a combinatorial branch and bound. ``"T"`` is the paper's branch and bound over the T-relaxation,
    for up to 150 variables, and far slower. ``"heuristic"`` only looks for a good vector, and gives a simple bound.
workers : int, optional
    The most threads for the search. With one, a run that finishes is reproducible.
executor : concurrent.futures.Executor or distributed.Client, optional
    Shares a search that takes more than a moment. It needs ``method="search"``. `workers` is then how many of the
    executor's workers to keep busy; by default, all.
progress : bool or callable, optional
    True prints a `Progress` to standard error about once a second, and at the end. A function is called with each
    `Progress` instead.
""",
    "relaxation": """
relaxation : str or iterable of str, default "T"
    ``"D"``, ``"B"``, ``"rowsum"``, ``"diagonal"``, ``"diagonal-light"``, ``"two-step"``, ``"submatrix"``, ``"T"``
    or ``"T-lean"``. A list imposes all of its members.
""",
    "form": """
form : {"auto", "dual", "network"}, default "auto"
    How majorization is written as linear constraints. It changes the time, and not the value.
""",
    "bad_arguments": """
TypeError
    If an argument has the wrong type, such as a `k` that is not an integer.
ValueError
    If `cov` is not a finite symmetric matrix, or another argument is out of its range.
""",
    "paper": """
J. Kim, M. Tawarmalani and J.-P. P. Richard, "Convexification of Permutation-Invariant Sets and an Application to
Sparse PCA", Section 5.
""",
}
