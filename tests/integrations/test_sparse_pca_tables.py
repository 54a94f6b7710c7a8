"""`SparsePCA` on wide tables, with missing values, for a share of the variance, and on held-out samples."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.utils import get_tags

from fastperm import spca
from fastperm.estimators import SparsePCA

WINE = load_wine().data

dense_and_sparse = pytest.mark.parametrize("kind", [np.array, sparse.csr_array], ids=["dense", "sparse"])
raw_and_standardized = pytest.mark.parametrize("standardize", [False, True])


def planted(rng, samples, n):
    """Two groups of four variables, in noise that is mostly zeros."""
    X = rng.standard_normal((samples, n)) * (rng.random((samples, n)) < 0.4)
    X[:, :4] += 9 * rng.standard_normal((samples, 1))
    X[:, 4:8] += 5 * rng.standard_normal((samples, 1))
    return X


def share_rebuilt(model, X):
    back = model.inverse_transform(model.transform(X))
    return 1 - np.square((X - back) / model.scale_).sum() / np.square((X - model.mean_) / model.scale_).sum()


@dense_and_sparse
@raw_and_standardized
def test_a_wide_table_gives_what_its_covariance_gives(standardize, kind, rng, monkeypatch):
    X = planted(rng, 40, 1001)
    expected = spca.components((np.corrcoef if standardize else np.cov)(X.T), 4, 2)
    monkeypatch.delattr(spca.Table, "_covariance")
    model = SparsePCA(2, n_nonzero=4, standardize=standardize).fit(kind(X))
    assert_allclose(model.components_, expected.loadings, atol=1e-7)
    assert_allclose(model.explained_variance_ratio_, expected.explained_variance_ratio)
    scores = model.transform(kind(X))
    fitted = scores @ np.linalg.lstsq(scores, X - X.mean(0))[0]
    assert_allclose(model.inverse_transform(scores) - X.mean(0), fitted, atol=1e-10)


def test_a_wide_sparse_table_is_not_made_dense(rng):
    X = sparse.random_array((20_000, 1500), density=0.001, random_state=rng, format="csr")
    X = sparse.hstack([X, 9 * X[:, [0, 0]]], format="csr")
    X.data[::5000] = np.nan
    tracemalloc.start()
    model = SparsePCA(n_nonzero=2, missing="mean").fit(X)
    model.transform(X)
    score = model.score(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (np.flatnonzero(model.components_).tolist(), score > 0) == ([1500, 1501], True)
    assert peak < 20_000 * 1500 * 8 / 3


@pytest.mark.parametrize("share", [0.1, 0.6, np.float32(0.9), 0.999])
def test_a_share_without_sparsity_is_that_of_pca(share):
    scaled = WINE / WINE.std(axis=0)
    assert SparsePCA(share, n_nonzero=None).fit(scaled).n_components_ == PCA(float(share)).fit(scaled).n_components_


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_nonzero", [3, [4, 3, 2, 2, 2, 2, 2]])
def test_a_share_takes_the_fewest_components(n_nonzero):
    ratios = SparsePCA(0.5, n_nonzero=n_nonzero, standardize=True).fit(WINE).explained_variance_ratio_
    assert ratios[:-1].sum() < 0.5 <= ratios.sum()


def test_a_share_that_is_out_of_reach_or_out_of_range():
    with pytest.warns(UserWarning, match="2 components explain only 0.2"):
        SparsePCA(0.9, n_nonzero=[2, 2], standardize=True).fit(WINE)
    for share in (0.0, 1.0, 2.0, -0.5, np.nan):
        with pytest.raises(ValueError, match="a share between 0 and 1"):
            SparsePCA(share).fit(WINE)


@dense_and_sparse
@raw_and_standardized
def test_the_score_is_the_share_that_is_rebuilt(standardize, kind, rng):
    X = planted(rng, 60, 15)
    X[:, 2] += 1e6
    model = SparsePCA(3, n_nonzero=3, standardize=standardize).fit(kind(X[:40]))
    assert model.score(kind(X[:40])) >= model.explained_variance_ratio_.sum()
    for held_out in (X[:40], X[40:], X[40:41], X[40:] + 3):
        assert model.score(kind(held_out)) == pytest.approx(share_rebuilt(model, held_out), abs=1e-9)
    assert model.score(kind(model.mean_[None])) == 1


@pytest.mark.parametrize("unit", [1e-158, 1e151])
def test_the_score_has_no_unit(unit):
    scores = [SparsePCA(2).fit(X[::2]).score(X[1::2]) for X in (WINE, WINE * unit)]
    assert scores[1] == pytest.approx(scores[0], rel=1e-9)


def test_a_column_with_no_deviation_to_be_measured_in_is_not_scored():
    model = SparsePCA(standardize=True).fit(np.c_[WINE, np.full(178, 5)])
    expected = SparsePCA(standardize=True).fit(WINE).score(WINE)
    state = {key: value for key, value in model.__getstate__().items() if key not in ("missing", "_unscored")}
    released = SparsePCA.__new__(SparsePCA)
    released.__setstate__(state)  # as from a pickle of 0.1.0
    for each in (model, released, pickle.loads(pickle.dumps(model))):
        assert each.score(np.c_[WINE, 1e6 * np.arange(178)]) == pytest.approx(expected)


def test_a_grid_search_prefers_the_whole_of_a_planted_group(rng):
    X = rng.standard_normal((60, 40))
    X[:, :5] += 2 * rng.standard_normal((60, 1))
    scores = GridSearchCV(SparsePCA(), {"n_nonzero": [1, 2, 5]}, cv=3).fit(X).cv_results_["mean_test_score"]
    assert scores[0] < scores[1] < scores[2]


def with_gaps(rng):
    X = planted(rng, 50, 10)
    X[[3, 3, 8, 20, 41, 45], [0, 9, 5, 9, 1, 9]] = np.nan
    return X


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.csc_matrix, pd.DataFrame])
def test_missing_values_are_counted_by_each_method(kind, rng):
    X = with_gaps(rng)
    model = SparsePCA().fit(kind(np.nan_to_num(X)))
    for method in (model.transform, model.score, model.fit):
        with pytest.raises(
            ValueError, match=r"X has 6 missing values .* in 5 of 50 .* row 3, column 0.* missing='mean'"
        ):
            method(kind(X))


def masked(X):
    return np.ma.array(np.nan_to_num(X, nan=99), mask=np.isnan(X))


def nullable(X):
    return pd.DataFrame(X).convert_dtypes()


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, masked, nullable])
def test_the_mean_is_that_of_the_fit(kind, rng):
    X = with_gaps(rng)
    filled = SimpleImputer().fit(X[:40]).transform(X)
    ours = SparsePCA(2, n_nonzero=4, standardize=True, missing="mean").fit(kind(X[:40]))
    theirs = SparsePCA(2, n_nonzero=4, standardize=True).fit(filled[:40])
    assert_allclose(ours.transform(kind(X)), theirs.transform(filled), atol=1e-12)
    assert ours.score(kind(X[40:])) == pytest.approx(theirs.score(filled[40:]))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, masked, nullable])
def test_dropping_keeps_a_row_of_scores_for_each_sample(kind, rng):
    X = with_gaps(rng)
    complete = X[~np.isnan(X).any(axis=1)]
    ours = SparsePCA(2, n_nonzero=4, missing="drop").fit(kind(X))
    theirs = SparsePCA(2, n_nonzero=4).fit(complete)
    expected = theirs.transform(np.nan_to_num(X))
    expected[[3, 41, 8], [0, 0, 1]] = np.nan
    assert_allclose(ours.transform(kind(X)), expected, atol=1e-12)
    assert ours.score(kind(X)) == pytest.approx(theirs.score(complete))
    with pytest.raises(ValueError, match="leaves no sample"):
        ours.score(kind(X[[3, 8]]))


@pytest.mark.parametrize("missing", ["drop", "mean"])
def test_a_column_with_no_value_plays_no_part(missing):
    ours = SparsePCA(n_nonzero=None, missing=missing).fit(np.c_[WINE, np.full(178, np.nan)])
    theirs = SparsePCA(n_nonzero=None).fit(WINE)
    for last in (np.nan, 1e6):
        X = np.c_[WINE, np.full(178, last)]
        assert_allclose(ours.transform(X), theirs.transform(WINE))
        assert ours.score(X) == pytest.approx(theirs.score(WINE))


@dense_and_sparse
@pytest.mark.parametrize("missing", ["drop", "mean"])
def test_gaps_stay_in_the_callers_table_and_infinities_are_refused(missing, kind, rng):
    X = with_gaps(rng)
    given = kind(X)
    model = SparsePCA(missing=missing).fit(given)
    for method in (model.transform, model.score, model.fit):
        method(given)
        assert_array_equal(sparse.csr_array(given).toarray(), X)
        with pytest.raises(ValueError, match="X must be finite, got inf in row 3, column 0"):
            method(kind(np.nan_to_num(X, nan=np.inf)))


def test_the_tags_follow_missing():
    allowed = [get_tags(SparsePCA(missing=each)).input_tags.allow_nan for each in ("raise", "drop", "mean")]
    assert allowed == [False, True, True]
    with pytest.raises(ValueError, match="missing must be one of"):
        SparsePCA(missing="omit").fit(WINE)
