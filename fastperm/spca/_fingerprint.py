"""Telling one matrix from another. It guards against mistakes, and not against forgery."""

import hashlib

import numpy as np

from fastperm._checks import Floats

_BLOCK = 1 << 17  # entries at a time, which stay in the cache


def fingerprint(matrix: Floats, exponent: int) -> str:
    """Return a hash of the symmetric matrix · 2^exponent. Pickles hold it, so it must stay the same in every release.

    Every solve pays for it, and SHA-256 of all the entries can take as long as an easy proof. So each row of the upper
    triangle is first reduced to a sum of its bit patterns times odd random weights, modulo 2⁶⁴. A change to one entry
    always changes that sum, and changes to several cancel only by chance.
    """
    n = len(matrix)
    weights = np.frombuffer(hashlib.shake_128(b"fastperm").digest(8 * n), "<u8") | np.uint64(1)
    digest = hashlib.sha256(f"{n} {exponent}".encode())
    rows = max(_BLOCK // n, 1)
    for start in range(0, n, rows):
        bits = (matrix[start : start + rows, start:] + 0.0).view(np.uint64)  # the sum turns −0 into 0
        # A product carries a bit only upwards, so without this any two changes of sign would cancel.
        bits ^= bits >> np.uint64(32)
        digest.update(np.einsum("ij,j->i", bits, weights[start:]).astype("<u8").tobytes())
    return digest.hexdigest()
