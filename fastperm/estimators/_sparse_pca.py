"""Sparse PCA as a transformer."""

import warnings
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from fastperm import _centring, _checks, spca
from fastperm._checks import Floats

_BLOCK = 1 << 20  # entries of the table that are made dense at a time


class SparsePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components with a given number of non-zeros, each proven optimal given those before it.

    Parameters
    ----------
    n_components : int or None, default 1
        How many components, or None for as many as the rank allows or as `n_nonzero` lists. If no variance is left
        before a given number is reached, it warns and keeps fewer.
    n_nonzero : int, list of int or None, default 5
        The most variables in a component: one number, or a list with one per component. None is ordinary PCA.
    standardize : bool, default False
        Whether to divide each column by its standard deviation. A column that is constant, or constant but for
        rounding, gets no loading and a `scale_` of 1.
    gap : float, default 1e-6
        The relative gap at which a component counts as optimal.
    time_limit : float or None, default 60
        The seconds allowed for each component, or None for no limit.
    method : {"search", "T", "heuristic"}, default "search"
        How each component is found, as in `spca.solve`.
    workers : int, optional
        The most threads for the search. With one, a fit that finishes is reproducible.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        One unit vector per row. They need not be orthogonal.
    n_components_ : int
        How many components were found.
    explained_variance_ : ndarray of shape (n_components,)
        The variance that each component adds to those before it, with the divisor n_samples − 1.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Its share of the total variance.
    bound_ : ndarray of shape (n_components,)
        For each component, an upper bound on the variance that any choice of its variables could add.
    gap_ : ndarray of shape (n_components,)
        The relative gap of each component to its bound.
    status_ : list of str
        The `spca.Status` of each component.
    mean_ : ndarray of shape (n_features,)
        What is subtracted from each column.
    scale_ : ndarray of shape (n_features,)
        What each column is then divided by: 1 without `standardize`.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names. It is set only if X had column names that are all strings.

    See Also
    --------
    fastperm.spca.components : The same from a covariance matrix.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from fastperm.estimators import SparsePCA
    >>> X = load_iris().data
    >>> model = SparsePCA(n_nonzero=2).fit(X)
    >>> model.components_.round(2)
    array([[0.39, 0.  , 0.92, 0.  ]])
    >>> model.transform(X).shape
    (150, 1)
    """

    def __init__(
        self,
        *,
        n_components: int | None = 1,
        n_nonzero: int | list[int] | None = 5,
        standardize: bool = False,
        gap: float = 1e-6,
        time_limit: float | None = 60,
        method: str = "search",
        workers: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_nonzero = n_nonzero
        self.standardize = standardize
        self.gap = gap
        self.time_limit = time_limit
        self.method = method
        self.workers = workers

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the components of a table.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, one per row. There must be at least two.
        y : None
            Ignored. It is there for scikit-learn's pipelines.

        Returns
        -------
        SparsePCA
            This estimator, fitted.

        Raises
        ------
        ValueError
            If a parameter is out of its range, X is not finite, every column is constant, or the variances are beyond
            the range of float64.
        MemoryError
            If the covariance, which is dense, would not fit in memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If a component is not proven optimal.
        """
        given = X
        X = validate_data(self, X, accept_sparse=("csr", "csc"), dtype=(np.float64, np.float32), ensure_min_samples=2)
        sizes = self._sizes(*X.shape)
        standardize = _checks.flag(self.standardize, "standardize")
        cov, mean, scale = _centring.covariance(X, standardize, _came_as_float32(given, X))
        if not cov.any():
            raise ValueError("X has no variance: each of its columns is constant")
        with warnings.catch_warnings():
            if self.n_components is None:
                warnings.filterwarnings("ignore", "no variance is left")
            found = spca.components(
                cov, sizes, gap=self.gap, time_limit=self.time_limit, method=self.method, workers=self.workers
            )
        if found.interrupted:
            raise KeyboardInterrupt

        self.mean_ = mean
        self.scale_ = scale
        self.components_ = found.loadings
        self.n_components_ = len(found.loadings)
        self.explained_variance_ = found.explained_variance
        self.explained_variance_ratio_ = found.explained_variance_ratio
        self.bound_ = np.array([each.bound for each in found.solutions])
        self.gap_ = np.array([each.gap for each in found.solutions])
        self.status_ = [str(each.status) for each in found.solutions]
        self._patterns = _regression_on_scores(cov, found)
        if any(status != "optimal" for status in self.status_):
            message = f"a component is not proven optimal: the largest gap is {self.gap_.max():.2g}; see status_"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def _sizes(self, samples: int, n: int) -> Any:
        """Return the number of non-zeros of each component."""
        given = n if self.n_nonzero is None else self.n_nonzero
        count = None if self.n_components is None else _checks.count(self.n_components, "n_components", n + 1)
        if np.ndim(given) == 0:
            return [_checks.count(given, "n_nonzero")] * (count or min(n, samples - 1))
        sizes = [_checks.count(each, "each of n_nonzero") for each in np.asarray(given, object)]
        if not sizes or self.n_components not in (None, len(sizes)):
            raise ValueError(
                f"n_nonzero must have one number for each component, got {given} with "
                f"n_components={self.n_components}; with n_components=None, its length is the count"
            )
        return sizes

    def transform(self, X: Any) -> Any:
        """Return the scores of the samples on each component.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, one per row.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The scores, in float32 if X is, and otherwise in float64. Those of a row have the same bits in any batch.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=(np.float64, np.float32), reset=False)
        used = np.flatnonzero(self.components_.any(axis=0))
        # A sparse product adds in one order, and BLAS in one that depends on the shape.
        loadings = sparse.csr_array((self.components_ / self.scale_)[:, used])
        rows = max(_BLOCK // len(used), 1)
        scores = np.empty((X.shape[0], self.n_components_), X.dtype)
        for start in range(0, len(scores), rows):
            block = X[start : start + rows][:, used]
            block = block if isinstance(block, np.ndarray) else block.toarray()
            scores[start : start + rows] = (loadings @ (block - self.mean_[used]).T).T
        return scores

    def inverse_transform(self, X: Any) -> Any:
        """Return the least-squares estimate of the samples that have these scores.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_components)
            The scores, as from `transform`.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The estimates, in the original units. They also fill in the variables that no component uses.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        ValueError
            If X does not have one column for each component.
        """
        check_is_fitted(self)
        scores = check_array(X, dtype=(np.float64, np.float32))
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X must have a column for each of {self.n_components_} components, got {scores.shape[1]}")
        return (scores @ self._patterns * self.scale_ + self.mean_).astype(scores.dtype, copy=False)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _regression_on_scores(cov: Floats, found: spca.Components) -> Floats:
    """Return the coefficients of each variable's regression on the scores, with a row for each component."""
    cross_covariance = found.loadings @ cov
    # The scores are brought to one size first, so that the system is well scaled.
    deviations = np.sqrt(found.explained_variance)[:, None]
    score_covariance = cross_covariance @ found.loadings.T / deviations / deviations.T
    return np.asarray(np.linalg.solve(score_covariance, cross_covariance / deviations) / deviations)


def _came_as_float32(given: Any, checked: Any) -> list[bool]:
    """Return whether the table was float32. A data frame gets a flag per column, as validation widens mixed types."""
    dtypes = getattr(given, "dtypes", [checked.dtype])
    # By name, since pandas and Polars have types of their own.
    names = [str(dtype).lower() for dtype in dtypes]
    return ["float32" in name or name == "float[pyarrow]" for name in names]
