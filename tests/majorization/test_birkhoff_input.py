"""The forms in which birkhoff takes a matrix, and what it says of a bad one."""

import numpy as np
import pytest
from helpers import LAYOUTS, assert_same, read_only
from scipy import sparse

from fastperm.majorization import birkhoff

from .checker import rebuild

S = read_only(np.array([[3, 1, 0, 2], [0, 3, 3, 0], [1, 0, 3, 2], [2, 2, 0, 2]]))
dense_and_sparse = pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_matrix])


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("name", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_format(name, kind):
    for dtype in (int, "uint8", "float32", float):
        matrix = getattr(sparse, f"{name}_{kind}")(S.astype(dtype))
        assert_same(rebuild(birkhoff(matrix)), S)
        assert_same(matrix.toarray(), S)


def test_duplicates_zeros_and_unsorted_columns():
    values, columns, starts = [1, 4, 0, -1, 0, 3, 1, 2, -2], [1, 0, 1, 0, 0, 1, 0, 1, 1], [0, 4, 9]
    compressed = sparse.csr_array((values, columns, starts))
    for matrix in (compressed, sparse.coo_array((values, (np.repeat([0, 1], [4, 5]), columns)))):
        assert_same(rebuild(birkhoff(matrix)), [[3, 1], [1, 3]])
        assert_same(matrix.data, values)
    assert_same(compressed.indices, columns)
    stored_zeros = sparse.bsr_array(np.eye(4), blocksize=(2, 2))
    assert_same(birkhoff(stored_zeros).permutations, [np.arange(4)])


def test_dense_layouts_and_dtypes():
    expected = birkhoff(S)
    others = [S.astype(dtype) for dtype in ("int8", ">i4", "uint64", "float16", object)]
    for matrix in [S.tolist(), *others, *(layout(S.astype(float)) for layout in LAYOUTS.values())]:
        weights, permutations = birkhoff(matrix)
        assert_same(weights, expected.weights)
        assert_same(permutations, expected.permutations)
        assert_same(matrix, S)


@dense_and_sparse
def test_sums_do_not_wrap_in_a_narrow_dtype(form):
    for matrix in (np.full((3, 3), 200, "uint8"), np.full((3, 3), True), np.full((3, 3), 2.0**127, "float32")):
        assert_same(rebuild(birkhoff(form(matrix))), matrix)


@dense_and_sparse
@pytest.mark.parametrize("value", [-2.0, np.nan, np.inf, -np.inf])
def test_worst_entry_is_named(value, form):
    matrix = S.astype(float)
    matrix[0, 1], matrix[2, 0] = (1 if value == np.inf else -1), value
    with pytest.raises(ValueError, match=f"^S must be finite and not negative, got {value} in row 2, column 0$"):
        birkhoff(form(matrix))


@dense_and_sparse
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_an_entry_may_be_negative_within_tol(scale, form):
    typed = form(scale * np.array([[0.9, 0.1, 1 - 0.9 - 0.1], [0.1, 0.9, 0], [0, 0, 1]]))
    np.testing.assert_allclose(np.sort(birkhoff(typed).weights) / scale, [0.1, 0.9])
    assert typed.min() < 0

    solved = form(scale * np.array([[1 + 1e-6, -1e-6], [-1e-6, 1 + 1e-6]]))
    assert birkhoff(solved, tol=1.1e-6).permutations.tolist() == [[0, 1]]
    with pytest.raises(ValueError, match=r"not negative, got -.* in row 0, column 1: .* tol = 9e-07"):
        birkhoff(solved, tol=0.9e-6)


@dense_and_sparse
def test_negative_line_sums_and_integers_are_refused(form):
    for matrix in (-np.eye(2), [[1.0, -1], [-1, 1]], [[10**12, -1], [-1, 10**12]], np.full((2, 2), -1e308)):
        with pytest.raises(ValueError, match="not negative"):
            birkhoff(form(np.array(matrix)))


@dense_and_sparse
def test_worst_line_is_named(form):
    matrix = S.copy()
    matrix[2, [0, 2, 3]] += 1
    for given, line in [(matrix, "row 2"), (matrix.T, "column 2")]:
        with pytest.raises(ValueError, match=f"^S must have equal line sums, but {line} adds up to 9 and .* is [67]"):
            birkhoff(form(given))
    with pytest.raises(ValueError, match="row 1 adds up to 0"):
        birkhoff(form(np.diag([1, 0, 1])))


@dense_and_sparse
def test_default_tolerance_follows_the_dtype(form):
    for dtype, small, large in [("float64", 1e-9, 1e-7), ("float32", 1e-5, 1e-3), ("int64", 0, 1e-15)]:
        near, far = (form(np.diag([1e15, 1e15, 1e15 + 1e15 * share]).astype(dtype)) for share in (small, large))
        assert len(birkhoff(near).weights) == len(birkhoff(far, tol=2 * large).weights) == 1
        with pytest.raises(ValueError, match=r"equal line sums.* tol = "):
            birkhoff(far)


@dense_and_sparse
def test_sums_beyond_64_bits(form):
    for matrix in (np.full((2, 2), 2**62), np.full((1, 1), 2**63, "uint64"), np.full((2, 2), 1e308)):
        with pytest.raises(ValueError, match=r"^S must have line sums that fit in 64 bits, but row 0"):
            birkhoff(form(matrix))


@pytest.mark.parametrize(
    ("matrix", "error", "message"),
    [
        (np.ones((2, 3)), ValueError, r"must be a square matrix .* \(2, 3\)"),
        (sparse.csr_array(np.ones((2, 3))), ValueError, r"must be a square matrix .* \(2, 3\)"),
        (np.ones((2, 2, 2)), ValueError, "must be a square matrix"),
        (np.ones((0, 0)), ValueError, "must be a square matrix"),
        (1, ValueError, "must be a square matrix"),
        (S * 1j, TypeError, "must hold real numbers"),
        (sparse.csr_array(S * 1j), TypeError, "must hold real numbers"),
        ([["1"]], TypeError, "must hold numbers"),
        (np.ma.masked_equal(S, 0), ValueError, "has masked entries"),
    ],
)
def test_not_a_real_square_matrix(matrix, error, message):
    with pytest.raises(error, match=f"^S {message}"):
        birkhoff(matrix)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("method", "greedy", ValueError),
        ("method", None, ValueError),
        ("tol", -1, ValueError),
        ("tol", "0", TypeError),
        ("remainder", 1.5, ValueError),
        ("remainder", np.nan, ValueError),
        ("max_terms", 0, ValueError),
        ("max_terms", 2.5, TypeError),
    ],
)
def test_bad_options(name, value, error):
    with pytest.raises(error, match=f"^{name} must .*, got {value!r}$"):
        birkhoff(S, **{name: value})
