"""Small real matrices: Jacobi's method against LAPACK, and what it leaves to LAPACK."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from helpers import LAYOUTS, assert_same, on_each_instruction_set

from fastperm import gauges, ksupport, spectral
from fastperm.spectral import _spectrum

from .matrices import (
    EPS,
    MAPS,
    NAMES,
    NORMS,
    assert_near,
    call,
    dual_norm,
    each_function,
    each_symmetry,
    inner,
    lapack_only,
    norm,
    normal,
    singular,
    with_values,
)

GENERAL = [(1, 1), (1, 6), (7, 1), (2, 2), (3, 3), (3, 7), (4, 4), (5, 4), (6, 6), (8, 8), (9, 9), (150, 3), (11, 13)]
SHAPES = [*((shape, False) for shape in GENERAL), *(((n, n), True) for n in (1, 2, 3, 4, 5, 8, 13))]

each_shape = pytest.mark.parametrize(("shape", "hermitian"), SHAPES, ids=str)
each_kind = pytest.mark.parametrize(
    ("shape", "hermitian"), [((3, 3), False), ((9, 2), False), ((5, 6), False), ((5, 5), True)], ids=str
)


@contextmanager
def watching_lapack():
    """Gives a list, which gets the number of matrices in each decomposition."""
    counts, lapack = [], _spectrum._lapack

    def counting(x, *arguments):
        counts.append(x[..., 0, 0].size)
        return lapack(x, *arguments)

    with mock.patch.object(_spectrum, "_lapack", counting):
        yield counts


def awkward(rng, shape, hermitian):
    """Zero, low rank, equal and close values, values at the threshold of 0.7, and graded rows and columns."""
    m, n = shape
    i = np.arange(min(shape))
    spectra = [i < 1, i < 2, i >= 0, 1 + 1e-9 * i, 0.7 + (i == 0), 0.7 + EPS * i, 1e-3**i, (-1.0) ** i * (1 + i // 2)]
    x = normal(rng, shape)
    rows, columns = 1e-4 ** (np.arange(m)[:, None] % 9), 1e-4 ** (np.arange(n) % 9)
    special = [0 * x, 0 * x + 1, np.eye(m, n), x, np.triu(x), x.round(), x * rows, x * columns, x * rows * columns]
    special += [x * (np.arange(n) > 0), x * (np.arange(m)[:, None] > 0), x * 1e-200 ** (np.arange(n) % 2)]
    stack = np.array([*special, *(with_values(rng, shape, values, float, hermitian) for values in spectra)])
    return (stack + stack.mT) / 2 if hermitian else stack


def assert_same_bits(actual, expected):
    assert actual.tobytes() == expected.tobytes()


@each_shape
def test_norms_and_maps_agree_with_lapack(rng, shape, hermitian):
    x = awkward(rng, shape, hermitian)
    scale = np.maximum(singular(x).sum(axis=-1), 1e-300)
    cases = [(name, k, gauge) for name in (*NORMS, *MAPS) for k, gauge in [(1, 1), (2, 2), (3, np.inf)]]

    def results():
        return [call(name, x, k, gauge=gauge, hermitian=hermitian).T / scale for name, k, gauge in cases]

    with lapack_only():
        expected = results()
    for found in on_each_instruction_set(results).values():
        for ours, theirs in zip(found, expected, strict=True):
            assert_near(ours, theirs, scale=1)


@pytest.mark.parametrize("shape", [(5, 5), (8, 8), (7, 30), (17, 9), (24, 24), (32, 32)], ids=str)
@pytest.mark.parametrize("name", ["norm", "prox", "project_dual"])
def test_single_matrices_agree_with_lapack(rng, name, shape):
    x = awkward(rng, shape, False)
    with lapack_only():
        expected = call(name, x)
    for found in on_each_instruction_set(lambda: [call(name, matrix) for matrix in x]).values():
        for matrix, ours, theirs in zip(x, found, expected, strict=True):
            assert_near(ours, theirs, scale=singular(matrix).sum())


@each_shape
@pytest.mark.parametrize("gauge", [1, 2, np.inf])
def test_oracles_attain_the_norms(rng, shape, hermitian, gauge):
    x = awkward(rng, shape, hermitian)
    x /= np.maximum(singular(x)[:, :1, None], 1e-300)
    non_zero = 1.0 * x.any(axis=(1, 2))

    def oracles():
        return [call(name, x, 3, 1, gauge=gauge, hermitian=hermitian) for name in ("subgradient", "lmo")]

    for chi, z in on_each_instruction_set(oracles).values():
        assert_near(dual_norm(chi, 3, gauge), non_zero, scale=1)
        assert_near(inner(chi, x), norm(x, 3, gauge))
        assert_near(norm(z, 3, gauge), non_zero, scale=1)
        assert_near(inner(z, x), -dual_norm(x, 3, gauge))


@pytest.mark.parametrize("n", [2, 3, 7])
def test_project_eigenvalues_agrees_with_lapack(rng, n):
    x = awkward(rng, (n, n), True)
    for u in (np.arange(n) < 1, np.zeros(n), rng.standard_normal(n), rng.standard_normal((len(x), n))):
        with lapack_only():
            expected = spectral.project_eigenvalues(x, u)
        for found in on_each_instruction_set(lambda u=u: spectral.project_eigenvalues(x, u)).values():
            assert_near(found, expected, scale=np.abs(x).max())
            assert_same(found, found.mT)


@each_kind
@pytest.mark.parametrize("gauge", [1, 2, np.inf])
@pytest.mark.parametrize("radius", [1e-12, 1e-22, 1e-100])
def test_projections_land_on_a_small_ball(rng, radius, gauge, shape, hermitian):
    x = awkward(rng, shape, hermitian)[1:]
    x = x[singular(x)[:, 0] > 1e-6]
    ones = np.ones(len(x))
    assert_near(norm(spectral.project(x, 2, radius, gauge=gauge, hermitian=hermitian) / radius, 2, gauge), ones)
    z = spectral.project_dual(x, 2, radius, gauge=gauge, hermitian=hermitian)
    assert_near(dual_norm(z / radius, 2, gauge), ones)


@each_symmetry
@each_function
@pytest.mark.parametrize("values", [[49, -3, 0], [1, -1e-20, 1e-30], [1, 1e-200, 0]], ids=str)
def test_diagonal_matrices_are_the_function_of_vectors(values, name, hermitian):
    expected = call(name, values, module=ksupport)
    assert_near(
        call(name, np.diag(values), hermitian=hermitian),
        expected if name in NORMS else np.diag(expected),
        tolerance=EPS,
    )


@each_kind
@each_function
def test_bits_do_not_depend_on_neighbours(rng, instruction_set, name, shape, hermitian):
    x = awkward(rng, shape, hermitian)
    with watching_lapack() as counts:
        for matrix in x:
            before = len(counts)
            call(name, [matrix] * 2, hermitian=hermitian)
            if len(counts) > before:
                matrix[...] = np.nan  # the products of LAPACK's route make no such promise
    parameters = rng.uniform(0, 2, len(x))
    expected = call(name, x, 2, parameters, hermitian=hermitian)
    finite = np.isfinite(x).all(axis=(1, 2))
    assert finite.sum() >= len(x) / 2
    for _ in range(3):
        order = rng.permutation(np.flatnonzero(finite).repeat(3))
        assert_same_bits(call(name, x[order], 2, parameters[order], hermitian=hermitian), expected[order])


@each_kind
@pytest.mark.parametrize("name", ["norm", "prox", "lmo"])
def test_bits_do_not_depend_on_workers(rng, dtype, name, shape, hermitian):
    x = normal(rng, (7, 1501, *shape), hermitian=hermitian).astype(dtype)
    x[3, 77] = np.nan
    parameters = rng.uniform(0, 2, 1501)
    expected = call(name, x, 2, parameters, hermitian=hermitian, workers=1)
    assert_same_bits(call(name, x, 2, parameters, hermitian=hermitian, workers=3), expected)


@pytest.mark.parametrize("u_shape", [(4,), (5003, 4)], ids=["shared", "own"])
def test_projected_eigenvalues_do_not_depend_on_workers(rng, u_shape):
    x, u = normal(rng, (5003, 4, 4), hermitian=True), rng.integers(3, size=u_shape)
    assert_same_bits(spectral.project_eigenvalues(x, u, workers=3), spectral.project_eigenvalues(x, u, workers=1))


@pytest.mark.parametrize("shape", [(2, 1), (1, 3), (9, 2), (3, 6)], ids=str)
@pytest.mark.parametrize("name", ["norm", "project"])
def test_layouts_of_rectangles(rng, instruction_set, dtype, name, shape):
    x = normal(rng, (3, 5, *shape)).astype(dtype)
    expected = call(name, x, 2, 2.0)
    assert_same(expected, call(name, x.astype(float), 2, 2.0).astype(dtype))
    for layout in LAYOUTS.values():
        out = layout(np.zeros_like(expected))
        assert_same(call(name, layout(x), 2, 2.0), expected)
        assert_same(call(name, x, 2, 2.0, out=out), expected)
    assert_same(call(name, np.broadcast_to(x[:1], x.shape), 2, 2.0)[2], expected[0])


@each_kind
@pytest.mark.parametrize("name", MAPS)
def test_unmoved_matrices_keep_their_bits(rng, instruction_set, dtype, name, shape, hermitian):
    x = awkward(rng, shape, hermitian).astype(dtype)
    x[x == 0] = -0.0
    parameters = np.where(np.arange(len(x)) % 3, 0 if "prox" in name else 1e9, 0.1)
    still = parameters != 0.1
    assert_same_bits(call(name, x, 2, parameters, hermitian=hermitian)[still], x[still])


@each_kind
@each_function
def test_only_matrices_out_of_range_go_to_lapack(rng, name, shape, hermitian):
    x = normal(rng, (2, 9, *shape), hermitian=hermitian)
    x[0, 3] *= 1e200
    x[1, 0] *= 1e-200
    x[1, 4, 0, 1] = np.nan
    x[1, 8, 1, 0] = np.inf
    parameters = rng.uniform(0.1, 1, (2, 9))
    with lapack_only():
        expected = call(name, x, 2, parameters, hermitian=hermitian)
    with watching_lapack() as counts:
        found = call(name, x, 2, parameters, hermitian=hermitian, out=None if name in NORMS else x)
    assert counts == [4]
    for index in np.ndindex(2, 9):
        if np.isfinite(expected[index]).all():
            assert_near(found[index], expected[index])
        else:
            np.testing.assert_array_equal(found[index], expected[index])


def test_operands_may_lie_in_out(rng):
    x = normal(rng, (9, 3, 3), hermitian=True)
    x[4] *= 1e200
    out = np.abs(normal(rng, x.shape))
    expected = spectral.prox_squared(x, 2, out[::-1, 0, 0])
    assert_same(spectral.prox_squared(x, 2, out[::-1, 0, 0], out=out), expected)
    expected = spectral.project_eigenvalues(x, out[::-1, 0])
    assert_same(spectral.project_eigenvalues(x, out[::-1, 0], out=out), expected)
    expected = spectral.prox(x, 2, 0.5)
    assert_same(spectral.prox(x, 2, 0.5, out=x[::-1]), expected)


@pytest.mark.parametrize("name", ["norm", "prox"])
def test_asymmetry_is_refused_before_out_is_touched(rng, dtype, name):
    x = normal(rng, (3, 40, 3, 3), hermitian=True).astype(dtype)
    x[2, 30] = np.eye(3)
    x[2, 30, 0, 2] = 0.99 * np.sqrt(np.finfo(dtype).eps)
    out = call(name, x, hermitian=True)
    before = out.copy()
    x[2, 30, 0, 2] *= 1.02
    with pytest.raises(ValueError, match=r"x must be symmetric, got x\[2, 30, 0, 2\]"):
        call(name, 2 * x, hermitian=True, out=out)
    assert_same(out, before)


@each_kind
@pytest.mark.parametrize("name", [name for name in NAMES if name not in MAPS])
def test_other_gauges_need_no_lapack(rng, name, shape, hermitian):
    ordered = gauges.Ordered([3, 2])
    own = gauges.Gauge(ordered.value, ordered.dual, ordered.subgradient, ordered.dual_subgradient)
    x = normal(rng, (11, *shape), hermitian=hermitian)
    x[5] *= 1e300
    for gauge in (1.5, ordered, own):
        with lapack_only():
            expected = call(name, x, gauge=gauge, hermitian=hermitian)
        with watching_lapack() as counts:
            found = call(name, x, gauge=gauge, hermitian=hermitian)
        assert counts == [1]
        for ours, theirs in zip(found, expected, strict=True):
            assert_near(ours, theirs, tolerance=1e4 * EPS)  # the oracles divide by gaps between singular values


@each_shape
def test_factors_are_orthonormal(rng, instruction_set, shape, hermitian):
    g = awkward(rng, shape, hermitian)
    u, s, vh = spectral.lmo(g, 3, hermitian=hermitian, factors=True)
    assert_near(inner((u * s[:, None]) @ vh, g), -dual_norm(g, 3))
    for product in (u.mT @ u, vh @ vh.mT):
        assert_near(product, np.broadcast_to(np.eye(min(3, *shape)), product.shape))


@pytest.mark.parametrize(
    ("shape", "native"),
    [((20, 20), True), ((1000, 4), True), ((33, 33), False), ((9, 33, 40), False), ((70000, 1), False)],
)
def test_the_shape_chooses_the_route(rng, shape, native):
    x = normal(rng, shape)
    with watching_lapack() as counts:
        assert_near(spectral.norm(x, 2), norm(x, 2))
        spectral.prox(x, 2, 1)
    assert len(counts) == (0 if native else 2)


@each_symmetry
def test_the_highest_order(rng, instruction_set, hermitian):
    x = awkward(rng, (32, 32), hermitian)
    with lapack_only():
        expected = spectral.prox(x, 5, 0.7, hermitian=hermitian)
    assert_near(spectral.prox(x, 5, 0.7, hermitian=hermitian), expected)
