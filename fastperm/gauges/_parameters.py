"""The parts of docstrings that the methods of the gauges share."""

SHARED = {
    name: f"""
{name} : ndarray of float64, shape (rows, k)
    Rows that are non-negative, do not increase, and are not all 0.
"""
    for name in ("u", "y")
}
