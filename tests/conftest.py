"""Fixtures shared by the tests of every module."""

import zlib

import numpy as np
import pytest

pytest.register_assert_rewrite("helpers")


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that a failure repeats when the test runs alone."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    return np.dtype(request.param)


@pytest.fixture(params=[(37, 21), (3, 601), (2, 33_001)], ids=["short", "medium", "long"])
def shape(request):
    """One batch for each path of the native code. The odd sizes leave a part of a vector and of a block over."""
    return request.param


@pytest.fixture(params=["portable", "avx2", "avx512"])
def instruction_set(request):
    from fastperm import _native

    if request.param not in _native.instruction_sets():
        pytest.skip(f"{request.param} is not available")
    before = _native.instruction_set()
    _native.use_instruction_set(request.param)
    yield request.param
    _native.use_instruction_set(before)
