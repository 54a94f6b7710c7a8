"""Dask and xarray input keeps its type, computes nothing by itself, and gives what NumPy input gives."""

from functools import partial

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


def test_a_strength_for_each_row(rng):
    x, strength = rng.standard_normal((5, 6)), 0.1 + rng.random(6)
    for function in (majorization.soft_rank, majorization.soft_sort, partial(majorization.soft_top_k, k=2)):
        expected = function(x, strength=strength, axis=0)
        with never():
            lazy = function(x, strength=da.from_array(strength, 4), axis=0)
        assert_same(lazy, expected)
        labelled = xr.DataArray(x, dims=("item", "query"))
        assert_same(function(labelled, strength=xr.DataArray(strength, dims="query"), axis="item"), expected)


def test_gauges_complex_numbers_and_unknown_batches(rng):
    x = rng.standard_normal((8, 5)) + 1j * rng.standard_normal((8, 5))
    chunked, gauge = da.from_array(x, (3, 5)), Ordered([2, 1])
    assert_same(ksupport.subgradient(chunked, 2, gauge=gauge), ksupport.subgradient(x, 2, gauge=gauge))
    chosen = ksupport.norm(chunked[chunked[:, 0].real > 0], 2)
    np.testing.assert_allclose(chosen.compute(), ksupport.norm(x[x[:, 0].real > 0], 2))


def masked(array, kept, axis=0, chunks=3):
    """The entries along `axis` where `kept` holds, in chunks of unknown size."""
    return da.compress(da.from_array(kept, chunks), da.from_array(array, chunks), axis)


# Chunks of three then have 2, 0, 1 and 3 rows.
KEPT = np.array([1, 0, 1, 0, 0, 0, 0, 1, 0, 1, 1, 1], bool)
FORMS = {
    "the same mask": lambda array, axis: masked(array, KEPT, axis),
    "other chunks": lambda array, axis: masked(array, KEPT, axis, chunks=5),
    "known chunks": lambda array, axis: da.from_array(array.compress(KEPT, axis), 4),
    "numpy": lambda array, axis: array.compress(KEPT, axis),
}


@pytest.mark.parametrize(
    ("of_x", "of_operands"), [*(("the same mask", form) for form in FORMS), ("known chunks", "the same mask")]
)
@pytest.mark.parametrize(("shape", "axis", "along"), [((12, 4), 1, 0), ((4, 3, 12), 1, 2)])
def test_operands_for_each_row_with_unknown_chunks(shape, axis, along, of_operands, of_x, rng):
    x, steps = rng.standard_normal(shape), rng.random(np.delete(shape, axis))
    weights = -np.sort(-rng.random(shape), axis=axis)

    def results(of_x, form):
        rows, own, step = of_x(x, along), form(weights, along), form(steps, along - (along > axis))
        return [
            *(f(rows, 2, step, axis=axis) for f in (ksupport.prox, ksupport.prox_squared, ksupport.lmo)),
            *(f(rows, 2, radius=step, axis=axis) for f in (ksupport.project, ksupport.project_dual)),
            *(f(rows, own, axis=axis) for f in (majorization.project, majorization.ordered_norm)),
            *majorization.separate(rows, own, axis=axis),
            majorization.is_majorized(rows, own, weak=True, axis=axis),
            majorization.prox_ordered(rows, own, step, axis=axis),
        ]

    with never():
        lazy = results(FORMS[of_x], FORMS[of_operands])
    for ours, theirs in zip(dask.compute(*lazy), results(FORMS["numpy"], FORMS["numpy"]), strict=True):
        assert_same(ours, theirs)


def test_operands_that_broadcast_over_unknown_chunks(rng):
    x, u = rng.standard_normal((12, 4, 6)), rng.standard_normal(12)
    lazy, kept = masked(x, KEPT), x[KEPT]
    for step in (rng.random(4), rng.random((1, 1)), rng.random((6, 1))):
        assert_same(ksupport.prox(lazy, 2, step).compute(), ksupport.prox(kept, 2, step))
    assert_same(majorization.project(lazy, masked(u, KEPT)).compute(), majorization.project(kept, u[KEPT]))
    assert_same(majorization.project(kept[0, 0], masked(u, KEPT)).compute(), majorization.project(kept[0, 0], u[KEPT]))
    own_steps = ksupport.prox(lazy, 2, ksupport.norm(lazy, 2) / 9)
    assert_same(own_steps.compute(), ksupport.prox(kept, 2, ksupport.norm(kept, 2) / 9))


def test_two_axes_of_unknown_length(rng):
    x, steps = rng.standard_normal((12, 12, 5)), rng.random((12, 12))
    lazy = masked(x, KEPT)[:, da.from_array(KEPT, 3)]
    kept, own = x[KEPT][:, KEPT], steps[KEPT][:, KEPT]
    for step, expected in [(own, own), (masked(steps[0], KEPT), steps[0, KEPT])]:
        assert_same(ksupport.prox(lazy, 2, step).compute(), ksupport.prox(kept, 2, expected))


def test_unknown_chunks_that_do_not_match_are_refused_when_computed():
    x, one_each = masked(np.ones((12, 3)), KEPT), np.arange(12) % 3 == 0
    for result, message in [
        (ksupport.prox(x, 1, masked(np.ones(12), one_each)), "step must have the chunks of x"),
        (ksupport.project(x, 1, np.ones(5)), r"radius must be a scalar, or have one per row of x, got shape \(5,\)"),
        (majorization.project(x, np.ones((7, 3))), "u must be one vector of 3 entries"),
        (majorization.project(x, masked(np.ones(12), np.arange(12) == 0)), "u must be one vector of 3 entries"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.compute()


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
        (lambda: majorization.soft_rank(x, regularization="l1"), "regularization must"),
        (lambda: majorization.sparsemax(1j * x), "x must be real"),
        (lambda: majorization.project(x, x[:, :1]), "one vector of 3"),
        (lambda: ksupport.norm(x[:, x[0] > 0], 1), "compute_chunk_sizes"),
        (lambda: ksupport.norm(xr.Dataset({"a": ("i", [1])}), 1), "got Dataset"),
        (lambda: majorization.project(xr.DataArray(x[:3]), xr.DataArray([1, 2, 3])), "with 'dim_1'"),
        (lambda: ksupport.prox(xr.DataArray(x), 1, xr.DataArray([1], dims="other")), "dimensions among"),
    ]:
        with never(), pytest.raises((ValueError, TypeError), match=message):
            call()
