"""Majorization as constraints, for vectors and for eigenvalues.

In all of them u must not increase: the caller sees to that. A u of k < n entries stands for one that goes on with
zeros, and x must then be known not to be negative. With `weak`, the total of x may fall short.
"""

import numpy as np

from fastperm import _checks
from fastperm.conic import Affine, Model
from fastperm.hulls import _network


def check_form(form: object) -> str:
    return _checks.choice(form, "form", ("auto", "dual", "network"))


def descending(model: Model, u: Affine, *, nonnegative: bool = False) -> None:
    model.require(u[..., :-1] >= u[..., 1:])
    if nonnegative:
        model.require(u[..., -1] >= 0)


def magnitudes(model: Model, x: Affine) -> Affine:
    """Return a new y ≥ |x|."""
    y = model.variable(*x.shape, unit=model.unit_of(x))
    model.require(y >= x, y >= -x)
    return y


def majorize(model: Model, x: Affine, u: Affine, form: str, *, weak: bool = False, mass: float | None = None) -> None:
    """Require that u majorizes x, along the last axis.

    If x is known not to be negative and to add up to at most `mass`, then the new variables are enclosed.
    """
    n, k = x.shape[-1], u.shape[-1]
    if form == "auto":
        # The solvers take about as long for a comparator as for one and a half entries of t: see the benchmarks.
        form = "dual" if n * (k - 2) <= 1.5 * _network.most_comparators(n) else "network"
    if form == "network":
        _by_network(model, x, u, weak, mass)
    else:
        _by_duality(model, x, u, weak, mass)


def _by_duality(model: Model, x: Affine, u: Affine, weak: bool, mass: float | None) -> None:
    """The sum of the j largest entries is the least j r + Σ (x − r)₊ over r. For j = 1 that needs no variables."""
    *batch, n = x.shape
    k = u.shape[-1]
    model.require(x.sum(-1) <= u.sum(-1) if weak else x.sum(-1) == u.sum(-1))
    if k > 1:
        model.require(x <= u[..., :1])
    if k > 2:
        unit = model.unit_of(x, u)
        j = np.arange(2, k)
        t = model.enclose(model.variable(*batch, k - 2, n, unit=unit), mass)
        r = model.enclose(model.variable(*batch, k - 2, unit=unit), mass)  # at best the j-th largest entry
        model.require(t >= 0, t >= x[..., None, :] - r[..., None])
        model.require(j * r + t.sum(-1) <= u.cumsum(-1)[..., 1:-1])


def _by_network(model: Model, x: Affine, u: Affine, weak: bool, mass: float | None) -> None:
    """Goemans' formulation: x goes through a sorting network to u, and a comparator may only spread its two inputs.

    Send any c through the same network. No comparator lowers c·x, so that is at most (sorted c)·u, as majorization
    asks. And each permutation of u gets through, by being sorted.
    """
    *batch, n = x.shape
    k = u.shape[-1]
    unit = model.unit_of(x, u)

    # A network that cannot fit is refused while its layers are still being listed.
    variables_per_comparator = 2 * x.size // n
    if k == n:
        model.reserve(variables_per_comparator * _network.most_comparators(n))
    layers = []
    comparators = 0
    for layer in _network.layers_backwards(n, k):
        layers.append(layer)
        comparators += len(layer[0])
        model.reserve(variables_per_comparator * comparators)

    wires = model.columns_of(x if x.is_variable else model.enclose(model.define(x), mass))
    for i, j in reversed(layers):
        a, b = Affine.of_columns(wires[..., i]), Affine.of_columns(wires[..., j])
        both = model.enclose(model.variable(*batch, 2 * len(i), unit=unit), mass)
        high, low = both[..., : len(i)], both[..., len(i) :]
        model.require(high + low == a + b, high >= a, high >= b)
        wires[..., np.concatenate([i, j])] = model.columns_of(both)
    outputs = Affine.of_columns(wires)
    for part, limit in ((outputs[..., :k], u), (outputs[..., k:], 0)):
        model.require(part <= limit if weak else part == limit)


def majorize_eigenvalues(model: Model, M: Affine, u: Affine, *, weak: bool = False) -> None:
    """Require that u majorizes the eigenvalues of a symmetric M. It is the dual form, with matrices for vectors."""
    n, k = len(M), len(u)
    model.require(M.trace() <= u.sum() if weak else M.trace() == u.sum())
    if k > 1:
        model.psd(u[0] * np.eye(n) - M)
    if k > 2:
        unit = model.unit_of(M, u)
        j = np.arange(2, k)
        T = model.variable(k - 2, n, n, unit=unit, symmetric=True)
        r = model.variable(k - 2, unit=unit)
        model.psd(T)
        model.psd(T - M + r[:, None, None] * np.eye(n))
        model.require(j * r + T.trace() <= u.cumsum(-1)[1:-1])


def majorized_matrix(model: Model, u: Affine, shape: tuple[int, int], kind: str, *, signed: bool = False) -> Affine:
    """Return a new matrix whose spectrum u majorizes.

    For singular values, and with `signed` for eigenvalues, the magnitudes are weakly majorized.
    """
    rows, columns = shape
    unit = model.unit_of(u)
    if kind == "rectangular":
        # If [[P, M], [Mᵀ, Q]] ⪰ 0, the means of the eigenvalues of P and Q weakly majorize the singular values of M.
        # With M = UΣVᵀ, they are equal for P = UΣUᵀ and Q = VΣVᵀ.
        whole = model.variable(rows + columns, rows + columns, unit=unit, symmetric=True)
        model.psd(whole)
        majorize_eigenvalues(model, whole[:rows, :rows], u, weak=True)
        majorize_eigenvalues(model, whole[rows:, rows:], u, weak=True)
        return whole[:rows, rows:]
    M = model.variable(rows, rows, unit=unit, symmetric=True)
    if kind == "symmetric" and signed:
        # In the eigenvectors of M, the diagonal of a Y ⪰ ±M is at least |λ|, and eigenvalues majorize a diagonal.
        Y = model.variable(rows, rows, unit=unit, symmetric=True)
        model.psd(Y - M)
        model.psd(Y + M)
        majorize_eigenvalues(model, Y, u, weak=True)
    else:
        if kind == "psd":
            model.psd(M)
        majorize_eigenvalues(model, M, u)
    return M
