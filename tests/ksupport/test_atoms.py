"""The decomposition of a vector into k-sparse atoms."""

import numpy as np
import pytest
import scipy.sparse
from helpers import LAYOUTS, WIDE, allowance, assert_close, assert_same, patterns, tolerance

from fastperm import ksupport

from . import reference


def check_atoms(x, k):
    weights, atoms = ksupport.atoms(x, k)
    n, k = len(x), min(k, len(x))
    assert isinstance(atoms, scipy.sparse.csr_array)
    atoms.check_format(full_check=True)
    assert atoms.dtype == x.dtype
    assert atoms.shape == (len(weights), n)
    assert 1 <= len(weights) <= n
    assert np.diff(atoms.indptr).max() <= k
    assert np.all(weights > 0)
    assert abs(weights.astype(WIDE).sum() - 1) <= tolerance(x.dtype)

    # Each atom is a signed arrangement of u(x), and so has the norm of x in every gauge.
    dense, u = atoms.toarray(), reference.majorant(x[None], k)
    assert_close(reference.descending(dense)[:, :k], np.broadcast_to(u, (len(weights), k)))
    assert np.all(np.sign(x) * dense >= 0)
    # A weight is a difference of offsets in [0, 1), so its error is absolute, and is multiplied by an atom's entry.
    assert np.all(np.abs(weights.astype(WIDE) @ dense - x) <= allowance(u.max(), x.dtype))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 17, 70])
def test_patterns(n, dtype):
    for k in sorted({1, 2, n // 3 + 1, max(n - 1, 1), n, n + 1}):
        for x in patterns(n, dtype):
            check_atoms(x, k)


def test_sparse_vector_is_its_own_atom():
    for x in ([0, 0, 0, 0], [0, -2, 0, 0], [5, -2, 0, 0.1]):
        weights, atoms = ksupport.atoms(x, 3)
        assert_same(weights, [1])
        assert_same(atoms.toarray(), [x])


@pytest.mark.parametrize("name", ["normal", "constant", "spikes"])
def test_long_vector(name):
    x, k = patterns(40_000, names=[name])[0], 20
    weights, atoms = ksupport.atoms(x, k)
    assert len(weights) <= len(x)
    assert np.diff(atoms.indptr).max() <= k
    assert_close(weights.sum(), 1)
    mean = weights.astype(WIDE) @ atoms.astype(WIDE)
    assert_close(mean.astype(float), x, scale=reference.majorant(x[None], k).max())
    assert_close(np.sqrt(atoms.power(2).sum(axis=1)), np.full(len(weights), reference.norm(x[None], k, 2)[0]))


def test_extreme_scales(dtype):
    info = np.finfo(dtype)
    x = np.array([900, -37, 512, 5, 0, -333, 128], dtype)
    for shift in (info.minexp - 15, info.minexp + 2, info.maxexp - 10):
        check_atoms(np.ldexp(x, shift), 3)
    check_atoms(np.array([info.max, info.tiny, -info.tiny], dtype), 2)


def test_layouts_and_dtypes():
    x = np.array([9.0, -1, 4, 0, 3, -3])
    weights, atoms = ksupport.atoms(x, 3)
    for variant in [x.tolist(), x.astype("i1"), *(layout(x) for layout in LAYOUTS.values())]:
        other_weights, other_atoms = ksupport.atoms(variant, 3)
        assert_same(other_weights, weights)
        assert_same(other_atoms.toarray(), atoms.toarray())


def test_complex_atoms_keep_the_phase():
    x = np.array([3 + 4j, -2j, 1, 0, -1 + 1j])
    weights, atoms = ksupport.atoms(x, 2)
    assert_close(weights @ atoms, x, scale=5)
    assert_close(np.linalg.norm(atoms.toarray(), axis=1), np.full(len(weights), ksupport.norm(x, 2)))


@pytest.mark.parametrize("x", [[1, np.nan], [1, -np.inf], [[1, 2]], 3.0, [], np.ma.masked_equal([1, 2], 2)], ids=repr)
def test_bad_vector(x):
    with pytest.raises(ValueError, match=r"\bx\b"):
        ksupport.atoms(x, 1)


@pytest.mark.parametrize("k", [0, -1, 1.5, True, None])
def test_bad_k(k):
    with pytest.raises((TypeError, ValueError), match=rf"\bk\b.*{k}"):
        ksupport.atoms([1, 2], k)
