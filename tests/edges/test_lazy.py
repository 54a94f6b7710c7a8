"""Dask and xarray input keeps its type, computes nothing by itself, and gives what NumPy input gives."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from fastperm import ksupport, majorization
from fastperm.gauges import Ordered

from . import calls


def never():
    def refuse(*_, **__):
        raise AssertionError("it was computed")

    return dask.config.set(scheduler=refuse)


def assert_same(lazy, expected):
    assert (lazy.shape, lazy.dtype) == (np.shape(expected), expected.dtype)
    np.testing.assert_allclose(np.asarray(lazy), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("function", [calls.vectors, calls.scalars])
@pytest.mark.parametrize(("shape", "chunks"), [((9,), 4), ((5, 9), (2, 9)), ((4, 3, 9), (3, 1, 2)), ((0, 9), 4)])
def test_every_function(function, shape, chunks, dtype, rng):
    x, (u, weights) = rng.standard_normal(shape).astype(dtype), calls.operands(9, rng)
    chunked, expected = da.from_array(x, chunks), function(x, u, weights, 3)
    for wrapped in (chunked, xr.DataArray(x), xr.DataArray(chunked)):
        with never():
            results = function(wrapped, u, weights, 3)
        for result, theirs in zip(results, expected, strict=True):
            assert type(result) is type(wrapped)
            assert_same(result, theirs)


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("lazy", ["x", "operands", "both"])
def test_operands_for_each_row(axis, lazy, rng):
    x = rng.standard_normal((4, 5, 6))
    weights, steps = -np.sort(-rng.random(x.shape), axis=axis), rng.random(np.delete(x.shape, axis))
    given = x if lazy == "operands" else da.from_array(x, 2)
    wrap = (lambda array: array) if lazy == "x" else (lambda array: da.from_array(array, 3))
    for own, step in ((weights, steps), (np.linspace(1, 0, x.shape[axis]), steps[0]), (weights, np.array(0.5))):
        with never():
            result = majorization.prox_ordered(given, wrap(own), wrap(step), axis=axis)
        assert isinstance(result, da.Array)
        assert_same(result, majorization.prox_ordered(x, own, step, axis=axis))


def test_gauges_complex_numbers_and_unknown_batches(rng):
    x = rng.standard_normal((8, 5)) + 1j * rng.standard_normal((8, 5))
    chunked, gauge = da.from_array(x, (3, 5)), Ordered([2, 1])
    assert_same(ksupport.subgradient(chunked, 2, gauge=gauge), ksupport.subgradient(x, 2, gauge=gauge))
    chosen = ksupport.norm(chunked[chunked[:, 0].real > 0], 2)
    np.testing.assert_allclose(chosen.compute(), ksupport.norm(x[x[:, 0].real > 0], 2))


def test_labels(rng):
    coords = {"gene": list("abcd"), "time": [10, 20, 30], "site": ("time", list("xyx"))}
    x = xr.DataArray(rng.standard_normal((4, 3)), coords, ("gene", "time"), "level")
    steps = xr.DataArray([0.1, 0.2, 0.3], {"time": coords["time"]})
    expected = x.copy(data=ksupport.prox(x.values, 2, steps.values, axis=0))
    xr.testing.assert_identical(ksupport.prox(x, 2, steps, axis="gene"), expected)
    xr.testing.assert_allclose(ksupport.norm(x, 1, axis="gene"), abs(x).sum("gene"))
    assert set(ksupport.majorant(x, 4, axis=0).coords) == {"time", "site"}
    assert majorization.is_majorized(x, x.T[:, ::-1], axis="gene").values.tolist() == [True] * 3
    with pytest.raises(ValueError, match="align"):
        ksupport.prox(x, 2, steps[::-1], axis="gene")


def test_bad_input_is_refused_at_once():
    x = da.ones((4, 3), chunks=2)
    for call, message in [
        (lambda: ksupport.norm(x, 0), "k must"),
        (lambda: ksupport.norm(x, 1, axis=2), "axis 2"),
        (lambda: ksupport.prox(x, 1, -1), "step must"),
        (lambda: ksupport.prox(x, 1, [1, 2]), "one per row"),
        (lambda: ksupport.prox(x, 1, 1, out=np.ones((4, 3))), "out cannot"),
        (lambda: majorization.project(x, x[:, :1]), "one vector of 3"),
        (lambda: ksupport.norm(x[:, x[0] > 0], 1), "compute_chunk_sizes"),
        (lambda: ksupport.norm(xr.Dataset({"a": ("i", [1])}), 1), "got Dataset"),
        (lambda: majorization.project(xr.DataArray(x[:3]), xr.DataArray([1, 2, 3])), "with 'dim_1'"),
        (lambda: ksupport.prox(xr.DataArray(x), 1, xr.DataArray([1], dims="other")), "dimensions among"),
    ]:
        with never(), pytest.raises((ValueError, TypeError), match=message):
            call()
