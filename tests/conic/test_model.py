"""Expressions against NumPy, and the layout of the raw data."""

import numpy as np
import pytest

from fastperm.conic import Affine, Cones, ConicSet, Model, safe_bound

C = np.arange(12.0).reshape(3, 4)

EXPRESSIONS = {
    "arithmetic": lambda x: 2 - (x * C + 3 * x - C) / 4,
    "numpy on the left": lambda x: C * x + (C - x) + np.float64(2) * x,
    "broadcast": lambda x: x[:, :1] - x[0] * C,
    "indexing": lambda x: x[[2, 0], 1:][..., None, ::-1],
    "mask": lambda x: (x + C)[C > 4],
    "total": lambda x: (x + C).sum(),
    "sum of rows": lambda x: (x * C + x[0]).sum(0),
    "sum of several axes": lambda x: (x[:, None] * C[:2]).sum((0, -1)),
    "empty sum": lambda x: x[:0].sum(0) + 1,
    "transpose": lambda x: (x + C).T,
    "trace": lambda x: (x * C)[:, :3].trace(),
    "transposed vector": lambda x: x[0].T,
    "wide diagonal": lambda x: x.diagonal(),
    "matrix products": lambda x: C.T @ (x + 1) @ C.T,
    "with vectors": lambda x: C[:, 0] @ x + x[:, 0] @ C + (x @ C[0] + C @ x[1]).sum() + x[0] @ C[1],
    "running sums": lambda x: (x[1] + C[2]).cumsum(),
    "running sums of all": lambda x: (x + 1).cumsum(),
    "running sums down": lambda x: (x + 1).cumsum(0),
    "running sums across": lambda x: (x + 1).cumsum(axis=-1),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_expressions_behave_as_arrays(name, rng):
    model, point = Model(), rng.standard_normal((3, 4))
    model.require(EXPRESSIONS[name](model.variable(3, 4)) >= 0)
    data = model.build()
    np.testing.assert_allclose(data.b - data.A @ point.ravel(), np.ravel(EXPRESSIONS[name](point)), atol=1e-13)


def test_rows_follow_the_order_of_the_cones():
    model = Model()
    x, M = model.variable(2), model.variable(3, 3, symmetric=True)
    model.power(x[0], 1, x[1], 0.25)
    model.psd(M)
    model.second_order([7, 8], Affine.concatenate([x, 9]))
    model.require(x <= 5, x.sum() == 6)
    data = model.build(x=x, M=M)
    assert data.cones == Cones(zero=1, nonnegative=2, second_order=(4, 4), psd=(3,), power=(0.25,))

    point, r = np.empty(8), np.sqrt(2)
    point[data.variables["x"]], point[data.variables["M"]] = [1, 2], [[11, 21, 31], [21, 22, 32], [31, 32, 33]]
    expected = [3, 4, 3, 7, 1, 2, 9, 8, 1, 2, 9, 11, 21 * r, 31 * r, 22, 32 * r, 33, 1, 1, 2]
    np.testing.assert_allclose(data.b - data.A @ point, expected)


def test_numbers_stand_for_expressions():
    model = Model()
    x = model.variable()
    model.rotated(2, 8, x)
    model.psd(np.eye(2))
    point = ConicSet(model.build(x=x, three=3)).maximize(x=1).point
    assert point == pytest.approx({"x": 4, "three": 3}, rel=1e-6)


MISTAKES = {
    "comparison of expressions.*True": lambda model, x: model.require(True),
    r"variable\(2, 3\), got \(\(2, 2\),\)": lambda model, x: model.variable((2, 2)),
    "unit must be finite, got nan": lambda model, x: model.variable(2, unit=np.nan),
    "unit must be at least 0, got -1": lambda model, x: model.variable(2, unit=[1, -1]),
    "unit must hold numbers": lambda model, x: model.variable(2, unit="a"),
    r"unit must broadcast to shape \(2,\), got shape \(3,\)": lambda model, x: model.variable(2, unit=[1, 2, 3]),
    "grain must be at least 0, got nan": lambda model, x: model.variable(2, grain=np.nan),
    "least = 3.0 and most = 1.0": lambda model, x: model.psd_variable(2, 3, 1),
    "at least one expression": lambda model, x: Affine.concatenate([]),
    "such as a set's data": lambda model, x: model.include(ConicSet(model.build(x=x))),
    "another model": lambda model, x: Model().build(x=x),
    r"shapes \(2,\) and \(3, 4\)": lambda model, x: x @ C,
    "not affine": lambda model, x: x @ x,
    "must be real": lambda model, x: x + 1j,
    "must hold numbers": lambda model, x: x * "2",
    "needs two axes": lambda model, x: x.trace(),
    "such as spca.formulate": lambda model, x: safe_bound(model, [1]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    model = Model()
    with pytest.raises((TypeError, ValueError), match=message):
        MISTAKES[message](model, model.variable(2))


def test_mistakes():
    model = Model()
    x = model.variable(2)
    with pytest.raises(TypeError, match="not affine"):
        x * x
    with pytest.raises(TypeError, match="as two"):
        model.require(0 <= x <= 1)
    with pytest.raises(MemoryError, match="1,000,000,000,002 variables"):
        model.variable(10**6, 10**6)
    with pytest.raises(MemoryError, match="1,000,000,000,000 terms"):
        Model().variable(10**6).cumsum()
    with pytest.raises(ValueError, match=r"square.*\(2, 3\)"):
        model.variable(2, 3, symmetric=True)
    with pytest.raises(ValueError, match="square"):
        model.psd(x[None])
    with pytest.raises(ValueError, match=r"exponent.*1\.5"):
        model.power(x[0], x[1], 1, 1.5)
    model.require(x <= np.nan)
    with pytest.raises(ValueError, match="finite"):
        model.build(x=x)
