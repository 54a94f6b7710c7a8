"""The paragraphs that several docstrings of this package share."""

SHARED = {
    "gauge": """
gauge : float or gauges.Ordered, default 2
    The p of a p-norm, from 1 to inf, or an ordered norm with k weights. In the constraints that a solver gets, a
    general p is rounded to a fraction.
""",
    "errors": """
TypeError
    If the gauge is neither a number nor a `gauges.Ordered`.
ModuleNotFoundError
    If CVXPY is not installed.
""",
}
