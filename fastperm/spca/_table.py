"""A table of samples, which stands for its covariance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from fastperm import _centring, _checks, _memory, _public
from fastperm.spca import _missing, _table_input

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from fastperm._checks import Floats


class Table:
    """Samples in rows, which stand for their covariance wherever `fastperm.spca` takes a matrix.

    The covariance has the divisor samples − 1. For a wide table it is never formed, except by `relax` and `formulate`.
    The table keeps a centred copy of the data, which is sparse if they are.

    Parameters
    ----------
    data : array_like, sparse matrix or data frame, of shape (samples, n)
        Real numbers, with at least two samples. They are converted to float64. A data frame is one of pandas, Polars or
        Arrow, and its columns name the variables. Text and dates are refused.
    standardize : bool, default False
        Whether to divide each column by its standard deviation, so that the table stands for its correlation. A column
        that is constant, or then constant but for rounding, keeps its place and has no variance.
    missing : {"raise", "drop", "mean"}, default "raise"
        What to do with NaN, None, pandas' NA and masked entries: refuse them, leave out each sample that has one, or
        put the mean of the column in their place. With the last two, a column that has no value counts as constant.

    Attributes
    ----------
    shape : tuple of int
        The number of samples that are used, and n.
    samples : ndarray of int, of shape (samples,)
        The rows of `data` that are used: all, unless some were dropped.
    names : list or None
        The labels of a data frame's columns.
    mean : ndarray of shape (n,)
        What was subtracted from each column.
    scale : ndarray of shape (n,)
        What each column was then divided by: 1 without `standardize`, and for a constant column.
    variances : ndarray of shape (n,)
        The diagonal of the covariance.

    Raises
    ------
    TypeError
        If a column does not hold real numbers.
    ValueError
        If an entry is infinite, or is missing and `missing` is ``"raise"``; if fewer than two samples are left; or if
        the variances are beyond the range of float64.
    MemoryError
        If the copy cannot fit.

    See Also
    --------
    solve : The best component of a table.
    fastperm.estimators.SparsePCA : The same for scikit-learn, with the scores of new samples.

    Examples
    --------
    >>> import numpy as np
    >>> from fastperm import spca
    >>> rng = np.random.default_rng(0)
    >>> data = rng.standard_normal((50, 3000))
    >>> data[:, [5, 70, 2100]] += 3 * rng.standard_normal((50, 1))
    >>> table = spca.Table(data, standardize=True)
    >>> best = spca.solve(table, 3)
    >>> print(best.status, best.support.tolist(), table.scores(best.loadings).shape)
    optimal [5, 70, 2100] (50,)
    """

    def __init__(
        self, data: Any, *, standardize: bool = False, missing: Literal["raise", "drop", "mean"] = "raise"
    ) -> None:
        standardize = _checks.flag(standardize, "standardize")
        self._centre(_table_input.read(data, _missing.policy(missing)), standardize)

    @classmethod
    def _of(cls, given: _table_input.Given, standardize: bool) -> Self:
        """Return the table of numbers that the caller has read itself."""
        table = cls.__new__(cls)
        table._centre(given, standardize)
        return table

    def _centre(self, given: _table_input.Given, standardize: bool) -> None:
        columns = _centring.columns_of(given.values, standardize, given.float32)
        self.shape: tuple[int, int] = given.values.shape
        self.samples: NDArray[np.intp] = given.samples
        self.names: list[Any] | None = given.names
        self.mean: Floats = columns.mean
        self.scale: Floats = columns.scale
        self.variances: Floats = columns.variances
        # The centred and scaled table is `_matrix`, less `_pending_mean` in each row.
        self._matrix = columns.matrix
        self._pending_mean = columns.pending_mean

    def __repr__(self) -> str:
        samples, n = self.shape
        kind = ", sparse" if self._is_sparse else ""
        return f"<Table: {_public.counted(samples, 'sample')} of {_public.counted(n, 'variable')}{kind}>"

    def scores(self, loadings: ArrayLike) -> Floats:
        """Return the value of each sample on one or several components.

        Parameters
        ----------
        loadings : array_like of shape (n,) or (count, n)
            The `loadings` of a result.

        Returns
        -------
        ndarray of shape (samples,) or (samples, count)
            The centred and scaled table times the loadings. Row i belongs to row ``samples[i]`` of the data.

        Raises
        ------
        ValueError
            If the loadings are not finite, or have another length than n.

        Examples
        --------
        >>> from fastperm import spca
        >>> spca.Table([[1, 10], [2, 30], [6, 20]]).scores([1, 0])
        array([-2., -1.,  3.])
        """
        weights = _checks.finite_array(loadings, "loadings")
        n = self.shape[1]
        if weights.ndim not in (1, 2) or weights.shape[-1] != n:
            raise ValueError(f"loadings must have the shape ({n},) or (count, {n}), got {weights.shape}")
        used = np.flatnonzero(weights.reshape(-1, n).any(axis=0))
        weights = weights[..., used].T
        return np.asarray(self._matrix[:, used] @ weights - self._pending_mean[used] @ weights)

    @property
    def _is_sparse(self) -> bool:
        return not isinstance(self._matrix, np.ndarray)

    def _regression_on_scores(self, loadings: Floats) -> Floats:
        """Return the coefficients of each variable's regression on the scores, with a row for each component."""
        # The normal equations would lose a component whose scores are nearly those of the others.
        basis, triangle = np.linalg.qr(self.scores(loadings))
        projections = self._matrix.T @ basis - np.outer(self._pending_mean, basis.sum(axis=0))
        sizes = triangle.diagonal()[:, None]
        return np.asarray(np.linalg.solve(triangle / sizes, projections.T / sizes))

    def _covariance(self) -> Floats:
        samples, n = self.shape
        _memory.require(36 * n * n, f"the covariance of {n:,} variables", "spca.solve does not form it")
        # Scaled first, since the sum of the squares may overflow where their mean does not.
        root = np.sqrt(samples - 1)
        matrix = self._matrix / root if self.variances.max() > 2.0**900 else self._matrix
        cov = matrix.T @ matrix
        cov = cov.toarray() if self._is_sparse else cov
        if matrix is self._matrix:
            cov /= samples - 1
        if self._pending_mean.any():
            pending = self._pending_mean * (np.sqrt(samples) / root)
            cov -= np.outer(pending, pending)
        np.fill_diagonal(cov, self.variances)
        return np.asarray(cov)
