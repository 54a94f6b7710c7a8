"""The k-support norm and its relatives in NumPy. A gauge is a number p, or an array of k ordered weights."""

import numpy as np
from scipy.sparse import csr_array

# Up to this length NumPy's sorting networks beat its partition, and reductions are slow per row.
SHORT = 256


def _largest(a, k, ordered):
    """Rearrange the rows of `a` in place, and return their k largest entries, increasing if `ordered`."""
    if a.shape[1] <= SHORT:
        a.sort()
    else:
        a.partition(-k)
        if ordered:
            a[:, -k:].sort()
    return a[:, -k:]


def _top_and_means(a, k):
    """The k largest entries of `a` and the tail means that start at them, smallest entry first."""
    top = _largest(a, k, ordered=True)
    means = top.cumsum(axis=1)
    means += np.einsum("ij->i", a[:, :-k])[:, None]
    means /= np.arange(1, k + 1)
    return top, means


def _top_and_level(x, k):
    """Increasing magnitudes that include the head, and delta as a column."""
    a = np.abs(x)
    if a.shape[1] > SHORT:
        # Long dense rows seldom have a head, and then there is nothing to select.
        delta = np.einsum("ij->i", a)[:, None] / k
        if np.all(a.max(axis=1, keepdims=True) <= delta):
            return np.broadcast_to(0.0, (len(a), k)), delta
    top, means = _top_and_means(a, k)
    return top, np.take_along_axis(means, means.argmin(axis=1)[:, None], axis=1)


def _p_norm(a, p):
    if p == 1:
        return np.einsum("ij->i", a)
    if p == 2:
        return np.sqrt(np.einsum("ij,ij->i", a, a))
    return a.max(axis=1) if p == np.inf else np.einsum("ij->i", a**p) ** (1 / p)


def tail_means(x, k):
    return _top_and_means(np.abs(x), k)[1][:, ::-1]


def level(x, k):
    top, delta = _top_and_level(x, k)
    return np.count_nonzero(top > delta, axis=1), delta[:, 0]


def majorant(x, k):
    return np.maximum(*_top_and_level(x, k))[:, ::-1]


def norm(x, k, gauge=2):
    if np.ndim(gauge):
        return np.einsum("ij,j->i", majorant(x, k), gauge)
    if gauge == 1:
        return _p_norm(np.abs(x), 1)
    if gauge == np.inf:
        a = np.abs(x)
        return np.maximum(_p_norm(a, np.inf), _p_norm(a, 1) / k)
    return _p_norm(np.maximum(*_top_and_level(x, k)), gauge)


def dual_norm(y, k, gauge=2):
    a = np.abs(y)
    if np.ndim(gauge):
        return (_largest(a, k, ordered=True)[:, ::-1].cumsum(axis=1) / gauge.cumsum()).max(axis=1)
    if gauge == 1:
        return _p_norm(a, np.inf)
    return _p_norm(_largest(a, k, ordered=False), 1 if gauge == np.inf else gauge / (gauge - 1))


def subgradient(x, k):
    """For gauge 2 and rows without zeros."""
    top, delta = _top_and_level(x, k)
    chi = np.abs(x)
    np.maximum(chi, delta, out=chi)
    chi *= 1 / _p_norm(np.maximum(top, delta), 2)[:, None]
    return np.copysign(chi, x, out=chi)


def lmo(g, k):
    """For gauge 2 and rows without ties, where a threshold does the work of the slower `argpartition`."""
    z = np.abs(g)
    top = _largest(z, k, ordered=False)
    keep = np.abs(g) >= top[:, :1]
    np.multiply(g, -1 / _p_norm(top, 2)[:, None], out=z)
    z *= keep
    return z


def atoms(x, k):
    """For one vector with more than k non-zeros, by systematic sampling with probabilities min(|x| / delta, 1)."""
    a, delta = np.abs(x), level(x[None], k)[1]
    ends = np.minimum(a / delta, 1).cumsum()
    # The sample changes only where the offset passes the end of an interval.
    cuts = np.unique(np.concatenate([[0, 1], ends[:-1] % 1]))
    weights = np.diff(cuts)
    columns = ends[:-1].searchsorted(np.arange(k)[:, None] + (cuts[:-1] + weights / 2)).T.ravel()
    values = np.copysign(np.maximum(a, delta), x)[columns]
    return weights, csr_array((values, columns, k * np.arange(len(cuts))), shape=(len(weights), len(x)))
