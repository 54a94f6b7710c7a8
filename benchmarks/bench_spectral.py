"""The functions of matrices, against the decompositions and products that they cannot do without."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import svds

from fastperm import ksupport, majorization, spectral

from .peer import Peer, assert_close
from .tables import Table

DENSE = Table(
    "Spectral: cost in decompositions",
    "Over NumPy's `svd` or `eigh` and the product of the non-zero terms; for norms, over the values alone.",
    cost=True,
)
SMALL = Table(
    "Spectral: speed-up over NumPy on stacks of small matrices",
    "Over `svd` or `eigh`, the same function of the values, and the product of the non-zero terms. k is 2.",
)
SINGLE = Table(
    "Spectral: cost of one small matrix",
    "The whole call, over one call of `numpy.linalg.svd`. k is 2.",
    cost=True,
)
TRUNCATED = Table(
    "Spectral: cost in truncated SVDs",
    "Over SciPy's `svds` at its defaults, on a random sparse matrix with 10 entries per row.",
    cost=True,
)

SHAPES = [(20, 48, 48), (1, 200, 200)]
SMALL_SQUARES = [(20000, 3, 3), (5000, 8, 8), (500, 16, 16), (100, 32, 32)]
SMALL_OPTIONS = {"norm": {}, "lmo": {}, "prox_squared": {"step": 0.5}, "project_dual": {"radius": 1.0}}


def label(shape, hermitian):
    count, m, n = shape
    return f"{f'{count} of ' * (count > 1)}{m} × {n}{', Hermitian' * hermitian}"


def matrices(shape, hermitian):
    x = np.random.default_rng(0).standard_normal(shape)
    return x + x.mT if hermitian else x


def decompose(x, hermitian):
    if not hermitian:
        return np.linalg.svd(x, full_matrices=False)
    values, vectors = np.linalg.eigh(x)
    return vectors, values, vectors.mT


def bare(x, hermitian, kernel):
    """The decomposition and the product alone: the new values are worked out beforehand."""
    values = kernel(decompose(x, hermitian)[1])
    terms = np.flatnonzero(values.any(axis=0))
    if len(terms) == terms[-1] + 1 - terms[0]:
        terms = slice(terms[0], terms[-1] + 1)

    def run():
        left, _, right = decompose(x, hermitian)
        return (left[..., terms] * values[:, None, terms]) @ right[:, terms]

    return Peer(DENSE, run)


@pytest.mark.parametrize("name", ["norm", "subgradient", "lmo", "prox"])
@pytest.mark.parametrize(
    ("shape", "hermitian"),
    [*((shape, False) for shape in [*SHAPES, (1, 1000, 60)]), *((shape, True) for shape in SHAPES)],
    ids=str,
)
def test_dense(race, shape, hermitian, name):
    x, k = matrices(shape, hermitian), max(2, min(shape[1:]) // 10)
    options = {"k": k, "workers": 1} | ({"step": np.sqrt(shape[1])} if name == "prox" else {})
    kernel = partial(getattr(ksupport, name), **options)
    if name == "norm":
        values = partial(np.linalg.eigvalsh, x) if hermitian else partial(np.linalg.svd, x, compute_uv=False)
        peer = Peer(DENSE, values, lambda ours, theirs: assert_close(ours, kernel(theirs)))
    else:
        peer = bare(x, hermitian, kernel)
    race(label(shape, hermitian), name, partial(getattr(spectral, name), x, hermitian=hermitian, **options), peer)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_fantope(race, shape):
    x, u = matrices(shape, True), np.arange(shape[1]) < shape[1] // 4
    peer = bare(x, True, partial(majorization.project, u=u))
    race(label(shape, True), "project_eigenvalues", partial(spectral.project_eigenvalues, x, u, workers=1), peer)


def by_numpy(x, hermitian, kernel):
    left, values, right = decompose(x, hermitian)
    values = kernel(values)
    terms = slice(None) if hermitian else slice(np.count_nonzero(values, axis=-1).max())
    return (left[..., terms] * values[:, None, terms]) @ right[:, terms]


@pytest.mark.parametrize("name", SMALL_OPTIONS)
@pytest.mark.parametrize(
    ("shape", "hermitian"),
    [*((shape, False) for shape in [*SMALL_SQUARES, (2000, 100, 4)]), *((shape, True) for shape in SMALL_SQUARES[:3])],
    ids=str,
)
def test_small(race, shape, hermitian, name):
    x, options = matrices(shape, hermitian), {"k": 2, "workers": 1} | SMALL_OPTIONS[name]
    kernel = partial(getattr(ksupport, name), **options)
    if name == "norm":
        values = np.linalg.eigvalsh if hermitian else np.linalg.svdvals
        peer = Peer(SMALL, lambda: kernel(values(x)))
    else:
        peer = Peer(SMALL, partial(by_numpy, x, hermitian, kernel), assert_matrices_close)
    race(label(shape, hermitian), name, partial(getattr(spectral, name), x, hermitian=hermitian, **options), peer)


def assert_matrices_close(ours, theirs):
    assert_close(ours.reshape(len(ours), -1), theirs.reshape(len(theirs), -1))


@pytest.mark.parametrize("name", SMALL_OPTIONS)
@pytest.mark.parametrize("n", [3, 8, 16])
def test_single(race, n, name):
    x = matrices((n, n), False)
    ours = partial(getattr(spectral, name), x, 2, *SMALL_OPTIONS[name].values())
    race(label((1, n, n), False), name, ours, Peer(SINGLE, partial(np.linalg.svd, x), check=None))


@pytest.mark.parametrize("shape", SMALL_SQUARES[:3], ids=str)
def test_small_fantope(race, shape):
    x, u = matrices(shape, True), np.arange(shape[1]) < 2
    theirs = partial(by_numpy, x, True, partial(majorization.project, u=u, workers=1))
    ours = partial(spectral.project_eigenvalues, x, u, workers=1)
    race(label(shape, True), "project_eigenvalues", ours, Peer(SMALL, theirs, assert_matrices_close))


@pytest.mark.parametrize("name", ["dual_norm", "lmo"])
@pytest.mark.parametrize("k", [1, 10])
def test_truncated(race, k, name):
    m, n, rng = 3000, 2000, np.random.default_rng(0)
    y = sparse.csr_array((rng.standard_normal(10 * m), rng.integers([[m], [n]], size=(2, 10 * m))), shape=(m, n))
    theirs = partial(svds, y, k, v0=rng.standard_normal(n), return_singular_vectors=name == "lmo")

    def check(ours, found):
        if name == "dual_norm":
            assert_close(ours, np.linalg.norm(found))
        else:
            assert_close(-np.vdot(ours.u * ours.s, y @ ours.vh.T), np.linalg.norm(found[1]))

    ours = partial(spectral.lmo, y, k, factors=True) if name == "lmo" else partial(spectral.dual_norm, y, k)
    race(f"{m} × {n}, k={k}", name, ours, Peer(TRUNCATED, theirs, check))
