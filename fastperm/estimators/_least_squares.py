"""Minimizing ½‖Aw − b‖² + (α / 2) norm(w)², by accelerated proximal gradient with restarts.

Let g = Aᵀ(b − Aw). With the residual as the dual point, the duality gap is Fenchel's gap for the penalty:

    (α / 2) norm(w)² + dual_norm(g)² / (2α) − g·w.

g is affine in w, so at the extrapolated point it is the same mixture of its last two values. An iteration then costs
one product with AᵀA, and that also tests the step and gives the gap.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastperm import ksupport
from fastperm._checks import EPS, Floats


class Fit(NamedTuple):
    w: Floats
    gap: float
    iterations: int


def minimize(
    gram: Callable[[Floats], Floats], c: Floats, k: int, alpha: float, w: Floats, target: float, most: int
) -> Fit:
    """`gram` multiplies by AᵀA, and c is Aᵀb. It stops at a gap of `target`, or after `most` iterations."""
    if not c.any():
        return Fit(np.zeros(len(c)), 0.0, 1)
    direction = c / np.abs(c).max()
    lipschitz = max(float(direction @ gram(direction) / (direction @ direction)), 1e-100 * alpha)
    g, t, noise = c - gram(w), 1.0, 64 * EPS * float(np.linalg.norm(c))
    z, g_z, iterations, gap = w, g, 0, math.inf
    while gap > target and iterations < most:
        iterations += 1
        while True:
            new = ksupport.prox_squared(z + g_z / lipschitz, k, alpha / lipschitz)
            g_new, move = c - gram(new), new - z
            length, curvature = float(np.linalg.norm(move)), float(move @ (g_z - g_new))
            if not length or not curvature > (lipschitz * length + noise) * length:
                break
            lipschitz = max(curvature / length / length, 1.2 * lipschitz)
        gap = float(
            alpha / 2 * ksupport.norm(new, k) ** 2 + ksupport.dual_norm(g_new, k) ** 2 / (2 * alpha) - g_new @ new
        )

        # O'Donoghue and Candès: drop the momentum when the step goes against it.
        t = 1.0 if move @ (new - w) < 0 else t
        later = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum, t = (t - 1) / later, later
        z, g_z, w, g = new + momentum * (new - w), g_new + momentum * (g_new - g), new, g_new
    return Fit(w, max(gap, 0.0), iterations)
