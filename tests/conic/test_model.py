"""Expressions against NumPy, and the layout of the raw data."""

import numpy as np
import pytest

from fastperm.conic import Affine, Cones, Model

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
    "running sums": lambda x: (x[1] + C[2]).cumsum(),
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
    model.second_order([7, 8], Affine.concatenate(x, 9))
    model.require(x <= 5, x.sum() == 6)
    data = model.build(x=x, M=M)
    assert data.cones == Cones(1, 2, (4, 4), (3,), 0, (0.25,))

    point, r = np.empty(8), np.sqrt(2)
    point[data.variables["x"]], point[data.variables["M"]] = [1, 2], [[11, 21, 31], [21, 22, 32], [31, 32, 33]]
    expected = [3, 4, 3, 7, 1, 2, 9, 8, 1, 2, 9, 11, 21 * r, 31 * r, 22, 32 * r, 33, 1, 1, 2]
    np.testing.assert_allclose(data.b - data.A @ point, expected)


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
