"""Sparse PCA as a transformer."""

import warnings
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from fastperm import _checks, spca
from fastperm.estimators._rebuilt import share_rebuilt
from fastperm.spca import _input, _missing, _table_input
from fastperm.spca._run import Options
from fastperm.spca._several import components_of

_BLOCK = 1 << 20  # entries of the table that are made dense at a time


class SparsePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components with a given number of non-zeros, each proven optimal given those before it.

    Parameters
    ----------
    n_components : int, float or None, default 1
        How many components, or None for as many as the rank allows or as `n_nonzero` lists. If no variance is left
        before a given number is reached, it warns and keeps fewer. A float between 0 and 1 is a share of the total
        variance: components are added until they explain that much.
    n_nonzero : int, list of int or None, default 5
        The most variables in a component: one number, or a list with one per component. None is ordinary PCA.
    standardize : bool, default False
        Whether to divide each column by its standard deviation. A column that is constant, or constant but for
        rounding, gets no loading and a `scale_` of 1.
    missing : {"raise", "drop", "mean"}, default "raise"
        What to do with NaN, None and pandas' NA. ``"drop"`` leaves such samples out of `fit` and `score`, and
        `transform` gives NaN for each score that needs a missing value. ``"mean"`` puts `mean_` in their place, in all
        three. With these two, masked entries are missing too.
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
    fastperm.spca.components : The same from a covariance matrix or a `spca.Table`.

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
        n_components: int | float | None = 1,
        *,
        n_nonzero: int | list[int] | None = 5,
        standardize: bool = False,
        missing: str = "raise",
        gap: float = 1e-6,
        time_limit: float | None = 60,
        method: str = "search",
        workers: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_nonzero = n_nonzero
        self.standardize = standardize
        self.missing = missing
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
            If a parameter is out of its range, an entry is infinite, or missing with ``missing="raise"``, every column
            is constant, or the variances are beyond the range of float64.
        MemoryError
            If the work would not fit in memory.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If a component is not proven optimal.
        UserWarning
            If there are fewer components, or they explain less, than `n_components` asks for.
        """
        standardize = _checks.flag(self.standardize, "standardize")
        options = Options.read(self.gap, self.time_limit, self.method, self.workers, None, None)
        share = self._share()
        table, empty = self._table(X, standardize)
        sizes = self._sizes(*table.shape)
        if not table.variances.any():
            raise ValueError("X has no variance: each of its columns is constant")
        with warnings.catch_warnings():
            if self.n_components is None or share:
                warnings.filterwarnings("ignore", "no variance is left")
            found = components_of(_input.deflation_of(table), sizes, options, share)
        if found.interrupted:
            raise KeyboardInterrupt

        self.mean_ = table.mean
        self.scale_ = table.scale
        self.components_ = found.loadings
        self.n_components_ = len(found.loadings)
        self.explained_variance_ = found.explained_variance
        self.explained_variance_ratio_ = found.explained_variance_ratio
        self.bound_ = np.array([each.bound for each in found.solutions])
        self.gap_ = np.array([each.gap for each in found.solutions])
        self.status_ = [str(each.status) for each in found.solutions]
        self._patterns = table._regression_on_scores(found.loadings)
        # `score` leaves out the columns that have no mean, or no deviation to be measured in.
        self._unscored = np.flatnonzero(table.variances == 0) if standardize else empty
        if share and (explained := found.explained_variance_ratio.sum()) < share:
            message = f"the {self.n_components_} components explain only {explained:.6g} of the variance, not {share}"
            warnings.warn(message, stacklevel=2)
        if any(status != "optimal" for status in self.status_):
            message = f"a component is not proven optimal: the largest gap is {self.gap_.max():.2g}; see status_"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def _validated(self, X: Any, **options: Any) -> Any:
        """Return floats, dense or sparse, which may not be finite."""
        if _missing.policy(self.missing) != "raise" and isinstance(X, np.ma.MaskedArray):
            X = _table_input.numbers(X, _missing.Source("X", None))
        return validate_data(self, X, dtype=(np.float64, np.float32), ensure_all_finite=False, **options)

    def _source(self) -> _missing.Source:
        names = getattr(self, "feature_names_in_", None)
        return _missing.Source("X", None if names is None else names.tolist())

    def _table(self, X: Any, standardize: bool) -> tuple[spca.Table, Any]:
        """Return the table, and its columns that have no value."""
        checked = self._validated(X, accept_sparse=("csc", "csr"), ensure_min_samples=2)
        source = self._source()
        given = _table_input.completed(_table_input.numbers(checked, source), X, self.missing, source)
        return spca.Table._of(given, standardize), given.empty

    def _share(self) -> float | None:
        """Return `n_components` if it is a share of the variance."""
        if not isinstance(self.n_components, (float, np.floating)):
            return None
        if not 0 < self.n_components < 1:
            raise ValueError(f"n_components must be an integer, or a share between 0 and 1, got {self.n_components}")
        return float(self.n_components)

    def _sizes(self, samples: int, n: int) -> list[int]:
        """Return the number of non-zeros of each component that may be needed."""
        given = n if self.n_nonzero is None else self.n_nonzero
        is_count = self.n_components is not None and self._share() is None
        count = _checks.count(self.n_components, "n_components", n + 1) if is_count else None
        if np.ndim(given) == 0:
            return [_checks.count(given, "n_nonzero", n)] * (count or min(n, samples - 1))
        sizes = [_checks.count(each, "each of n_nonzero", n) for each in np.asarray(given, object)]
        if not sizes or (is_count and self.n_components != len(sizes)):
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
            With ``missing="drop"``, a score is NaN if one of its component's variables is missing.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        ValueError
            If an entry is infinite, or missing with ``missing="raise"``.
        """
        check_is_fitted(self)
        X = self._validated(X, accept_sparse="csr", reset=False)
        _missing.find(X, self.missing, self._source())
        used = np.flatnonzero(self.components_.any(axis=0))
        # A sparse product adds in one order, and BLAS in one that depends on the shape.
        loadings = sparse.csr_array(self.components_[:, used])
        rows = max(_BLOCK // len(used), 1)
        scores = np.empty((X.shape[0], self.n_components_), X.dtype)
        for start in range(0, len(scores), rows):
            block = X[start : start + rows][:, used]
            block = block if isinstance(block, np.ndarray) else block.toarray()
            block = (block - self.mean_[used]) / self.scale_[used]
            if self.missing == "mean":
                block[np.isnan(block)] = 0
            scores[start : start + rows] = (loadings @ block.T).T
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

    def score(self, X: Any, y: Any = None) -> float:
        """Return the share of a table's variance that the components rebuild.

        It is 1 − ‖X − X̂‖² / ‖X − `mean_`‖², where X̂ is ``inverse_transform(transform(X))`` and each column is divided
        by its `scale_`. Columns that had no value in `fit` are left out, and with `standardize` all that were constant.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, one per row. One is enough.
        y : None
            Ignored. It is there for scikit-learn's pipelines.

        Returns
        -------
        float
            At most 1, and negative if `mean_` alone is the better estimate. On the table that was fitted it is at least
            the sum of `explained_variance_ratio_`, since the scores also explain a part of the other variables.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        ValueError
            If an entry is infinite, or missing with ``missing="raise"``, or if ``missing="drop"`` leaves no sample.
        """
        check_is_fitted(self)
        source = self._source()
        values = _table_input.numbers(self._validated(X, accept_sparse=("csc", "csr"), reset=False), source)
        places = _missing.find(values, self.missing, source)
        values = _missing.filled(values, places, self.mean_)
        if self.missing == "drop":
            values = values[_missing.complete_samples(values.shape[0], places, self._unscored)]
            if not values.shape[0]:
                raise ValueError("missing='drop' leaves no sample of X: give missing='mean'")
        scale = self.scale_.copy()
        scale[self._unscored] = np.inf
        return share_rebuilt(values, self.mean_, scale, self.components_, self._patterns)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from 0.1.0 lacks these.
        defaults: dict[str, Any] = {"missing": "raise"}
        if "_patterns" in state:
            constant = (state["scale_"] == 1) & ~state["_patterns"].any(axis=0)
            defaults["_unscored"] = np.flatnonzero(constant & bool(state["standardize"]))
        super().__setstate__(defaults | state)
