"""The k-support norm on scikit-learn's handwritten digits, with fastperm and again with NumPy alone."""

from functools import partial
from timeit import repeat

import numpy as np
from sklearn.datasets import load_digits

import fastperm
from fastperm import ksupport

K = 8  # the unit ball is the hull of the unit vectors that use at most K of the 64 pixels
ALPHA = 0.03
ITERATIONS = 1000
TRAINING = 1200


def main():
    pixels, labels = load_digits(return_X_y=True)
    images = pixels / 16
    images -= images[:TRAINING].mean(axis=0)
    print(f"Instruction set: {fastperm.get_config()['simd']}")
    print(f"{len(images)} centred images of {images.shape[1]} pixels, k = {K}\n")

    # One call handles every image. workers=1 keeps the comparison fair, since NumPy sorts on one thread.
    norms = partial(ksupport.norm, images, K, workers=1)
    duals = partial(ksupport.dual_norm, images, K, workers=1)
    print("Mean over the images:")
    print(f"  dual norm {duals().mean():.3f} <= Euclidean norm {np.linalg.norm(images, axis=1).mean():.3f}", end="")
    print(f" <= k-support norm {norms().mean():.3f}\n")

    # One regression per digit, on a target that is 1 for that digit and 0 for the others.
    targets = np.eye(10)[labels[:TRAINING]]
    fit = partial(fista, images[:TRAINING], targets)
    prox = partial(ksupport.prox_squared, workers=1)
    weights = fit(prox)
    predicted = (images[TRAINING:] @ weights.T + targets.mean(axis=0)).argmax(axis=1)
    print(f"Regression on {TRAINING} images, alpha = {ALPHA}, {ITERATIONS} FISTA iterations:")
    print(f"  pixels used for the digits 0 to 9: {np.count_nonzero(weights, axis=1)}")
    print(f"  accuracy on the other {len(predicted)} images: {np.mean(predicted == labels[TRAINING:]):.1%}\n")

    print(f"{'Best of 5 runs':<16}{'fastperm':>12}{'NumPy':>12}{'speed-up':>10}{'largest difference':>20}")
    compare("norms", norms, partial(numpy_norm, images, K))
    compare("dual norms", duals, partial(numpy_dual_norm, images, K))
    compare("whole fit", partial(fit, prox), partial(fit, numpy_prox_squared))


def fista(x, y, prox_squared):
    """For each column of y, the w that minimizes |y - x w|^2 / (2 samples) + (ALPHA / 2) norm(w)^2, as a row."""
    gram, correlation = x.T @ x / len(x), y.T @ x / len(x)
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    w = ahead = np.zeros_like(correlation)
    for i in range(ITERATIONS):
        previous, w = w, prox_squared(ahead - step * (ahead @ gram - correlation), K, step * ALPHA)
        ahead = w + i / (i + 3) * (w - previous)
    return w


def compare(name, ours, theirs):
    difference = np.abs(ours() - theirs()).max()
    if not difference < 1e-9:
        raise SystemExit(f"{name}: fastperm and NumPy differ by {difference:.1e}")
    our_ms, their_ms = (1000 * min(repeat(work, number=1, repeat=5)) for work in (ours, theirs))
    print(f"{name:<16}{our_ms:9.3f} ms{their_ms:9.3f} ms{their_ms / our_ms:9.1f}x{difference:20.1e}")


# The same three functions in vectorized NumPy, for non-zero rows. On rows this short, sorting beats partitioning.


def numpy_norm(x, k):
    a = np.abs(x)
    a.sort()
    tails = a[:, :-k].sum(axis=1, keepdims=True) + a[:, -k:].cumsum(axis=1)
    level = (tails / np.arange(1, k + 1)).min(axis=1, keepdims=True)
    return np.linalg.norm(np.maximum(a[:, -k:], level), axis=1)


def numpy_dual_norm(y, k):
    a = np.abs(y)
    a.sort()
    return np.linalg.norm(a[:, -k:], axis=1)


def numpy_prox_squared(x, k, step):
    # The threshold t is the largest root of g(t) = sum(clip(step (a - t), 0, t)) - k t, which is linear between knots.
    a, rows = np.abs(x), np.arange(len(x))[:, None]
    knots = np.hstack([a, a * (step / (1 + step))])
    order = np.argsort(-knots)
    knots, bends = knots[rows, order], np.where(order < x.shape[1], step, -1 - step)
    g = (bends * knots).cumsum(axis=1) - knots * (bends.cumsum(axis=1) + k)
    g[:, -1] = np.abs(g[:, -1])  # only rounding can make it negative
    j = (g >= 0).argmax(axis=1, keepdims=True)
    share = g[rows, j] / (g[rows, j] - g[rows, j - 1])
    t = knots[rows, j] + share * (knots[rows, j - 1] - knots[rows, j])
    return np.copysign(np.clip(a - t, 0, a / (1 + step)), x)


if __name__ == "__main__":
    main()
