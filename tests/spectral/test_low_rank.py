"""Large dense matrices: the leading triplets give the answer of the full decomposition, or leave the matrix to it."""

from functools import cache

import numpy as np
import pytest

from fastperm import ksupport, majorization, spectral
from fastperm.spectral import _routes, _search
from fastperm.spectral._krylov import Krylov

from .matrices import EPS, MAPS, adjoint, assert_near, call, each_field, each_symmetry, frame, normal, singular

N = 256
LEADING = [9.0, 7.0, 6.0, 4.0]
# With k = 3, these put the threshold between the leading values and the rest, for every gauge.
PARAMETERS = {"prox": 5.0, "prox_squared": 0.3, "project": 3.0, "project_dual": 5.0, "lmo": 2.0, "dual_norm": None}

each_route = pytest.mark.parametrize("name", PARAMETERS)
each_map = pytest.mark.parametrize("name", MAPS)


@pytest.fixture
def decomposed(monkeypatch):
    """The shapes that went to the full decomposition."""
    shapes = []
    decompose = _routes.decompose

    def record(x, *arguments, **options):
        shapes.append(x.shape)
        return decompose(x, *arguments, **options)

    monkeypatch.setattr(_routes, "decompose", record)
    return shapes


@pytest.fixture
def patient(monkeypatch):
    """The budget of a much larger matrix, on one that is quick to test."""
    for module in (_routes, _search):
        monkeypatch.setattr(module, "budget", lambda *_, **__: 200)


@cache
def frames(shape, field):
    rng = np.random.default_rng(shape)
    return frame(rng, shape[0], N, field), frame(rng, shape[1], N, field)


def build(values, shape=(N, N), field=float, hermitian=False):
    """The matrix with these values, on vectors that depend only on the shape and the field."""
    left, right = frames(shape, field)
    return (left * values) @ adjoint(left if hermitian else right)


def spectrum(leading=LEADING, edge=0.2, hermitian=False):
    values = np.r_[leading, np.linspace(edge, 0, N - len(leading))]
    return values * (-1) ** np.arange(N) if hermitian else values


def check(name, values, k=3, parameter=None, gauge=2, shape=(N, N), field=float, hermitian=False):
    """Compare with the vector function at the values that the matrix was built from."""
    parameter = PARAMETERS[name] if parameter is None else parameter
    result = call(name, build(values, shape, field, hermitian), k, parameter, gauge=gauge, hermitian=hermitian)
    expected = call(name, values, k, parameter, ksupport, gauge=gauge)
    if name != "dual_norm":
        expected = build(expected, shape, field, hermitian)
        assert not hermitian or (result == adjoint(result)).all()
    assert np.linalg.norm(result - expected) <= 200 * EPS * np.abs(values).max()
    return result


@each_route
@each_field
@pytest.mark.parametrize(
    ("shape", "hermitian"), [((N, N), False), ((N, N), True), ((300, N), False), ((N, 300), False)]
)
def test_every_function_and_gauge(name, shape, hermitian, field, patient, decomposed):
    for gauge in (1, 2, np.inf):
        check(name, spectrum(hermitian=hermitian), gauge=gauge, shape=shape, field=field, hermitian=hermitian)
    assert not decomposed


@each_route
def test_the_real_budget_suffices_for_a_wide_gap(name, rng, decomposed):
    x = normal(rng, (480, 2)) @ normal(rng, (2, 480)) / 48 + normal(rng, (480, 480)) / 1000
    result = call(name, x, 2, PARAMETERS[name])
    assert not decomposed
    left, values, right = np.linalg.svd(x)
    expected = call(name, values, 2, PARAMETERS[name], ksupport)
    if name != "dual_norm":
        expected = (left * expected) @ right
    assert np.linalg.norm(result - expected) <= 200 * EPS * values[0]


@each_symmetry
@pytest.mark.parametrize("offset", [0, 1e-15, -1e-15, 1e-11, -1e-11, 1e-6, -1e-6, -1e-4, 1e-2])
def test_a_value_at_the_threshold(offset, hermitian, patient, decomposed):
    for name in ("prox", "project_dual"):
        check(name, spectrum([9, 7, 2 + offset], 1, hermitian), 1, 2.0, hermitian=hermitian)
    assert not decomposed


@each_symmetry
@pytest.mark.parametrize("spacing", [0, 1e-14, 1e-9, 1e-4])
@pytest.mark.parametrize("edge", [0, 0.2])
def test_copies_and_clusters_are_all_found(edge, spacing, hermitian, patient, decomposed):
    check("prox", spectrum(np.r_[9, 5 - spacing * np.arange(5)], edge, hermitian), 1, 2.0, hermitian=hermitian)
    assert not decomposed


@each_symmetry
@pytest.mark.parametrize("edge", [0, 0.2, 1.9])
def test_a_value_that_the_search_cannot_see_is_not_missed(edge, hermitian, patient, decomposed, monkeypatch):
    """Every random vector has a 0 where the matrix has a block of its own."""
    draw = np.random.default_rng(0).standard_normal

    def blind(_, n, dtype):
        return np.r_[draw(n - 1), 0]

    monkeypatch.setattr("fastperm.spectral._lanczos.random_vector", blind)
    values = np.r_[spectrum([9, 7], edge)[:-1], 2 + 1e-10]
    result = spectral.prox(np.diag(values), 1, 2, hermitian=hermitian)
    assert_near(result, np.diag(np.maximum(values - 2, 0)))
    u = np.r_[7, 5, np.zeros(N - 2)]
    assert_near(spectral.project_eigenvalues(np.diag(values), u), np.diag(majorization.project(values, u)))
    assert len(decomposed) == 2


def test_triplets_that_have_not_converged_are_refused(patient, decomposed, monkeypatch):
    monkeypatch.setattr(_search, "_CONVERGED", 1e-6)
    check("prox", spectrum(edge=3), 1, 3.5)
    assert decomposed


@each_map
@each_symmetry
@pytest.mark.parametrize("leading", [[], [5.0], [5.0, 5.0, 5.0]], ids=len)
def test_exact_rank_below_k(name, leading, hermitian, patient, decomposed):
    check(name, spectrum(leading, 0, hermitian), k=5, hermitian=hermitian)
    assert not decomposed


@each_field
@each_symmetry
@pytest.mark.parametrize("leading", [[], [5.0], [5.0, 3.0, 3.0, 3.0]], ids=len)
def test_lmo_where_it_is_not_unique(leading, hermitian, field, patient, decomposed):
    values = spectrum(leading, 0, hermitian)
    x = build(values, field=field, hermitian=hermitian)
    u, s, vh = spectral.lmo(x, 3, gauge=np.inf, hermitian=hermitian, factors=True)
    assert not decomposed
    assert_near(adjoint(u) @ u, np.eye(3))
    assert_near(vh @ adjoint(vh), np.eye(3))
    assert s.max() <= 1
    assert_near(np.vdot(x, (u * s) @ vh).real, -sum(leading[:3]), scale=10)


def test_a_matrix_inside_the_ball_is_unchanged(patient, decomposed):
    for name, edge in (("project", 0), ("project_dual", 0.2)):
        x = build(spectrum(edge=edge))
        result = call(name, x, 3, 100)
        assert result is not x
        assert (result == x).all()
    assert not decomposed


@each_symmetry
@pytest.mark.parametrize("edge", [0, 0.2])
def test_a_projection_far_smaller_than_the_matrix_is_in_its_ball(edge, hermitian, patient, decomposed):
    x = build(spectrum([1e10, 1e9], edge, hermitian), hermitian=hermitian)
    assert_near(singular(spectral.project_dual(x, 1, hermitian=hermitian))[:2], np.ones(2))
    assert not decomposed


@each_route
@pytest.mark.parametrize("exponent", [-1000, -850, -90, 90, 500, 1000, 1019])
def test_any_units(name, exponent, patient, decomposed):
    x, unit = build(spectrum()), 2.0**exponent
    parameter = PARAMETERS[name] if name in ("prox_squared", "dual_norm") else PARAMETERS[name] * unit
    scaled = x * unit
    with np.errstate(all="raise"):
        result = call(name, scaled, 3, parameter)
    assert_near(result / unit, call(name, x, 3, PARAMETERS[name]))
    assert not decomposed or not -900 < exponent <= 1000


def test_a_radius_at_the_other_end_of_the_range(patient, decomposed):
    result = spectral.project(build(spectrum()) * 1e290, 1, 1e-290)
    assert_near(result * 1e290, build(np.arange(N) == 0))
    assert not decomposed


@each_route
@pytest.mark.parametrize("single", [np.float32, np.complex64])
def test_single_precision_is_computed_in_double(name, single, patient, decomposed):
    x = build(spectrum(), field=complex if single is np.complex64 else float).astype(single)
    result = call(name, x, 3, PARAMETERS[name])
    assert result.dtype == (np.float32 if name == "dual_norm" else single)
    assert (result == call(name, x.astype(np.promote_types(single, float)), 3, PARAMETERS[name]).astype(single)).all()
    assert not decomposed


@each_route
@each_symmetry
def test_each_matrix_of_a_stack_takes_its_own_route(name, hermitian, patient, decomposed):
    x = build(spectrum(hermitian=hermitian), hermitian=hermitian)
    stack = np.array([[x, np.eye(N), 2 * x], [x, x, x * 1e-290]])
    stack[1, 0, 3, 3] = np.nan
    stack[1, 1, 3, 3] = np.inf
    parameters = np.array([1, 0.1, 2]) * (PARAMETERS[name] or 1)
    result = call(name, stack, 3, parameters, hermitian=hermitian)
    assert decomposed == [(N, N)] * 4
    assert not np.isfinite(result[1, :2]).any()
    for index in np.ndindex(2, 3):
        alone = call(name, stack[index], 3, parameters[index[1]], hermitian=hermitian)
        np.testing.assert_allclose(result[index], alone, rtol=1e-12, atol=1e-14 * np.abs(np.nan_to_num(alone)).max())


@each_route
def test_an_empty_stack(name):
    assert len(call(name, np.empty((0, 600, 600)), 1)) == 0


@each_map
def test_layouts_and_out(name, patient):
    x = build(spectrum())
    expected = call(name, x, 3, PARAMETERS[name])
    assert (x == build(spectrum())).all()
    for given in (x, np.asfortranarray(x)):
        given = given.copy(order="K")
        assert call(name, given, 3, PARAMETERS[name], out=given, workers=2) is given
        assert (given == expected).all()


def test_the_global_random_state_is_not_used(patient):
    before = np.random.get_state()  # noqa: NPY002
    check("prox", spectrum())
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("name", ["prox", "prox_squared", "project", "lmo"])
def test_it_gives_up_early_without_a_gap(name, decomposed, monkeypatch):
    steps = []
    extend = Krylov.extend
    monkeypatch.setattr(Krylov, "extend", lambda self, count: steps.append(count) or extend(self, count))
    values = np.ones(N) if name == "lmo" else spectrum([], 9)
    call(name, build(values), 2, 100 if name == "project" else 0.01)
    assert decomposed
    assert 0 < sum(steps) <= N / 16


@each_field
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shift", [0, -20])
@pytest.mark.parametrize(("leading", "rest"), [([1], 0), ([1, 1, 1], 0), ([6, 4, 4, 3], 2)])
def test_eigenvalues_where_most_of_u_is_at_one_end(leading, rest, shift, sign, field, patient, decomposed):
    values = sign * (np.r_[9, 8.5, 8.5, 8, np.linspace(1, -1, N - 5), -30] + shift)
    u = sign * np.r_[np.full(N - len(leading), rest), leading]
    result = spectral.project_eigenvalues(build(values, field=field, hermitian=True), u)
    assert not decomposed
    assert (result == adjoint(result)).all()
    expected = build(majorization.project(values, u), field=field, hermitian=True)
    assert np.linalg.norm(result - expected) <= 200 * EPS * np.abs(values).max()


def test_eigenvalues_that_need_the_whole_spectrum(decomposed):
    fantope = 1.0 * (np.arange(N) < 3)
    values = spectrum()
    x, projector = build(values, hermitian=True), build(fantope, hermitian=True)
    projector = (projector + projector.T) / 2
    vertices = np.array([fantope, np.arange(N), np.ones(N), 1e6 * fantope, fantope + np.nan])
    result = spectral.project_eigenvalues(np.array([projector, x, x, x, x]), vertices)
    assert len(decomposed) == 5
    assert (result[0] == projector).all()
    for i in (1, 2, 3):
        assert_near(result[i], build(majorization.project(values, vertices[i]), hermitian=True))
    assert np.isnan(result[4]).all()


@pytest.mark.parametrize("unit", [0, 1, -1, 1e-250, 1e250])
def test_eigenvalues_that_are_all_equal(unit, patient):
    assert_near(spectral.project_eigenvalues(unit * np.eye(N), np.arange(N) < 4), np.eye(N) * 4 / N)
