"""Convex and concave envelopes of symmetric functions over a cube."""

from fastperm.envelopes._polynomials import elementary_values

__all__ = ["elementary_values"]
