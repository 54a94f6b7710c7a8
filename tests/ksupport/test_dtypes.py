"""Input that is not float32 or float64."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import LAYOUTS, assert_close, assert_same, largest

from fastperm import ksupport

from .operators import FUNCTIONS, OPERATORS, PROXIMAL, each


def assert_acts_as(op, x, plain):
    result = op(x, 5)
    assert type(result) is np.ndarray
    assert result.dtype == plain.dtype
    assert_same(result, op(plain, 5))


@each(op for op in FUNCTIONS if op.name in ("norm", "lmo", "prox"))
@pytest.mark.parametrize("code", "bBhHiIlLqQ")
def test_integers_give_float64(op, code, shape, rng):
    info = np.iinfo(code)
    x = rng.integers(info.min, info.max, shape, dtype=np.dtype(code).name, endpoint=True).view(code)
    x[0, :2] = info.min, info.max  # the magnitude of the least does not fit the type
    for variant in (x, np.asfortranarray(x.astype(x.dtype.newbyteorder()))):
        assert_acts_as(op, variant, x.astype(float))


@each(FUNCTIONS)
def test_float16_gives_float32(op, shape, rng):
    x = rng.standard_normal(shape).astype("f2")
    for variant in (x, LAYOUTS["record field"](x)):
        assert_acts_as(op, variant, x.astype("f4"))


def test_every_float16_is_read_exactly():
    x = np.arange(2**16, dtype="u2").view("f2")[:, None]
    with np.errstate(invalid="ignore"):  # signalling NaNs
        plain = x.astype("f4")
    assert_same(ksupport.project(x, 1, np.inf), np.where(np.isfinite(plain), plain, np.nan))
    assert_same(ksupport.norm(x, 1, gauge=1), np.abs(plain[:, 0]))


@each(FUNCTIONS)
def test_other_array_likes(op, rng):
    class Wrapper:
        def __array__(self, dtype=None, copy=None):
            return x

    x = rng.integers(-20, 20, (9, 8)) / 4
    fractions = np.array([[Fraction(value) for value in row] for row in x])
    unmasked = [np.ma.array(x), np.ma.array(x, mask=np.zeros(x.shape, bool))]
    for variant in (x.tolist(), tuple(x), memoryview(x), Wrapper(), x.astype(object), fractions, *unmasked):
        assert_acts_as(op, variant, x)
    assert_acts_as(op, x > 0, (x > 0).astype(float))


def test_integers_beyond_64_bits():
    assert_close(ksupport.dual_norm([3 * 10**30, 1, -4 * 10**30], 2), 5e30)


def complex_normal(rng, shape, dtype):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.result_type(dtype, "c8"))


@each(op for op in OPERATORS if op.gauge not in (3, "user"))
def test_complex_input_goes_by_modulus_and_keeps_the_phase(op, dtype, shape, rng):
    x = complex_normal(rng, shape, dtype)
    x[:, 3] = 0
    modulus = np.abs(x.astype(complex))
    result, expected = op(x, 5), op(modulus, 5)
    if op.gives_point:
        assert result.dtype == x.dtype
        scale = largest(x if op.name in PROXIMAL else expected)
        assert_close(result, expected * np.exp(1j * np.angle(x.astype(complex))), scale=scale)
    else:
        assert result.dtype == dtype
        assert_close(result, expected)


@each(FUNCTIONS)
def test_complex_layouts(op, dtype, rng):
    x = complex_normal(rng, (19, 12), dtype)
    expected = op(x, 5)
    for layout in LAYOUTS.values():
        moved = layout(x)
        assert_same(op(moved, 5), expected)
        if op.gives_point:
            assert_same(op(moved, 5, out=moved), expected)


@each(op for op in FUNCTIONS if op.name.startswith("project"))
def test_complex_point_inside_the_ball_is_unchanged(op, dtype, shape, rng):
    x = complex_normal(rng, shape, dtype)
    assert_same(op(x, 5, 1e9), x)


@pytest.mark.parametrize("end", ["large", "small", "subnormal"])
def test_complex_modulus_at_extreme_scales(end, dtype):
    info = np.finfo(dtype)
    unit = 2.0 ** {"large": info.maxexp - 5, "small": info.minexp + 5, "subnormal": info.minexp - info.nmant}[end]
    x = (np.array([3 + 4j, -12j, 0]) * unit).astype(np.result_type(dtype, "c8"))
    assert_close(ksupport.norm(x, 2), 13 * unit)
    assert_close(ksupport.subgradient(x, 3), np.array([3 + 4j, -12j, 0]) / 13, scale=1)


def test_complex_modulus_beyond_the_largest_float(dtype):
    # The modulus does not fit, but the entries are finite and so are these results.
    top = np.finfo(dtype).max
    x = np.array([complex(top, -top), 0], np.result_type(dtype, "c8"))
    assert_close(ksupport.project(x, 1), np.array([1 - 1j, 0]) / np.sqrt(2), scale=1)
    assert_close(ksupport.prox_squared(x, 1, 1.0), [complex(top / 2, -top / 2), 0], scale=top)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_imaginary_part(value):
    x = np.array([[1, complex(1, value), 2], [3, 0, 4j]])
    assert_close(ksupport.norm(x, 2), [value, 5])
    assert_same(np.isnan(ksupport.prox(x, 2, 1.0)), [[True] * 3, [False] * 3])
