"""Sparse matrices and operators, against the SVD of the dense matrix and against known spectra."""

import numpy as np
import pytest
from helpers import assert_same
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fastperm import gauges, spectral

from .matrices import adjoint, assert_near, dual_norm, each_field, each_symmetry, inner, norm, normal, with_values

N = 130  # just too large to be made dense
each_form = pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator], ids=["sparse", "operator"])

SPECTRA = {
    "distinct": np.linspace(2, 1, N),
    "repeated": np.r_[[3] * 4, [2.9] * 3, np.linspace(2.8, 0, N - 7)],
    "repeated across k": np.r_[4, 4, [3] * 9, np.linspace(2.99, 0, N - 11)],
    "nearly repeated": np.r_[3 + 1e-13 * np.arange(3), 2.9 + 1e-9 * np.arange(4), np.linspace(2.8, 0, N - 7)],
    "two values": np.r_[[2] * 5, [1] * (N - 5)],
    "constant": np.ones(N),
    "rank 2": np.array([3, 1]),
    "graded": 0.01 ** np.arange(N),
    "repeated and hidden by squaring": np.r_[1, [1e-10] * 4, np.linspace(9e-11, 0, N - 5)],
    "zero": np.zeros(1),
}


def check(given, dense, k, hermitian=False, tolerance=1e-13):
    # The dual of gauge inf is the sum of the k largest singular values, which shows an error in any of them.
    expected = dual_norm(dense, k, np.inf)
    assert_near(spectral.dual_norm(given, k, gauge=np.inf, hermitian=hermitian), expected, tolerance=tolerance)
    z = spectral.lmo(given, k, 2, gauge=np.inf, hermitian=hermitian)
    assert_near(inner(z, dense), -2 * expected, tolerance=tolerance)
    assert_near(norm(z, k, np.inf), 2 if expected else 0, tolerance=tolerance)
    assert np.linalg.matrix_rank(z) <= k
    if hermitian:
        assert_same(z, adjoint(z))


def random_sparse(rng, m, n, field=float):
    return normal(rng, (m, n), field) * (rng.random((m, n)) < 0.05)


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize(
    ("shape", "field"), [((N + 9, N), float), ((N, N + 9), complex), ((N, N), float)], ids=["tall", "wide", "hermitian"]
)
def test_spectra(rng, shape, field, name):
    values, hermitian = SPECTRA[name], shape == (N, N)
    dense = with_values(rng, shape, values * (-1) ** np.arange(len(values)), field, hermitian)
    check(aslinearoperator(dense), dense, 6, hermitian)


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize("k", [1, 3, 32])
def test_diagonal(rng, k, name):
    values = np.r_[SPECTRA[name], np.zeros(N - len(SPECTRA[name]))]
    y = sparse.diags_array(rng.permutation(values))
    assert_near(spectral.dual_norm(y, k, gauge=np.inf), np.sort(values)[-k:].sum())


@pytest.mark.parametrize("k", [2, 4, 6])
def test_copies_that_one_run_misses(dtype, k):
    # At this tolerance a run ends before rounding can bring in the other copies of a value.
    values = np.r_[[3] * 4, [2.9] * 3, 2.8, 2.7, 2.6, 2.5, np.linspace(2.4, 0, N)].astype(dtype)
    value = spectral.dual_norm(sparse.diags_array(values), k, gauge=np.inf, tol=1e-5)
    assert_near(value, values[:k].sum(), tolerance=1e-5)


@each_form
@each_field
@each_symmetry
def test_random(rng, hermitian, field, form):
    dense = random_sparse(rng, N, N, field)
    dense = dense + adjoint(dense) * (1 + 1e-15) if hermitian else dense
    check(form(dense), dense, 3, hermitian)


@pytest.mark.parametrize("k", [1, 3, 4])
def test_eigenvalues_of_equal_magnitude_and_opposite_sign(rng, k):
    block = sparse.csr_array(random_sparse(rng, 60, 80))
    bipartite = sparse.block_array([[None, block], [block.T, None]])
    check(bipartite, bipartite.toarray(), k, hermitian=True)


@each_form
@each_field
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (7, 7), (4, 5000), (5000, 4)])
def test_short_sides_and_large_k(rng, shape, field, form):
    dense = normal(rng, shape, field, hermitian := shape[0] == shape[1])
    for k in {1, max(min(shape) - 1, 1), min(shape), min(shape) + 3}:
        check(form(dense), dense, k, hermitian)


@each_form
@pytest.mark.parametrize("n", [9, N])
@pytest.mark.parametrize(("given", "expected"), [("f4", "f4"), ("c8", "c8"), ("i1", "f8"), ("?", "f8")])
def test_dtypes(rng, given, expected, n, form):
    dense = 9 * random_sparse(rng, n, n, complex if given == "c8" else float)
    dense = (dense + adjoint(dense)).astype(given)
    for hermitian in (False, True):
        value = spectral.dual_norm(form(dense), 3, hermitian=hermitian)
        assert_near(value, dual_norm(dense + np.float64(0), 3), tolerance=16 * np.finfo(expected).eps)
        u, s, vh = spectral.lmo(form(dense), 3, hermitian=hermitian, factors=True)
        assert u.dtype == vh.dtype == expected
        assert value.dtype == s.dtype == np.finfo(expected).dtype


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dok", "bsr"])
def test_formats_give_the_same_bits(rng, kind):
    dense = random_sparse(rng, N, N)
    expected = spectral.lmo(sparse.csr_array(dense), 2)
    given = sparse.csr_matrix(dense).asformat(kind)
    assert_same(spectral.lmo(given, 2), expected)
    assert_same(given.toarray(), dense)


def test_duplicate_entries_add_up_and_stay():
    y = sparse.csr_array(([1.0, 5, 2], [3, 0, 3], [0] + [3] * N), shape=(N, N))
    assert_near(spectral.dual_norm(y, 2), np.sqrt(34))
    assert_same(y.data, [1, 5, 2])
    assert_same(y.indices, [3, 0, 3])


@each_form
@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
def test_scales(rng, scale, form):
    dense, gauge = random_sparse(rng, N, N), gauges.Ordered([3, 2, 2])
    expected = spectral.dual_norm(dense, 3, gauge=gauge)
    assert_near(spectral.dual_norm(form(dense * scale), 3, gauge=gauge), expected * scale)
    assert_near(spectral.lmo(form(dense * scale), 3), spectral.lmo(dense, 3), tolerance=1e-11)


@each_symmetry
@pytest.mark.parametrize("n", [3, N])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_entries_that_are_not_finite(bad, n, hermitian):
    y = sparse.diags_array(np.r_[bad, np.ones(n - 1)])
    assert_same(spectral.dual_norm(y, 2, hermitian=hermitian), abs(bad))
    assert np.isnan(spectral.lmo(y, 2, hermitian=hermitian)).all()
    assert all(np.isnan(part).all() for part in spectral.lmo(y, 2, hermitian=hermitian, factors=True))


def test_operator_too_large_to_be_dense():
    values = np.r_[3, -4, 4, np.linspace(0, 1, 99_997)]
    g = LinearOperator((len(values),) * 2, lambda v: np.multiply(v, values, out=v), dtype=float)
    u, s, vh = spectral.lmo(g, 2, np.sqrt(2), hermitian=True, factors=True)
    assert_near((u[:4] * s) @ vh[:, :4], np.diag([0, 1, -1, 0]))


def test_limits():
    y = sparse.diags_array(np.linspace(0, 1, 2000))
    with pytest.raises(np.linalg.LinAlgError, match=r"did not converge .* max_iters = 150"):
        spectral.dual_norm(y, 1, max_iters=150)
    assert_near(spectral.dual_norm(y, 1, tol=1e-2, max_iters=150), 1, tolerance=1e-2)


def test_adjoint_that_is_wrong_only_where_it_matters():
    # An error in one entry of many is too small for a test with random vectors.
    values = np.r_[2, np.linspace(0, 1, 20_000)]
    y = LinearOperator((len(values),) * 2, values.__mul__, np.r_[2.000001, values[1:]].__mul__, dtype=float)
    with pytest.raises(np.linalg.LinAlgError, match="not those of one matrix and its adjoint"):
        spectral.dual_norm(y, 1)
