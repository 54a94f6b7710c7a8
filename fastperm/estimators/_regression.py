"""Least squares with the squared k-support norm."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from fastperm import _checks, _native
from fastperm._centring import Centred
from fastperm._checks import Floats
from fastperm.estimators._least_squares import minimize

_LARGEST_GRAM = 1000  # beyond this, forming it may cost more than all the iterations


class KSupportRegression(RegressorMixin, BaseEstimator):
    """Least squares with the squared k-support norm as its penalty.

    It minimizes ‖y − Xw − b‖² / (2 · n_samples) + (alpha / 2) · norm(w)², by accelerated proximal gradient. That is
    slow on features of very different scales, so standardize them.

    Parameters
    ----------
    k : int, default 1
        The k of the norm. With 1 the penalty is a squared lasso, and with n_features or more it is ridge regression.
    alpha : float, default 1.0
        The weight of the penalty. It must be positive.
    fit_intercept : bool, default True
        Whether to fit b, which is not penalized. Otherwise b is 0.
    tol : float, default 1e-10
        The fit stops when the duality gap is at most this share of the objective at w = 0.
    max_iter : int, default 100_000
        The most iterations. If they run out, there is a `ConvergenceWarning`.
    warm_start : bool, default False
        Whether to start from the `coef_` of the last fit.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients w.
    intercept_ : float
        The intercept b.
    dual_gap_ : float
        The duality gap: the objective is within this of its minimum.
    n_iter_ : int
        The iterations taken.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names. It is set only if X had column names that are all strings.

    See Also
    --------
    fastperm.ksupport.norm : The norm in the penalty.
    fastperm.ksupport.prox_squared : The proximal map that each iteration takes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.preprocessing import scale
    >>> from fastperm.estimators import KSupportRegression
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = KSupportRegression(k=3, alpha=0.1).fit(scale(X), y)
    >>> model.coef_.round(1).tolist()
    [0.0, -6.5, 24.5, 12.6, -1.4, 0.0, -9.7, 0.0, 22.4, 1.2]
    """

    def __init__(
        self,
        *,
        k: int = 1,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        tol: float = 1e-10,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.k = k
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the coefficients and the intercept.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, one per row. A sparse matrix stays sparse.
        y : array_like of shape (n_samples,)
            The targets.
        sample_weight : float or array_like of shape (n_samples,), optional
            Weights that make the first term of the objective a weighted mean. None may be negative, nor all zero.

        Returns
        -------
        KSupportRegression
            This estimator, fitted.

        Raises
        ------
        ValueError
            If a parameter is out of its range, the data are not finite, or the squares of X overflow float64.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If `tol` is not met within `max_iter` iterations.
        """
        k = _checks.count(self.k, "k")
        alpha = _checks.positive(self.alpha, "alpha")
        tol = _native.as_tolerance(self.tol, "tol")
        max_iter = _checks.count(self.max_iter, "max_iter")
        fit_intercept = _checks.flag(self.fit_intercept, "fit_intercept")
        warm_start = _checks.flag(self.warm_start, "warm_start")
        X, y = validate_data(self, X, y, accept_sparse=("csr", "csc"), dtype=np.float64, y_numeric=True)
        n = X.shape[1]
        weights = _weights(sample_weight, len(y))
        if not (kept := weights > 0).all():
            X, y, weights = X[kept], y[kept], weights[kept]

        y = y.astype(np.float64)
        x_means = np.zeros(n)
        pending_means = np.zeros(n)
        y_mean = 0.0
        if fit_intercept:
            table = Centred(X, weights)
            X, x_means, pending_means = table.matrix, table.mean, table.pending_mean
            target = Centred(y[:, None], weights)
            y, y_mean = target.matrix[:, 0], target.mean[0]

        # The solution is proportional to y, so y is scaled to keep its squares in range.
        unit = float(np.abs(y).max()) or 1.0
        y = y / unit
        last_coef = getattr(self, "coef_", ())
        start = np.asarray(last_coef) / unit if warm_start and len(last_coef) == n else np.zeros(n)
        target_gap = tol * float(weights @ y**2) / 2
        with np.errstate(over="ignore", invalid="ignore"):
            gram = _gram(X, pending_means, weights)
            fit = minimize(gram, X.T @ (weights * y), k, alpha, start, target_gap, max_iter)
        if not (np.isfinite(fit.w).all() and np.isfinite(fit.gap)):
            raise ValueError("the squares of X are beyond the range of float64: standardize it")

        self.coef_ = fit.w * unit
        self.intercept_ = float(y_mean - x_means @ self.coef_)
        self.dual_gap_ = fit.gap * unit * unit
        self.n_iter_ = fit.iterations
        if fit.gap > target_gap:
            message = f"the duality gap is {self.dual_gap_:.3g} after max_iter = {max_iter} iterations"
            warnings.warn(f"{message}: raise max_iter or tol, or standardize X", ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Any) -> Any:
        """Return the predictions Xw + b.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, one per row.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predicted targets.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csr", "csc"), dtype=(np.float64, np.float32), reset=False)
        return X @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _weights(given: Any, samples: int) -> Floats:
    """Check the sample weights, and scale them to add up to 1."""
    weights = _checks.finite_array(1 if given is None else given, "sample_weight")
    if weights.shape not in ((), (samples,)):
        raise ValueError(f"sample_weight must have shape ({samples},), got {weights.shape}")
    if weights.min() < 0 or not weights.any():
        raise ValueError(f"sample_weight must not be negative or all zero, got {weights.min()} to {weights.max()}")
    weights = np.broadcast_to(weights / weights.max(), samples)
    return np.asarray(weights / weights.sum())


def _gram(X: Any, pending_means: Floats, weights: Floats) -> Callable[[Floats], Any]:
    """Return the product with the weighted second moments of X − pending_means, as `Centred` gives those two."""
    if not sparse.issparse(X) and X.shape[1] <= min(X.shape[0], _LARGEST_GRAM):
        scaled = X * np.sqrt(weights)[:, None]
        moments = scaled.T @ scaled
        return lambda w: moments @ w
    transposed = X.T
    return lambda w: transposed @ (weights * (X @ w)) - pending_means * (pending_means @ w)
