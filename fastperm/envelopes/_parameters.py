"""The parts of docstrings that the functions of this package share."""

from fastperm import _parameters

SHARED = _parameters.SHARED | {
    "x": """
x : array_like, shape (..., n)
    One real point of the cube, or a batch of points. An entry that is outside only by rounding is clipped.
""",
    "cube": """
lower, upper : float
    The finite bounds of every coordinate, with lower ≤ upper.
""",
    "values": """
values : array_like, shape (n + 1,)
    Finite numbers: ``values[j]`` is the function at each vertex with j coordinates at `upper`.
""",
    "coefficients": """
coefficients : array_like, shape (degree + 1,)
    Finite numbers: ``coefficients[d]`` multiplies e_d, the sum of all products of d distinct coordinates. e₀ is 1, and
    e_d is 0 for d > n.
""",
    "concave": """
concave : bool, default False
    Whether to return the concave envelope instead of the convex one.
""",
    "axis": """
axis : int, default -1
    The axis along which the coordinates lie. Every other axis is a batch, and shapes are given here for the default.
""",
    "envelope": """
Envelope
    The named tuple ``(value, slope, intercept)``, of shapes (...), (..., n) and (...): the envelope at each point, and
    a cut that supports it there.
""",
    "outside_or_overflow": """
ValueError
    If an entry of x is outside the cube by more than rounding, if a result overflows, or if another argument has the
    wrong shape or value.
""",
}
