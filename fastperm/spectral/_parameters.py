"""The parts of docstrings that the functions of this package share."""

from fastperm import _parameters

SHARED = _parameters.SHARED | {
    "x": """
x : array_like, shape (..., m, n)
    One dense matrix, or a stack of them, real or complex.
""",
    "k": """
k : int
    The rank, at least 1. A k larger than min(m, n) is treated as min(m, n).
""",
    "step": """
step : float or array_like, shape (...)
    The weight of the penalty, at least 0: a scalar, or one value per matrix.
""",
    "radius": """
radius : float or array_like, shape (...), default 1
    The radius of the ball, at least 0: a scalar, or one value per matrix.
""",
    "hermitian": """
hermitian : bool, default False
    Whether the matrices are symmetric or Hermitian. They then take the eigendecomposition, which is faster for large
    ones, and matrix results are exactly Hermitian. Asymmetry beyond rounding is a `ValueError`.
""",
    "iteration_limits": """
tol : float, optional
    For a sparse matrix or an operator: the residual at which the iteration stops, relative to the largest singular
    value. It must be less than 1. The default, and the least that is used, is 4 eps of the dtype.
max_iters : int, optional
    The most iterations, each a product with the matrix and one with its adjoint; by default 10 min(m, n) + 1000 k.
""",
    "workers": """
workers : int, optional
    The most threads; by default, the cores that the process may use. They share a stack of small real matrices. Other
    matrices are decomposed and multiplied on the threads of NumPy's BLAS.
""",
    "no_convergence": """
numpy.linalg.LinAlgError
    If the iteration does not converge, or the products of an operator are not those of one matrix and its adjoint.
""",
}
