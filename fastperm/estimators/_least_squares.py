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
    gram: Callable[[Floats], Floats], c: Floats, k: int, alpha: float, w: Floats, target_gap: float, max_iter: int
) -> Fit:
    """Iterate from w until the duality gap is at most `target_gap`. `gram` multiplies by AᵀA, and c is Aᵀb."""
    if not c.any():
        return Fit(np.zeros(len(c)), 0.0, 1)
    # A Rayleigh quotient is a first, low estimate of the Lipschitz constant. Backtracking raises it.
    direction = c / np.abs(c).max()
    lipschitz = max(float(direction @ gram(direction) / (direction @ direction)), 1e-100 * alpha)
    noise = 64 * EPS * float(np.linalg.norm(c))  # the rounding error of g

    g = c - gram(w)
    z, g_z = w, g  # the extrapolated point, and g there
    t = 1.0  # Nesterov's sequence
    iterations = 0
    gap = math.inf
    while gap > target_gap and iterations < max_iter:
        iterations += 1
        while True:
            w_new = ksupport.prox_squared(z + g_z / lipschitz, k, alpha / lipschitz)
            g_new = c - gram(w_new)
            step = w_new - z
            length = float(np.linalg.norm(step))
            curvature = float(step @ (g_z - g_new))
            too_long = length and curvature > (lipschitz * length + noise) * length
            if not too_long:
                break
            lipschitz = max(curvature / length / length, 1.2 * lipschitz)
        gap = _duality_gap(w_new, g_new, k, alpha)

        # O'Donoghue and Candès: drop the momentum when the step goes against it.
        if step @ (w_new - w) < 0:
            t = 1.0
        t_new = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = (t - 1) / t_new
        z = w_new + momentum * (w_new - w)
        g_z = g_new + momentum * (g_new - g)
        w, g, t = w_new, g_new, t_new
    return Fit(w, max(gap, 0.0), iterations)


def _duality_gap(w: Floats, g: Floats, k: int, alpha: float) -> float:
    penalty = alpha / 2 * ksupport.norm(w, k) ** 2
    conjugate = ksupport.dual_norm(g, k) ** 2 / (2 * alpha)
    return float(penalty + conjugate - g @ w)
