"""The estimators, against scikit-learn's own checks and estimators, brute force and CVXPY."""

import itertools
import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_diabetes, load_wine
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from fastperm import cvx, spca
from fastperm.estimators import KSupportRegression, SparsePCA


@estimator_checks.parametrize_with_checks(
    [
        SparsePCA(),
        SparsePCA(standardize=True, n_nonzero=2, missing="drop"),
        SparsePCA(0.5, missing="mean"),
        KSupportRegression(),
    ]
)
def test_conventions(estimator, check):
    check(estimator)


def test_a_grid_search_keeps_names_and_pickles():
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(SparsePCA(n_components=3, standardize=True), KSupportRegression(alpha=0.01))
    grid = {"sparsepca__n_nonzero": [1, 4], "ksupportregression__k": [1, 3]}
    search = GridSearchCV(pipeline.set_output(transform="pandas"), grid, cv=3, error_score="raise").fit(X, y)
    first, second = restored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert list(first.feature_names_in_) == list(X.columns)
    assert list(second.feature_names_in_) == ["sparsepca0", "sparsepca1", "sparsepca2"]
    np.testing.assert_array_equal(restored.predict(X), search.predict(X))
    with pytest.raises(ValueError, match="feature names"):
        restored.predict(X.iloc[:, ::-1])


@pytest.mark.parametrize("standardize", [False, True])
def test_without_sparsity_it_is_pca(standardize):
    X = load_wine().data
    scaled = (X - X.mean(0)) / X.std(0, ddof=1) if standardize else X
    ours, theirs = SparsePCA(n_components=4, n_nonzero=None, standardize=standardize).fit(X), PCA(4, svd_solver="full")
    np.testing.assert_allclose(scores := ours.transform(X), theirs.fit_transform(scaled), atol=1e-7)
    for name in ("components_", "explained_variance_", "explained_variance_ratio_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, atol=1e-9)
    back = ours.inverse_transform(scores)
    np.testing.assert_allclose(
        (back - ours.mean_) / ours.scale_ + theirs.mean_, theirs.inverse_transform(scores), atol=1e-7
    )


def test_components_and_what_they_explain(rng):
    X = rng.standard_normal((40, 7)) @ rng.standard_normal((7, 7)) + 1e6
    model, cov = SparsePCA(n_components=3, n_nonzero=[3, 2, 2]).fit(X), np.cov(X.T)
    best = max(np.linalg.eigvalsh(cov[np.ix_(each, each)])[-1] for each in itertools.combinations(range(7), 3))
    assert model.explained_variance_[0] == pytest.approx(best, rel=1e-6)
    assert best <= model.bound_[0] <= best * (1 + 2e-6)
    assert (np.count_nonzero(model.components_, axis=1).tolist(), model.status_) == ([3, 2, 2], ["optimal"] * 3)
    scores, centred = model.transform(X), X - X.mean(0)
    np.testing.assert_allclose(model.explained_variance_, np.linalg.qr(scores)[1].diagonal() ** 2 / 39)
    fitted = scores @ np.linalg.lstsq(scores, centred)[0]
    np.testing.assert_allclose(model.inverse_transform(scores) - X.mean(0), fitted, atol=1e-7)
    np.testing.assert_array_equal(np.vstack([model.transform(row[None]) for row in X]), scores)


def awkward_table(rng):
    X = rng.standard_normal((60, 8)) * (rng.random((60, 8)) < 0.3)
    X[:, 1], X[:, 2], X[:, 5] = 0.1, 0, 1e9 + X[:, 0] + rng.standard_normal(60)
    return X


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix])
def test_sparse_input_constants_and_offsets(standardize, kind, rng):
    X, varying = awkward_table(rng), [0, 3, 4, 5, 6, 7]
    model = SparsePCA(n_components=2, n_nonzero=3, standardize=standardize).fit(kind(X))
    expected = spca.components((np.corrcoef if standardize else np.cov)(X[:, varying].T), 3, 2)
    np.testing.assert_allclose(model.components_[:, varying], expected.loadings, atol=1e-9)
    np.testing.assert_array_equal(model.transform(kind(X)), model.transform(X))


def with_totals(rng, dtype):
    """Shares, and their row totals, which are 1 but for rounding."""
    shares = rng.gamma(2, size=(80, 4)).astype(dtype)
    shares /= shares.sum(1, keepdims=True)
    assert np.ptp(shares.sum(1)) > 0
    return np.c_[shares, shares.sum(1)]


def mixed_frame(X):
    return pd.DataFrame(X).astype({0: "float64", 4: "Float32" if X.dtype == "float32" else X.dtype})


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, mixed_frame])
@pytest.mark.parametrize("unit", [2.0**-90, 1, -(2.0**90)])
def test_rounding_is_not_scaled_up(kind, unit, dtype, rng):
    X = with_totals(rng, dtype) * dtype.type(unit)
    model = SparsePCA(n_components=2, n_nonzero=5, standardize=True).fit(kind(X))
    expected = PCA(2).fit(StandardScaler().fit_transform(X[:, :4].astype(float) / unit))
    np.testing.assert_allclose(model.components_, np.c_[expected.components_, [0, 0]], atol=1e-9)
    np.testing.assert_allclose(model.explained_variance_ratio_, expected.explained_variance_ratio_)
    assert model.scale_[4] == 1
    scores = model.transform(X)
    X[:, 4] *= 1.5
    np.testing.assert_array_equal(model.transform(X), scores)


def test_years_in_half_precision_are_not_rounding(rng):
    X = rng.integers(2015, 2024, (50, 3)).astype("f2")
    np.testing.assert_allclose(SparsePCA(standardize=True).fit(X).scale_, X.astype(float).std(axis=0, ddof=1))


@pytest.mark.parametrize("samples", [10, 300, 20_000])
def test_the_constant_columns_are_those_of_standard_scaler(samples, rng):
    X = 7 + rng.standard_normal((samples, 40)) * np.logspace(-17, -6, 40)
    constant = StandardScaler().fit(X).scale_ == 1
    assert 0 < constant.sum() < 40
    np.testing.assert_array_equal(SparsePCA(n_nonzero=1, standardize=True).fit(X).scale_ == 1, constant)


def test_small_variation_in_a_long_float32_table_is_kept(rng):
    X = (1000 + rng.standard_normal((50_000, 3)) * [1, 1e-3, 0]).astype("f4")
    X[0, 2] = 1000.01
    scale = SparsePCA(standardize=True).fit(X).scale_
    np.testing.assert_allclose(scale, X.astype(float).std(axis=0, ddof=1))


def test_variances_that_underflow_are_refused():
    for unit in (1e-162, 1e-200):
        with pytest.raises(ValueError, match="too small for float64"):
            SparsePCA().fit(load_wine().data * unit)


def test_subnormal_variances_that_keep_their_digits_are_accepted():
    X = load_wine().data
    model = SparsePCA(n_nonzero=None).fit(X * 1e-158)
    np.testing.assert_allclose(model.explained_variance_ratio_, PCA(1).fit(X).explained_variance_ratio_)


def test_standardizing_the_largest_numbers():
    model = SparsePCA(standardize=True).fit([[0, 1], [1.7e308, 2], [0, 1], [0, 1]])
    np.testing.assert_allclose([*model.explained_variance_, *model.scale_], [2, 0.85e308, 0.5])


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_standardizing_any_unit(unit):
    X, model = load_wine().data, SparsePCA(standardize=True)
    np.testing.assert_allclose(model.fit_transform(X * unit), model.fit_transform(X), atol=1e-10)


@pytest.mark.parametrize("model", [SparsePCA(n_nonzero=2), KSupportRegression(k=3)], ids=type)
def test_sparse_input_is_not_made_dense(model, rng):
    X = sparse.random_array((100_000, 200), density=0.001, random_state=rng, format="csr")
    tracemalloc.start()
    model.fit(X, rng.standard_normal(100_000))
    getattr(model, "predict", None) or model.transform(X)
    model.score(X, np.arange(100_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 200 * 8 / 8


def test_warnings_errors_and_ctrl_c(rng, monkeypatch):
    X = rng.standard_normal((30, 20))
    with pytest.warns(ConvergenceWarning, match="not proven"):
        SparsePCA(method="heuristic").fit(X)
    with pytest.warns(UserWarning, match="no variance is left after 2"):
        assert SparsePCA(n_components=5).fit_transform(X[:3]).shape == (3, 2)
    with pytest.warns(ConvergenceWarning, match="duality gap"):
        KSupportRegression(alpha=1e-3, max_iter=2).fit(X, X[:, 0])
    for model in (SparsePCA(n_nonzero=0), SparsePCA(n_nonzero=[1, 2]), KSupportRegression(alpha=0)):
        with pytest.raises(ValueError, match=r"n_nonzero|alpha"):
            model.fit(X, X[:, 0])
    with pytest.raises(ValueError, match="no variance"):
        SparsePCA().fit(np.full((5, 3), 0.1))

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(spca._search, "search", interrupt)
    with pytest.raises(KeyboardInterrupt):
        SparsePCA(n_components=2).fit(X)


@pytest.mark.parametrize("samples", [8, 40])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("k", [1, 4])
def test_regression_against_cvxpy(k, intercept, samples, rng):
    X = rng.standard_normal((samples, 12)) * (rng.random((samples, 12)) < np.linspace(0.2, 1, 12))
    y, weights = X[:, -3:].sum(1) + 3 + rng.standard_normal(samples), np.r_[0, rng.random(samples - 1)]
    w, b = cp.Variable(12), cp.Variable() * intercept
    objective = weights @ (y - X @ w - b) ** 2 / (2 * weights.sum()) + 0.05 * cvx.ksupport_norm(w, k) ** 2
    least = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    for table in (X, sparse.csr_array(X)):
        for tol in (1e-10, 1e-2):
            model = KSupportRegression(k=k, alpha=0.1, fit_intercept=intercept, tol=tol).fit(table, y, weights)
            loss = np.average((y - model.predict(table)) ** 2, weights=weights) / 2
            excess = loss + 0.05 * cvx.ksupport_norm(model.coef_, k).value ** 2 - least
            assert -1e-6 <= excess <= model.dual_gap_ + 1e-7 <= tol * np.mean(y**2) + 1e-6


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_at_k_equal_to_n_it_is_ridge(kind, rng):
    X, y = awkward_table(rng), rng.standard_normal(60) + 1e6
    ours = KSupportRegression(k=8, alpha=0.05, tol=1e-14).fit(kind(X), y)
    theirs = Ridge(alpha=0.05 * 60, solver="svd").fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=0, atol=1e-4)


def test_a_warm_start():
    X, y = load_diabetes(return_X_y=True)
    model = KSupportRegression(k=3, alpha=1e-3, warm_start=True).fit(X := StandardScaler().fit_transform(X), y)
    cold = model.n_iter_
    assert model.fit(X, y).n_iter_ <= 2 < 20 < cold
    assert model.fit(X[:, :4], y).coef_.shape == (4,)


def test_features_whose_squares_underflow():
    X, y = load_diabetes(return_X_y=True)
    np.testing.assert_allclose(KSupportRegression(k=10).fit(X * 1e-170, y).coef_ * 1e170, X.T @ y / len(y), rtol=1e-9)
