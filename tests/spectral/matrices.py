"""Matrices with known spectra, the table of functions, and norms from their definitions."""

from functools import partial
from unittest import mock

import numpy as np
import pytest

from fastperm import spectral
from fastperm.spectral import _small

NORMS = ["norm", "dual_norm"]
MAPS = ["prox", "prox_squared", "project", "project_dual"]
NAMES = [*NORMS, "subgradient", "lmo", *MAPS]
EPS = np.finfo(float).eps

each_function = pytest.mark.parametrize("name", NAMES)
each_field = pytest.mark.parametrize("field", [float, complex])
each_symmetry = pytest.mark.parametrize("hermitian", [False, True], ids=["general", "hermitian"])


def call(name, x, k=2, parameter=0.7, module=spectral, **options):
    """Any of the functions, with a step or a radius if it takes one."""
    return partial(getattr(module, name), x, k, **options)(*[parameter] * (name in ("lmo", *MAPS)))


def lapack_only():
    """A context in which the native code declines every matrix."""
    return mock.patch.multiple(_small, _call_native=lambda *_: None, _decompose_native=lambda *_: None)


def adjoint(x):
    return x.mT.conj()


def normal(rng, shape, field=float, hermitian=False):
    x = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if field is complex else 0)
    return x + adjoint(x) if hermitian else x


def frame(rng, n, count, field=float):
    return np.linalg.qr(normal(rng, (n, count), field)).Q


def with_values(rng, shape, values, field=float, hermitian=False):
    """A random matrix with these singular values, or eigenvalues."""
    left = frame(rng, shape[0], len(values), field)
    return (left * values) @ adjoint(left if hermitian else frame(rng, shape[1], len(values), field))


def singular(x):
    return np.linalg.svd(x, compute_uv=False)


def inner(x, y):
    return (x.conj() * y).real.sum(axis=(-2, -1))


def dual_norm(y, k, gauge=2):
    return np.linalg.norm(singular(y)[..., :k], {1: np.inf, 2: 2, np.inf: 1}[gauge], axis=-1)


def norm(x, k, gauge=2):
    s = singular(x)
    k = min(k, s.shape[-1])
    tails = s[..., ::-1].cumsum(axis=-1)[..., ::-1]
    level = (tails[..., :k] / np.arange(k, 0, -1)).min(axis=-1, keepdims=True)
    return np.linalg.norm(np.maximum(s[..., :k], level), gauge, axis=-1)


def assert_near(actual, expected, scale=None, tolerance=200 * EPS):
    """Equal relative to `scale`, or else to the largest entry: a decomposition promises no more."""
    assert np.shape(actual) == np.shape(expected)
    scale = np.abs(expected).max(initial=0) if scale is None else scale
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale, equal_nan=False)
