"""A bad argument raises an error that names it and its value, before `out` is touched."""

import re

import numpy as np
import pytest
import scipy.sparse
from helpers import read_only
from numpy.lib.stride_tricks import as_strided

from fastperm import gauges, ksupport

from .operators import FUNCTIONS, GAUGED, PROXIMAL, WITH_OUT, WITH_PARAMETER, cubic_functions, each

X = read_only(np.arange(72.0).reshape(9, 8))
PLAIN = [op for op in FUNCTIONS if op.native]
EITHER = (TypeError, ValueError)


def assert_refused(op, error, name, shown="", **changes):
    arguments = {"x": X, "k": 3} | changes
    if op.name != "level":
        arguments.setdefault("out", np.full_like(op(X, 3), -7))
    with pytest.raises(error) as caught:
        op(**arguments)
    assert re.search(rf"\b({name})\b", str(caught.value))
    assert shown in str(caught.value)
    if op.name != "level":
        assert np.all(np.asarray(arguments["out"]) == -7)


@each(PLAIN)
def test_bad_k(op):
    for k in (0, -1, -(10**30), np.int8(-3)):
        assert_refused(op, ValueError, "k", str(k), k=k)
    for k in (2.5, 2.0, np.nan, np.inf, None, "3", True, np.True_, 2j, [2]):
        assert_refused(op, EITHER, "k", str(k), k=k)


@each(PLAIN)
def test_numpy_integers_are_integers(op):
    assert np.array_equal(op(X, np.uint8(3), axis=np.int64(1), workers=np.int32(2)), op(X, 3))


@each(WITH_PARAMETER)
def test_bad_parameter(op):
    for value in (-1.5, -1e-300, -np.inf, np.nan):
        assert_refused(op, ValueError, op.parameter, str(value), parameter=value)
        assert_refused(op, ValueError, op.parameter, str(value), parameter=[1] * 8 + [value])  # only the last row's
    for value in (2j, "0.5", None):
        assert_refused(op, EITHER, op.parameter, str(value), parameter=value)
    for value in (np.ones(9, complex), ["1"] * 9, np.ma.masked_less(np.arange(9.0), 1)):
        assert_refused(op, EITHER, op.parameter, parameter=value)
    for shape in [(8,), (9, 1), (9, 8), (0,)]:
        assert_refused(op, ValueError, op.parameter, str(shape), parameter=np.ones(shape))


@each(op for op in FUNCTIONS if op.name == "lmo")
def test_lmo_needs_a_finite_radius(op):
    for radius in (np.inf, [1] * 8 + [np.inf]):
        assert_refused(op, ValueError, "radius", "inf", parameter=radius)


@each(WITH_PARAMETER)
def test_empty_batch_still_checks_its_arguments(op):
    with pytest.raises(ValueError, match=op.parameter):
        op(np.empty((0, 8)), 3, -1.0)


@each(FUNCTIONS)
def test_bad_axis(op):
    for axis in (2, -3, 10**30):
        assert_refused(op, ValueError, "axis", str(axis), axis=axis)
    for axis in (None, 1.0, "1", (0, 1)):
        assert_refused(op, EITHER, "axis", str(axis), axis=axis)


@each(FUNCTIONS)
def test_bad_workers(op):
    for workers in (0, -1):
        assert_refused(op, ValueError, "workers", str(workers), workers=workers)
    for workers in (1.5, "2"):
        assert_refused(op, EITHER, "workers", str(workers), workers=workers)


@each(op for op in PLAIN if op.gauge)
def test_bad_gauge(op):
    for gauge in (0.5, 0, -2, -np.inf, np.nan):
        assert_refused(op, ValueError, "gauge", str(gauge), gauge=gauge)
    for gauge in (None, "2", 2j, [3, 2, 1]):
        assert_refused(op, EITHER, "gauge", str(gauge), gauge=gauge)


@each(op for op in PLAIN if op.name in PROXIMAL)
def test_maps_take_only_three_gauges(op):
    for gauge in (1.5, 3):
        assert_refused(op, ValueError, "gauge", str(gauge), gauge=gauge)
    for gauge in (gauges.Ordered([3, 2, 1]), gauges.Gauge(*cubic_functions())):
        assert_refused(op, EITHER, "gauge", gauge=gauge)


@each(op for op in PLAIN if op.name in GAUGED)
def test_weights_of_the_wrong_length(op):
    for weights in ([2, 1], [4, 3, 2, 1], np.ones(8)):
        assert_refused(op, ValueError, "weights|gauge", str(len(weights)), gauge=gauges.Ordered(weights))


@each(FUNCTIONS)
def test_bad_input(op):
    name = {"dual_norm": "y", "lmo": "g"}.get(op.name, "x")
    wrong_types = [X.astype(str), X.astype("S"), X.astype(int).astype("M8[s]"), X.astype(int).astype("m8[s]")]
    if np.finfo(np.longdouble).eps < np.finfo(float).eps:
        wrong_types += [X.astype(np.longdouble), X.astype(np.clongdouble)]
    for x in [*wrong_types, np.zeros(X.shape, "f8,f8"), scipy.sparse.csr_array(X)]:
        assert_refused(op, TypeError, name, x=x)
    # NumPy would turn None into NaN, and parse the text.
    objects = [np.where(X == 71, entry, X.astype(object)) for entry in (None, "1.5")]
    for x in [*objects, None, 3.0, np.array(3.0), np.ma.masked_equal(X, 71)]:
        assert_refused(op, EITHER, name, x=x)
    for x in ([], np.empty((9, 0)), np.empty((0, 0))):
        assert_refused(op, ValueError, name, x=x)
    with pytest.raises(EITHER):
        op([[1, 2], [3]], 1)


@each(WITH_OUT)
def test_bad_out(op):
    good = np.full_like(op(X, 3), -7)
    for out in (good[:-1], good[None], good[..., None]):
        assert_refused(op, ValueError, "out", str(out.shape), out=out)
    for code in ("float32", "int64", "complex128", "object"):
        assert_refused(op, EITHER, "out", code, out=good.astype(code))
    repeating = as_strided(good, strides=(0, *good.strides[1:]))
    sliding = as_strided(good, strides=(8, 8) if good.ndim == 2 else (0,))
    for out in (good.tolist(), read_only(good), repeating, sliding):
        assert_refused(op, EITHER, "out", out=out)


def test_options_are_keyword_only():
    for name, arguments in [("norm", (2,)), ("majorant", (-1,)), ("prox", (1.0, 2)), ("project", (1.0, 2))]:
        with pytest.raises(TypeError):
            getattr(ksupport, name)(X, 3, *arguments)
