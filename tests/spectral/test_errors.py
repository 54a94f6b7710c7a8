"""Bad arguments are named, before any decomposition."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fastperm import gauges, spectral

from .matrices import MAPS, call, each_function

STACK = np.ones((2, 3, 3))


@pytest.fixture(autouse=True)
def no_decompositions(monkeypatch):
    for name in ("svd", "eigh", "eigvalsh"):
        monkeypatch.delattr(np.linalg, name)


def raises(error, message):
    return pytest.raises(error, match=re.escape(message))


@each_function
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x": [1, 2]}, ValueError, "must be a matrix of at least one entry, or a stack, got shape (2,)"),
        ({"x": np.ones((3, 0))}, ValueError, "got shape (3, 0)"),
        ({"x": [["a"]]}, TypeError, "must hold numbers"),
        ({"x": np.ma.masked_equal(np.eye(2), 0)}, ValueError, "has masked entries"),
        ({"x": np.ones((2, 3)), "hermitian": True}, ValueError, "must be square to be symmetric or Hermitian"),
        ({"k": 0}, ValueError, "k must be at least 1, got 0"),
        ({"k": 1.5}, TypeError, "k must be an integer, got 1.5"),
        ({"gauge": 0.5}, ValueError, "got 0.5"),
        ({"hermitian": "no"}, TypeError, "hermitian must be True or False, got 'no'"),
        ({"workers": 0}, ValueError, "workers must be at least 1, got 0"),
        ({"out": np.ones(5)}, ValueError, "out must have shape (2,"),
        ({"out": []}, TypeError, "out must be a NumPy array"),
    ],
)
def test_shared_arguments(name, arguments, error, message):
    with raises(error, message):
        call(name, **{"x": STACK} | arguments)


@pytest.mark.parametrize("name", ["lmo", *MAPS])
def test_step_and_radius(name):
    word = "step" if "prox" in name else "radius"
    with raises(ValueError, f"{word}[1] must be"):
        call(name, STACK, 2, [1, -1])
    with raises(ValueError, f"{word} must be a scalar or have one value per matrix, shape (2,), got shape (3,)"):
        call(name, STACK, 2, [1, 1, 1])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"radius": np.inf}, ValueError, "radius must be finite"),
        ({"gauge": gauges.Ordered([1])}, ValueError, "gauge must have k = 2 weights"),
        ({"factors": None}, TypeError, "factors must be True or False, got None"),
        ({"factors": True, "out": np.ones((3, 3))}, ValueError, "out must be None with factors=True"),
        ({"tol": -1}, ValueError, "tol must be finite and at least 0, got -1"),
        ({"tol": 1}, ValueError, "tol must be less than 1, got 1"),
        ({"max_iters": 0}, ValueError, "max_iters must be at least 1, got 0"),
    ],
)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_options_of_lmo(form, arguments, error, message):
    with raises(error, message):
        spectral.lmo(form(np.eye(3)), 2, **arguments)


@pytest.mark.parametrize(
    ("M", "u", "error", "message"),
    [
        (STACK, [1, 0], ValueError, "u must be one vector of 3 entries, or have one per matrix, shape (2, 3), got"),
        (STACK, np.ones((3, 3)), ValueError, "got shape (3, 3)"),
        (STACK, 1, ValueError, "got shape ()"),
        (STACK, [1j, 0, 0], TypeError, "u must be real"),
        ([[0, 1], [2, 0]], [1, 0], ValueError, "M must be symmetric, got M[0, 1] = 1 and M[1, 0] = 2"),
    ],
)
def test_project_eigenvalues(M, u, error, message):
    with raises(error, message):
        spectral.project_eigenvalues(M, u)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([[1, 2, 3], [2.1, 1, 5], [3, 4, 1]], "symmetric, got x[1, 2] = 5.0 and x[2, 1] = 4.0"),
        ([np.eye(2) * 1e20, [[0, 1e-20], [0, 0]]], "got x[1, 0, 1] = 1e-20 and x[1, 1, 0] = 0.0"),
        ([[[np.nan, 1], [0, 0]], [[0, 1], [0, 0]]], "got x[1, 0, 1] = 1.0"),
        ([[0, 1.7e308], [-1.7e308, 0]], "got x[0, 1] = 1.7e+308"),
        ([[0, 1j], [1j, 0]], "Hermitian, got x[0, 1] = 1j and x[1, 0] = 1j"),
        ([[1, 0], [0, 1 + 1j]], "got x[1, 1] = (1+1j) on its diagonal"),
    ],
)
def test_asymmetry_names_the_worst_entry(x, message):
    with raises(ValueError, message):
        spectral.norm(x, 1, hermitian=True)


@pytest.mark.parametrize("n", [10, 1000])
def test_asymmetry_of_sparse_matrices_and_operators(n):
    y = sparse.eye_array(n, format="lil")
    y[2, 7], y[3, 4] = 5, 1
    with raises(ValueError, "y must be symmetric, got y[2, 7] = 5.0 and y[7, 2] = 0.0"):
        spectral.dual_norm(y, 1, hermitian=True)
    with raises(ValueError, "y must be symmetric or Hermitian"):
        spectral.dual_norm(aslinearoperator(y), 1, hermitian=True)


@pytest.mark.parametrize(
    ("matvec", "rmatvec", "error", "message"),
    [
        (np.cumsum, None, TypeError, "y must define rmatvec"),
        (np.cumsum, np.cumsum, ValueError, "y.rmatvec must be the adjoint"),
        (lambda v: v * np.nan, np.copy, ValueError, "y.matvec must return finite numbers for a unit vector, got nan"),
        (lambda v: v * 1j, np.copy, ValueError, "y.matvec must return 300 numbers of its dtype float64, got complex"),
    ],
)
def test_faulty_operators(matvec, rmatvec, error, message):
    with raises(error, message):
        spectral.dual_norm(LinearOperator((300, 300), matvec, rmatvec, dtype=float), 2)


def test_sparse_input_where_it_does_not_belong():
    with raises(TypeError, "x must be a dense array, got csr_array: only dual_norm and lmo"):
        spectral.norm(sparse.csr_array(np.eye(2)), 1)
    with raises(ValueError, "y must have two axes if it is sparse or an operator, got shape (3,)"):
        spectral.dual_norm(sparse.coo_array(np.ones(3)), 1)


def test_what_cannot_fit_is_refused():
    huge = sparse.coo_array((10**7, 10**7))
    with raises(MemoryError, "pass factors=True"):
        spectral.lmo(huge, 1)
    with raises(MemoryError, "lower k"):
        spectral.dual_norm(huge, 10**7)
