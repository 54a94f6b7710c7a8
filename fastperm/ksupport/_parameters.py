"""The parts of docstrings that the functions of this package share."""

from fastperm import _parameters

SHARED = _parameters.SHARED | {
    "x": """
x : array_like, shape (..., n)
    One row, or a batch of rows, real or complex.
""",
    "step": """
step : float or array_like, shape (...)
    The weight of the penalty, at least 0: a scalar, or one value per row.
""",
    "radius": """
radius : float or array_like, shape (...), default 1
    The radius of the ball, at least 0: a scalar, or one value per row.
""",
}
