"""One call of each array function, as source that runs in Python and in Numba."""

import numpy as np

from fastperm import ksupport, majorization


def vectors(x, u, weights, k):
    return (
        ksupport.tail_means(x, k),
        ksupport.majorant(x, k),
        ksupport.subgradient(x, k, gauge=1.5),
        ksupport.lmo(x, k, 2.0, gauge=3),
        ksupport.prox(x, k, 0.5),
        ksupport.prox_squared(x, k, step=0.5, gauge=np.inf),
        ksupport.project(x, k),
        ksupport.project_dual(x, k, radius=0.5, gauge=1, workers=1),
        majorization.project(x, u, signed=True),
        majorization.prox_ordered(x, weights, 0.25),
        majorization.separate(x, u).normal,
        majorization.soft_rank(x),
        majorization.soft_sort(x, strength=9.0, regularization="kl", descending=True),
        majorization.soft_top_k(x, k, strength=0.5),
        majorization.sparsemax(x),
    )


def scalars(x, u, weights, k):
    head, delta = ksupport.level(x, k)
    return (
        head,
        delta,
        ksupport.norm(x, k),
        ksupport.dual_norm(x, k, gauge=np.inf),
        majorization.is_majorized(x, u),
        majorization.is_majorized(x, u, weak=True, tol=2.0),
        majorization.separate(x, u, signed=True).offset,
        majorization.ordered_norm(x, weights),
    )


def operands(n, rng):
    return rng.standard_normal(n), -np.sort(-rng.random(n))
