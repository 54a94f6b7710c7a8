"""A user's program, which `check.py` runs beside its compiled modules. It prints the hits in Numba's cache."""

import importlib
import sys

import numba
import numpy as np


def same(compiled, interpreted):
    for ours, theirs in zip(compiled, interpreted, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def refusal(function, *arguments):
    try:
        function(*arguments)
    except ValueError as error:
        return str(error)
    raise AssertionError("a bad argument was accepted")


def main(package_folder):
    fastperm, calls = map(importlib.import_module, ("fastperm", "calls"))
    assert fastperm.get_include() == package_folder, fastperm.__file__
    vectors = numba.njit(cache=True)(calls.vectors)
    scalars = numba.njit(cache=True)(calls.scalars)

    rng = np.random.default_rng(0)
    for dtype, suffix in ((np.float32, "f32"), (np.float64, "f64")):
        cython = importlib.import_module(f"every_{suffix}").run
        x, u, weights = (each.astype(dtype) for each in (rng.standard_normal(50), *calls.operands(50, rng)))
        arguments = x, u, weights, 7
        cython_vectors, cython_scalars = cython(*arguments)
        same(cython_vectors, calls.vectors(*arguments))
        same(cython_scalars, calls.scalars(*arguments))
        same(vectors(*arguments), calls.vectors(*arguments))
        same(scalars(*arguments), calls.scalars(*arguments))
        for function in (cython, vectors, scalars):
            assert refusal(function, x, u, weights, -4) == "k must be at least 1, got -4"
            assert refusal(function, x, u, -weights, 7).startswith("weights must be finite and at least 0")
    print(sum(sum(function.stats.cache_hits.values()) for function in (vectors, scalars)))


if __name__ == "__main__":
    main(sys.argv[1])
