"""Dtypes, layouts, scales, and entries that are not finite."""

import numpy as np
import pytest
from helpers import LAYOUTS, assert_same, read_only, run_python

from fastperm import spectral

from . import matrices
from .matrices import NORMS, adjoint, assert_near, each_field, each_symmetry, normal

pytestmark = pytest.mark.usefixtures("each_route")

each_function = pytest.mark.parametrize("name", [*matrices.NAMES, "project_eigenvalues"])


def call(name, x, parameter=0.7, hermitian=True, **options):
    if name == "project_eigenvalues":
        return spectral.project_eigenvalues(x, parameter * np.linspace(1, -0.5, np.shape(x)[-1]), **options)
    return matrices.call(name, x, 2, parameter, hermitian=hermitian, **options)


@each_symmetry
@each_function
@pytest.mark.parametrize(
    ("given", "expected"), [("f2", "f4"), ("f4", "f4"), ("c8", "c8"), ("c16", "c16"), ("i1", "f8"), ("?", "f8")]
)
def test_dtypes(rng, given, expected, name, hermitian):
    x = (5 * normal(rng, (4, 4), complex if "c" in given else float, hermitian=True)).astype(given)
    result = call(name, x, hermitian=hermitian)
    assert result.dtype == (np.finfo(expected).dtype if name in NORMS else expected)
    assert isinstance(result, np.generic if name in NORMS else np.ndarray)
    assert_same(result, call(name, x.tolist(), hermitian=hermitian).astype(result.dtype))


@each_field
@each_symmetry
@each_function
def test_layouts_and_out(rng, name, hermitian, field):
    x = read_only(normal(rng, (2, 3, 4, 4), field, hermitian=True))
    expected = call(name, x, hermitian=hermitian)
    assert_near(call(name, x[1, 2], hermitian=hermitian), expected[1, 2])
    for layout in LAYOUTS.values():
        given = layout(x)
        assert_same(call(name, given, hermitian=hermitian), expected)
        assert_same(given, x)
        out = given.real[..., 0, 0] if name in NORMS else given
        assert call(name, given, hermitian=hermitian, out=out) is out
        assert_same(out, expected)


@each_symmetry
@each_function
@pytest.mark.parametrize("shape", [(0, 3, 3), (2, 0, 3, 3), (1, 1), (2, 1, 1)])
def test_empty_stacks_and_single_entries(shape, name, hermitian):
    assert np.shape(call(name, np.ones(shape), hermitian=hermitian)) == (shape[:-2] if name in NORMS else shape)


@each_symmetry
@matrices.each_function
def test_zero_gives_zero(name, hermitian):
    assert not call(name, np.zeros((3, 3)), hermitian=hermitian).any()


@each_field
@each_symmetry
@each_function
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_a_matrix_that_is_not_finite_spoils_only_itself(rng, bad, name, hermitian, field):
    x = normal(rng, (3, 4, 4), field, hermitian=True)
    expected = call(name, x, hermitian=hermitian)
    x[1, 0, 2] = bad  # in the triangle that LAPACK would not read
    result = call(name, x, hermitian=hermitian)
    assert_near(result[::2], expected[::2])
    for spoiled in (result[1], call(name, x[1], hermitian=hermitian)):
        assert_same(spoiled, abs(bad) if name in NORMS else np.full((4, 4), np.nan))


def test_u_that_is_not_finite_spoils_only_its_matrix():
    result = spectral.project_eigenvalues([np.eye(2)] * 2, [[np.inf, 0], [1, 0]])
    assert_same(result, [np.full((2, 2), np.nan), np.eye(2) / 2])


@each_field
@each_symmetry
@each_function
@pytest.mark.parametrize("scale", [1e-300, 1e300, 2.0**1019])
def test_scales(rng, scale, name, hermitian, field):
    x = normal(rng, (4, 4), field, hermitian=True)
    parameter = 0.7 if name in ("lmo", "prox_squared") else 0.7 * scale
    expected = call(name, x, hermitian=hermitian) * (1 if name in ("lmo", "subgradient") else scale)
    assert_near(call(name, x * scale, parameter, hermitian), expected)
    assert_near(call(name, np.array([x, x * scale]), parameter, hermitian)[1], expected)


@each_symmetry
def test_singular_values_beyond_the_range(hermitian):
    huge, tiny, flat = np.full((4, 4), 1.5e308), np.array([[2, 1], [1, -1]]) * 5e-324, np.full((4, 4), 0.25)
    assert call("norm", huge, hermitian=hermitian) == np.inf
    assert call("norm", np.float32(flat * 4 * 3e38), hermitian=hermitian) == np.inf
    assert_near(call("prox_squared", huge, 1, hermitian), huge / 2)
    assert_near(call("project", huge, 1e-300, hermitian), flat * 1e-300)
    assert_near(call("subgradient", tiny, hermitian=hermitian), tiny / 5e-324 / np.sqrt(7))
    assert_same(call("project", tiny, 1e300, hermitian), tiny)
    assert_near(spectral.project_eigenvalues(tiny, [1e300, 1e300]), 1e300 * np.eye(2))


@each_field
@each_symmetry
@pytest.mark.parametrize(
    ("name", "still", "moving"),
    [("project", 99, 1), ("project_dual", np.inf, 1), ("prox", 0, 1), ("prox_squared", 0, 1)],
)
def test_a_matrix_that_need_not_move_is_unchanged(rng, name, still, moving, hermitian, field):
    x = normal(rng, (2, 4, 4), field, hermitian=True)
    result = call(name, x, still, hermitian)
    assert_same(result, x)
    assert not np.shares_memory(result, x)
    result = call(name, x, [moving, still], hermitian)
    assert_same(result[1], x[1])
    assert_near(result[0], call(name, x[0], moving, hermitian))


def test_a_matrix_inside_the_fantope_is_unchanged():
    x = np.array([[0.7, 0.1, 0], [0.1, 0.6, -0.2], [0, -0.2, 0.7]])
    assert_same(spectral.project_eigenvalues([x, 2 * x], [1, 1, 0])[0], x)


@each_field
@each_function
def test_asymmetry_of_rounding_is_accepted(rng, dtype, name, field):
    x = normal(rng, (6, 6), field, hermitian=True)
    rough = x * (1 + 30 * np.finfo(dtype).eps * normal(rng, (6, 6), field))
    result = call(name, rough.astype(dtype if field is float else np.promote_types(dtype, "c8")), 99)
    assert_near(result, call(name, x, 99), tolerance=1e4 * np.finfo(dtype).eps)
    if name not in NORMS:
        assert_same(result, adjoint(result))


def test_svd_that_fails_is_tried_another_way(rng, monkeypatch):
    def fail(*args, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    x = normal(rng, (2, 3, 4, 5))
    expected = spectral.prox(x, 2, 1)
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert_near(spectral.prox(x, 2, 1), expected)
    assert_near(spectral.prox(x[0, 0], 2, 1), expected[0, 0])


@pytest.mark.parametrize("name", NORMS)
def test_norms_compute_no_vectors(monkeypatch, name):
    svd = np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda x, compute_uv: pytest.fail("vectors") if compute_uv else svd(x).S)
    monkeypatch.delattr(np.linalg, "eigh")
    assert call(name, np.eye(3), hermitian=False) == call(name, np.eye(3))


def test_dense_input_does_not_import_scipy():
    run_python("""
        import sys
        from fastperm import spectral
        spectral.lmo([[1, 2], [2, 1]], 1)
        spectral.project_eigenvalues([[1, 2], [2, 1]], [1, 0])
        assert "scipy" not in sys.modules
    """)
