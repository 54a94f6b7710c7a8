"""The dtype of x decides that of the result. Complex rows count by modulus and keep their phase."""

import numpy as np
import pytest
from helpers import assert_close, assert_same, largest

from fastperm import majorization

from .operators import OPERATORS, each

REAL = ["bool", "int8", "uint8", "int32", ">i8", "uint64", "float16", "float32", "float64"]
BY_MODULUS = [op for op in OPERATORS if op.ignores_signs]


@each(OPERATORS)
def test_every_pair_of_real_dtypes(op, rng):
    x, u = rng.integers(2, size=(7, 9)), op.admit(rng.integers(2, size=(7, 9)))
    for first in REAL:
        kept = np.float32 if first in ("float16", "float32") else np.float64
        for second in REAL:
            for rows in (u, u[0]):
                result = op(x.astype(first), rows.astype(second))
                assert result.dtype == (bool if op.name == "is_majorized" else kept)
                assert_same(result, op(x.astype(kept), rows.astype(float)))
    assert_same(op(x.tolist(), u.tolist()), op(x, u))


def test_u_is_not_narrowed_to_the_dtype_of_x():
    x = np.array([1e-30, 2e-30], "f4")
    assert_close(majorization.ordered_norm(x, [1e60, 1e60]), float(x.astype(float).sum()) * 1e60)
    assert_same(majorization.project(x, [1e60, 0], signed=True), x)
    assert_same(majorization.prox_ordered(x, [1e-60, 1e-60], 1e60), [0, 0])


@each(BY_MODULUS)
@pytest.mark.parametrize("n", [5, 300])
@pytest.mark.parametrize("extreme", [None, "tiny", "huge"])
def test_complex_x(op, n, extreme, dtype, rng):
    # Moduli are multiples of 5 units, and so exact. At the extremes they are subnormal, or overflow.
    limits = np.finfo(dtype)
    unit = {None: 1.0, "tiny": float(limits.smallest_subnormal) * 2**12, "huge": 2.0 ** (limits.maxexp - 10)}[extreme]
    sizes, directions = rng.integers(1, 250, (7, n)), rng.choice([3 + 4j, -4 + 3j, -3 - 4j], (7, n))
    sizes[::2] //= 100
    x, u = (sizes * directions * unit).astype(np.result_type(dtype, 1j)), op.admit(rng.integers(900, size=n))
    phases = np.where(sizes > 0, directions / 5, 1)

    if op.name == "ordered_norm":
        assert_close(op(x, u / 2**24), op(5.0 * sizes, u / 2**24) * unit)
        return
    result, expected = op(x, u * unit) if op.name != "separate" else None, op(5.0 * sizes, u)
    if op.name == "is_majorized":
        assert_same(result, expected)
    elif op.name == "separate":
        normal, offset = majorization.separate(x, u * unit, signed=True)
        assert (normal.dtype, offset.dtype) == (x.dtype, dtype)
        assert_close(normal, expected[:, :-1] * phases, scale=1)
        with np.errstate(over="ignore"):
            assert_close(offset, (expected[:, -1] * unit).astype(dtype))
    else:
        assert result.dtype == x.dtype
        assert_close(result, expected * phases * unit, scale=largest(4.0 * sizes) * unit)


@each(op for op in BY_MODULUS if op.second == "u")
def test_complex_u(op, dtype, rng):
    x, sizes = 9 * rng.standard_normal((7, 9)), rng.integers(5, size=(7, 9))
    u = (sizes * rng.choice([3 + 4j, -5j, -5], sizes.shape)).astype(np.result_type(dtype, 1j))
    assert_same(op(x, u), op(x, 5 * sizes))
    assert_same(op(x, u[0]), op(x, 5 * sizes[0]))
