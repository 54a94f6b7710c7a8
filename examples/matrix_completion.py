"""Low-rank matrix completion: spectral k-support norms against the nuclear norm, on synthetic data.

Each fit minimizes ½‖z − x‖² over the training entries, plus (weight / 2) · norm(z)². k = 1 is the nuclear norm, and its
square has the same solutions, as the weight varies, as the norm itself. Held-out entries choose the weight.

A larger k spreads the fit more evenly over its singular values. That helps a little where the true ones are equal, and
hurts where they fall fast, so choose k by validation too.
"""

from typing import NamedTuple

import numpy as np

from fastperm import spectral

SHAPE, RANK, NOISE = (50, 40), 5, 0.3
TRAINING, VALIDATION = 0.2, 0.1  # shares of the entries; the rest are the test
SPECTRA = {"Equal": np.ones(RANK), "Halving": 0.5 ** np.arange(RANK)}
# The unit ball is the hull of the matrices of rank k whose Frobenius norm (gauge 2), or largest singular value
# (gauge inf), is 1.
MODELS = [(1, 2), (3, 2), (5, 2), (3, np.inf), (5, np.inf)]  # k and the gauge
WEIGHTS = np.geomspace(0.08, 0.00125, 7)


class Fit(NamedTuple):
    weight: float
    rank: int
    validation: float
    test: float


def main():
    print(f"{SHAPE[0]} x {SHAPE[1]} matrices of rank {RANK}, with entries of size 1 and noise of size {NOISE}.")
    print(f"{TRAINING:.0%} of the entries train, {VALIDATION:.0%} validate, and the rest test, without their noise.")
    print("Errors are root mean squares, from one seed.")
    for spectrum, values in SPECTRA.items():
        print(f"\n{spectrum + ' singular values':<24}{'weight':>9}{'rank':>6}{'validation':>12}{'test':>8}")
        for model, fit in compare(np.random.default_rng(0), values):
            print("  {:<22}{:9.4f}{:6}{:12.3f}{:8.3f}".format(model, *fit))


def compare(rng, values):
    """For each model, the fit that validates best, on a random matrix with these singular values."""
    left, right = (np.linalg.qr(rng.standard_normal((size, RANK))).Q for size in SHAPE)
    truth = (left * values) @ right.T
    truth /= rms(truth)
    noisy = truth + NOISE * rng.standard_normal(SHAPE)
    draw = rng.random(SHAPE)
    training, test = draw < TRAINING, draw >= TRAINING + VALIDATION
    validation = ~training & ~test

    def path(k, gauge):
        z = np.zeros(SHAPE)
        # The squared norm of a matrix of high rank falls as 1/k for gauge 2, and as 1/k² for gauge inf.
        for weight in WEIGHTS * k ** (2 - 2 / gauge):
            z = complete(noisy, training, k, gauge, weight, start=z)
            yield Fit(weight, np.linalg.matrix_rank(z), rms((z - noisy)[validation]), rms((z - truth)[test]))

    for k, gauge in MODELS:
        model = "nuclear norm" if k == 1 else f"k = {k}, gauge {gauge}"
        yield model, min(path(k, gauge), key=lambda fit: fit.validation)


def complete(x, seen, k, gauge, weight, start, gap=1e-3):
    """Accelerated proximal gradient, until duality proves the objective within a relative `gap` of its least value."""
    z = ahead = start
    for i in range(2000):
        # The gradient has Lipschitz constant 1, and a step of that length puts the data in place.
        previous, z = z, spectral.prox_squared(np.where(seen, x, ahead), k, weight, gauge=gauge)
        ahead = z + i / (i + 3) * (z - previous)
        if i % 10 == 9:
            residual = np.where(seen, x - z, 0)
            loss = np.vdot(residual, residual) / 2
            primal = loss + weight / 2 * spectral.norm(z, k, gauge=gauge) ** 2
            dual = np.vdot(residual, x) - loss - spectral.dual_norm(residual, k, gauge=gauge) ** 2 / (2 * weight)
            if primal - dual <= gap * primal:
                return z
    raise RuntimeError(f"no convergence for k = {k} and weight {weight}")


def rms(x):
    return np.sqrt(np.mean(x**2))


if __name__ == "__main__":
    main()
