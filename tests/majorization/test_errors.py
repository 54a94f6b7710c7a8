"""A bad argument of a batched function is named in the error, and `out` stays as it was."""

import re

import numpy as np
import pytest
from helpers import assert_same, read_only

from fastperm import majorization

from .operators import OPERATORS, POINTS, WITH_OUT, Operator, each

X, U = read_only(np.arange(6.0).reshape(2, 3)), read_only(np.array([3.0, 2, 1]))
WEIGHTED = [op for op in OPERATORS if op.second == "weights"]


def refuses(op, error, message, x=X, u=U, **options):
    out = np.ones_like(op(X, U))
    if op.name != "separate":
        options.setdefault("out", out)
    with pytest.raises(error, match=message):
        op(x, u, **options)
    assert_same(out, np.ones_like(out))


@each(OPERATORS)
def test_bad_arrays(op):
    masked = np.ma.array(U, mask=[0, 1, 0])
    for name, key in [("x", "x"), (op.second, "u")]:
        refuses(op, TypeError, f"^{name} must hold numbers", **{key: ["3", "2", "1"]})
        refuses(op, TypeError, f"^{name} must hold numbers, got None", **{key: None})
        refuses(op, ValueError, f"^{name} must be an array of numbers", **{key: [[1, 2], [3]]})
        refuses(op, ValueError, f"^{name} has masked entries", **{key: masked})
    refuses(op, ValueError, "^x must have at least one axis", x=1.0)
    refuses(op, ValueError, "^x must have rows of at least one entry", x=np.empty((2, 0)), u=[])


@each(OPERATORS)
@pytest.mark.parametrize("shape", [(), (0,), (1,), (2,), (2, 1), (3, 3), (1, 2, 3)], ids=str)
def test_wrong_shape_of_u(op, shape):
    refuses(op, ValueError, f"^{op.second} must be one vector of 3 .*{re.escape(str(shape))}$", u=np.ones(shape))


@each(OPERATORS)
def test_bad_options(op):
    refuses(op, np.exceptions.AxisError, "^axis 2 is out of bounds", axis=2)
    refuses(op, TypeError, "^axis must be an integer, got None", axis=None)
    refuses(op, ValueError, "^workers must be at least 1, got 0", workers=0)


@each(WITH_OUT)
def test_bad_out(op):
    good = op(X, U)
    refuses(op, ValueError, "^out must have shape", out=good[:1])
    refuses(op, TypeError, "^out must have dtype", out=good.astype(int))
    refuses(op, ValueError, "^out must be writeable", out=read_only(good))


@each(op for op in OPERATORS if not op.ignores_signs)
def test_complex_needs_the_signed_set(op):
    refuses(op, TypeError, "^x must be real unless signed=True", x=X * 1j)
    refuses(op, TypeError, "^u must be real unless signed=True", u=U * 1j)


@each(op for op in OPERATORS if op.second == "u" and not op.flag)
def test_flags(op):
    for name in ["signed", "weak"] if op.name == "is_majorized" else ["signed"]:
        refuses(op, TypeError, f"^{name} must be True or False, got 'no'", **{name: "no"})


@pytest.mark.parametrize(("tol", "error"), [(-1, ValueError), (np.nan, ValueError), ("1", TypeError), ([1], TypeError)])
def test_bad_tolerance(tol, error):
    refuses(Operator("is_majorized"), error, f"^tol must be .*{re.escape(repr(tol))}", tol=tol)


@each(WEIGHTED)
def test_bad_weights(op):
    refuses(op, ValueError, r"^weights must not increase, got weights\[1\] = 1 and weights\[2\] = 2$", u=[3, 1, 2])
    refuses(op, ValueError, r"weights\[1, 0\] = 1.0 and weights\[1, 1\] = 2.0$", u=[U, U[::-1]])
    refuses(op, ValueError, r"weights\[0, 1\] = 1.0 and weights\[1, 1\] = 2.0$", X.T, np.c_[U, U[::-1]], axis=0)
    refuses(op, ValueError, "^weights must not increase", u=[1, 1, np.nextafter(1, 2)])
    refuses(op, TypeError, "^weights must be real", u=U * 1j)
    for value in (-1.0, np.nan, np.inf):
        for at in range(3):
            message = rf"^weights must be finite and at least 0, got weights\[{at}\] = {value}$"
            refuses(op, ValueError, message, u=np.where(np.arange(3) == at, value, U))


def test_bad_step():
    op = Operator("prox_ordered")
    refuses(op, ValueError, "^step must be at least 0, got -1", step=-1)
    refuses(op, ValueError, r"^step\[1\] must be at least 0, got nan", step=[1, np.nan])
    refuses(op, ValueError, "^step must be a scalar or have one value per row", step=[1, 2, 3])
    refuses(op, TypeError, "^step must be real", step=1j)


@each(POINTS)
def test_options_are_keyword_only(op):
    with pytest.raises(TypeError, match="positional"):
        getattr(majorization, op.name)(X, U, 1, -1)
