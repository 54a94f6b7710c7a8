"""What `Table` reads, against NumPy and exact fractions, and what it refuses."""

import copy
import datetime
import pickle
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from fastperm import _memory, spca

NAMES = [*"abcd"]
X = np.array([[1.0, 0, 3, 0], [2, 5, 0, 0], [0, 7, 1, 0], [4, 0, 9, 2], [6, 1, 0, 0], [3, 2, 8, 0]])
HOLES = np.zeros(X.shape, bool)
HOLES[[1, 1, 4], [2, 3, 0]] = True
GAPPY = np.where(HOLES, np.nan, X)
FRAME = pd.DataFrame(X, columns=NAMES)
FORMATS = ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]

dense_and_sparse = pytest.mark.parametrize("kind", [np.array, sparse.csr_array], ids=["dense", "sparse"])
raw_and_standardized = pytest.mark.parametrize("standardize", [False, True])


def assert_stands_for(table, values, standardize=False):
    values = np.asarray(values, np.float64)
    n = values.shape[1]
    deviations = values.std(axis=0, ddof=1)
    scale = np.where(standardize & (deviations > 0), deviations, 1)
    centred = (values - values.mean(axis=0)) / scale
    assert table.shape == values.shape
    assert_allclose([table.mean, table.scale], [values.mean(axis=0), scale], rtol=1e-13)
    assert_allclose(table.variances, centred.var(axis=0, ddof=1), rtol=1e-13)
    assert_allclose(table.scores(np.eye(n)), centred, atol=1e-13)
    assert_allclose(table._covariance(), np.cov(centred.T), atol=1e-13)


@raw_and_standardized
@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", ">f8", ">i2", "O"]
)
def test_every_dtype(dtype, standardize):
    assert_stands_for(spca.Table(X.astype(dtype), standardize=standardize), X.astype(dtype), standardize)


@dense_and_sparse
def test_integers_do_not_wrap(kind):
    values = np.array([[-128, 127], [127, 0], [-128, 0]], "i1")
    assert_stands_for(spca.Table(kind(values)), values)


LAYOUTS = {
    "fortran": np.asfortranarray(X),
    "reversed": X[::-1, ::-1].copy()[::-1, ::-1],
    "strided": np.repeat(X, 3, axis=1)[:, ::3],
    "unaligned and read-only": np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape),
    "matrix": X.view(np.matrix),
    "lists": X.tolist(),
    "tuple of rows": tuple(X),
    "exact numbers": [[Decimal(a), Fraction(b), int(c), np.float32(d)] for a, b, c, d in X.tolist()],
    "nothing masked": np.ma.array(X),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout(name):
    table = spca.Table(LAYOUTS[name])
    assert_stands_for(table, X)
    assert (table.names, repr(table)) == (None, "<Table: 6 samples of 4 variables>")


@raw_and_standardized
@pytest.mark.parametrize("flavour", ["array", "matrix"])
@pytest.mark.parametrize("form", FORMATS)
def test_every_sparse_format(form, flavour, standardize):
    table = spca.Table(getattr(sparse, f"{form}_{flavour}")(X), standardize=standardize)
    assert_stands_for(table, X, standardize)
    assert repr(table).endswith(", sparse>")


def test_duplicates_are_summed_and_stored_zeros_are_zeros():
    untidy = sparse.csc_array(([2.0, 1, 3, 0, 0, 5], [2, 0, 2, 0, 1, 3], [0, 3, 6]), shape=(4, 2))
    assert_stands_for(spca.Table(untidy), [[1, 0], [0, 0], [5, 0], [0, 5]])
    assert untidy.indices.tolist() == [2, 0, 2, 0, 1, 3]


ZEROS = pd.SparseDtype(float, 0)
FRAMES = {
    "plain": FRAME,
    "mixed": FRAME.astype({"a": "i1", "b": "f4", "c": "u8"}),
    "nullable": FRAME.astype({"a": "Int64", "b": "Float32", "c": "UInt8"}),
    "objects": FRAME.astype({"b": object}),
    "categories of numbers": FRAME.astype({"c": "category"}),
    "sparse": FRAME.astype(ZEROS),
    "sparse, of several types": FRAME.astype({"a": ZEROS, "b": pd.SparseDtype(int, 0), "c": object, "d": ZEROS}),
    "one column sparse": FRAME.astype({"d": ZEROS}),
    "other fill values": FRAME.astype({"a": pd.SparseDtype(float), "b": pd.SparseDtype(int, 5), "c": "Sparse[float]"}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_pandas(name):
    table = spca.Table(FRAMES[name])
    assert_stands_for(table, X)
    assert (table.names, table._is_sparse) == (NAMES, name.startswith("sparse"))


def test_dummies_beside_numbers_stay_sparse():
    frame = pd.get_dummies(FRAME[["a"]].assign(site=[*"xyzzyx"]), sparse=True)
    table = spca.Table(frame)
    assert_stands_for(table, np.c_[X[:, 0], np.eye(3)[[0, 1, 2, 2, 1, 0]]])
    assert table._is_sparse


def test_labels_of_any_kind():
    labels = [("x", 1), 7, "a", "a"]
    assert spca.solve(spca.Table(FRAME.set_axis(labels, axis=1)), 4).names == labels


def arrow_backed(frame):
    pytest.importorskip("pyarrow")
    return frame.convert_dtypes(dtype_backend="pyarrow")


def arrow(frame):
    return pytest.importorskip("pyarrow").Table.from_pandas(frame)


def polars(frame):
    return pytest.importorskip("polars").from_arrow(arrow(frame))


every_frame = pytest.mark.parametrize("convert", [pd.DataFrame, arrow_backed, arrow, polars])


@every_frame
def test_frames_with_nulls(convert):
    flags = [True, None, False, True, True, False]
    frame = pd.DataFrame(GAPPY, columns=NAMES).astype({"a": "Int32"}).assign(e=pd.array(flags, "boolean"))
    table = spca.Table(convert(frame), missing="drop")
    assert_stands_for(table, np.c_[X[[0, 2, 3, 5]], [1, 0, 1, 0]])
    assert table.names == [*"abcde"]


@every_frame
@pytest.mark.parametrize(
    "column",
    ["1.5", pd.Categorical([*"xyxyxy"]), datetime.date(2020, 1, 1), pd.Timestamp(0), pd.Timedelta(days=1)],
    ids=["text", "category", "date", "timestamp", "duration"],
)
def test_a_column_of_something_else_is_named(column, convert):
    with pytest.raises(TypeError, match=r"data must hold real numbers, got .* column 'other'"):
        spca.Table(convert(FRAME.assign(other=column)))


@every_frame
def test_each_column_has_the_rounding_of_its_own_type(convert):
    nearly_one = 1 + 2.0**-23 * np.array([0, 1, 0, -1])
    frame = pd.DataFrame({"single": nearly_one.astype("f4"), "double": nearly_one})
    assert spca.Table(convert(frame), standardize=True).variances.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (X[0], ValueError, r"samples in rows .* shape \(4,\)"),
        (X[None], ValueError, r"shape \(1, 6, 4\)"),
        (X[:, :0], ValueError, "at least one column"),
        (FRAME[[]], ValueError, "at least one column"),
        (FRAME["a"], ValueError, "samples in rows"),
        ([], ValueError, "samples in rows"),
        (X[:1], ValueError, "at least two samples"),
        (FRAME[:0], ValueError, "at least two samples"),
        (sparse.csr_array(X[:1]), ValueError, "at least two samples"),
        ([[1, 2], [3]], ValueError, "all of one length"),
        ([[1, 2], [3, 10**400]], ValueError, "too large for float64 in row 1, column 1"),
        ([[1, 2], ["3", 4]], TypeError, "got '3' in row 1, column 0"),
        ([[None, np.complex64(1)], [3, 4]], TypeError, "row 0, column 1"),
        (np.array([[1, np.timedelta64(2, "s")], [3, 4]], object), TypeError, "row 0, column 1"),
        (X.astype(complex), TypeError, "data must be real"),
        (sparse.csr_array(X.astype(complex)), TypeError, "data must be real"),
        (FRAME.assign(z=1j), TypeError, "column 'z'"),
        (X.astype("M8[s]"), TypeError, "must hold numbers"),
        ("table.csv", TypeError, "table.csv"),
        (None, TypeError, "got None"),
    ],
)
def test_what_is_no_table(data, error, message):
    with pytest.raises(error, match=message):
        spca.Table(data)


def test_bad_options():
    with pytest.raises(ValueError, match="missing must be one of 'raise', 'drop', 'mean'"):
        spca.Table(X, missing="omit")
    with pytest.raises(TypeError, match="standardize must be True or False"):
        spca.Table(X, standardize="no")
    for loadings in ([1, 0], np.ones((4, 3)), [np.nan, 0, 0, 0]):
        with pytest.raises(ValueError, match="loadings must"):
            spca.Table(X).scores(loadings)


WITH_GAPS = {
    "nan": GAPPY,
    "fortran float32": np.asfortranarray(GAPPY, "f4"),
    "None": np.where(HOLES, None, X).tolist(),
    "NA": np.where(HOLES, np.array(pd.NA), X).tolist(),
    "masked integers": np.ma.array(X.astype(int), mask=HOLES),
    "masked infinities": np.ma.masked_invalid(np.where(HOLES, np.inf, X)),
    "masked text": np.ma.array(np.where(HOLES, "?", X.astype(object)), mask=HOLES),
    "masked rows": list(np.ma.array(X, mask=HOLES)),
    "frame": pd.DataFrame(GAPPY),
    "nullable frame": pd.DataFrame(GAPPY).convert_dtypes(),
    "frame of objects": pd.DataFrame(GAPPY).convert_dtypes().astype(object),
    "sparse frame": pd.DataFrame(GAPPY).astype(ZEROS),
    "frame that leaves out NaN": pd.DataFrame(GAPPY).astype("Sparse[float]"),
    "sparse float32": sparse.csr_array(GAPPY.astype("f4")),
    **{form: sparse.coo_array(GAPPY).asformat(form) for form in FORMATS},
}


@pytest.mark.parametrize("name", WITH_GAPS)
def test_missing_values(name):
    data = WITH_GAPS[name]
    counted = r"3 missing values \(NaN\), in 2 of 6 samples; the first is in row 1, column 2\. Give missing='drop'"
    with pytest.raises(ValueError, match=counted):
        spca.Table(data)
    dropped = spca.Table(data, missing="drop")
    assert dropped.samples.tolist() == [0, 2, 3, 5]
    assert_stands_for(dropped, X[[0, 2, 3, 5]])
    filled = spca.Table(data, missing="mean", standardize=True)
    assert filled.samples.tolist() == [*range(6)]
    assert_stands_for(filled, np.where(HOLES, np.nanmean(GAPPY, axis=0), X), standardize=True)


@dense_and_sparse
@pytest.mark.parametrize("missing", ["drop", "mean"])
def test_a_column_with_no_value_costs_no_sample(missing, kind):
    table = spca.Table(kind(np.c_[X, np.full(6, np.nan)]), missing=missing)
    assert_stands_for(table, np.c_[X, np.zeros(6)])


@dense_and_sparse
def test_a_filled_constant_column_stays_constant(kind, rng):
    constants = np.r_[rng.standard_normal(50), np.finfo(float).max, 5e-324]
    values = np.where(rng.random((37, 52)) < 0.2, np.nan, constants)
    table = spca.Table(kind(values), missing="mean")
    assert_array_equal([table.mean, table.variances], [constants, np.zeros(52)])


def test_dropping_too_much_points_to_the_mean():
    with pytest.raises(ValueError, match=r"leaves 1 of 3 samples.*missing='mean'"):
        spca.Table([[1, None], [None, 2], [3, 4]], missing="drop")


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("missing", ["raise", "drop", "mean"])
def test_an_infinity_is_never_missing(missing, kind):
    values = GAPPY.copy()
    values[4, 1] = -np.inf
    with pytest.raises(ValueError, match="data must be finite, got -inf in row 4, column 1"):
        spca.Table(kind(values), missing=missing)


@dense_and_sparse
@raw_and_standardized
def test_constant_columns_keep_their_places(standardize, kind):
    table = spca.Table(kind(np.c_[np.full(6, 0.1), X, np.zeros(6)]), standardize=standardize)
    assert (table.variances[[0, 5]].tolist(), table.scale[[0, 5]].tolist(), table.mean[0]) == ([0, 0], [1, 1], 0.1)
    expected = spca.solve((np.corrcoef if standardize else np.cov)(X.T), 2)
    assert_allclose(spca.solve(table, 2).loadings, np.r_[0, expected.loadings, 0], atol=1e-12)
    nothing = spca.solve(spca.Table(kind(np.full((3, 2), 0.1)), standardize=standardize), 1)
    assert (nothing.variance, nothing.bound, nothing.status) == (0, 0, "optimal")


@dense_and_sparse
def test_a_large_mean_costs_no_digits(kind, rng):
    values = rng.standard_normal((30, 4)) + np.array([1e14, -1e9, 0, 0])
    values[:, 3] *= rng.random(30) < 0.3
    exact = np.vectorize(Fraction)(values)
    centred = exact - exact.sum(axis=0) / 30
    assert_allclose(spca.Table(kind(values))._covariance(), (centred.T @ centred / 29).astype(float), atol=1e-14)


@dense_and_sparse
def test_standardizing_columns_at_both_ends_of_the_range(kind):
    values = X - [3, 0, 4, 0]
    units = 2.0 ** np.array([1022, -1072, 500, -700])
    table = spca.Table(kind(values * units), standardize=True)
    plain = spca.Table(values, standardize=True)
    assert_allclose(table.scores(np.eye(4)), plain.scores(np.eye(4)), atol=1e-14)
    assert_allclose([table.mean, table.scale], [plain.mean * units, plain.scale * units], rtol=1e-14, atol=1e-323)
    with pytest.raises(ValueError, match="standard deviation is beyond the range"):
        spca.Table(kind([[1.7e308], [-1.7e308]]), standardize=True)


@dense_and_sparse
@pytest.mark.parametrize("exponent", [-520, -450, 450, 509])
def test_variances_near_the_ends_of_the_range(exponent, kind):
    table = spca.Table(kind(np.ldexp(X, exponent)))
    assert_allclose(np.ldexp(table._covariance(), -2 * exponent), np.cov(X.T), atol=1e-9)
    assert_allclose(np.ldexp(table.scores(np.eye(4)), -exponent), X - X.mean(axis=0), atol=1e-14)


@dense_and_sparse
@pytest.mark.parametrize(("unit", "word"), [(1e-160, "small"), (5e-324, "small"), (1e154, "large"), (1e307, "large")])
def test_variances_beyond_the_range_are_refused(unit, word, kind):
    with pytest.raises(ValueError, match=f"too {word} for float64: standardize"):
        spca.Table(kind(X * unit))


@dense_and_sparse
def test_two_samples(kind):
    best = spca.solve(spca.Table(kind(X[:2])), 2)
    assert (best.support.tolist(), best.variance, best.status) == ([1, 2], pytest.approx((25 + 9) / 2), "optimal")


@raw_and_standardized
@pytest.mark.parametrize("missing", ["drop", "mean"])
@pytest.mark.parametrize("values", [X, GAPPY, X * 1e-140], ids=["complete", "gappy", "tiny"])
@pytest.mark.parametrize("kind", [np.array, sparse.csc_array, pd.DataFrame, np.ma.masked_invalid])
def test_the_data_are_neither_changed_nor_shared(kind, values, missing, standardize):
    data = kind(values.copy())
    entries = data.data if sparse.issparse(data) else data
    before = np.array(entries)
    table = spca.Table(data, standardize=standardize, missing=missing)
    scores = table.scores(np.ones(4))
    assert_array_equal(np.array(entries), before)
    entries[:] = 0
    assert_array_equal(table.scores(np.ones(4)), scores)


@pytest.mark.parametrize("name", ["frame", "sparse frame"])
def test_a_copy_is_the_same_problem(name):
    table = spca.Table(WITH_GAPS[name], standardize=True, missing="drop")
    best = spca.solve(table, 2)
    for other in (pickle.loads(pickle.dumps(table)), copy.deepcopy(table)):
        assert (other.names, other.samples.tolist(), repr(other)) == (table.names, [0, 2, 3, 5], repr(table))
        assert_array_equal(other.scores(best.loadings), table.scores(best.loadings))
        assert spca.solve(other, 2, resume=best).variance == pytest.approx(best.variance)


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("missing", ["drop", "mean"])
def test_a_sparse_table_is_not_made_dense(missing, rng):
    data = sparse.random_array((5000, 4000), density=0.001, random_state=rng, format="csr")
    data.data[::500] = np.nan
    assert peak_of(lambda: spca.Table(data, standardize=True, missing=missing)) < 5000 * 4000 / 4


def test_a_dense_table_is_copied_once(dtype, rng):
    data = rng.standard_normal((200, 1000)).astype(dtype)
    assert peak_of(lambda: spca.Table(data, standardize=True)) < 1.2 * 8 * data.size


def test_what_cannot_fit_is_refused_before_it_is_copied(monkeypatch):
    monkeypatch.setattr(_memory, "capacity", lambda: 1 << 26)
    repeated = np.broadcast_to(1.0, (3000, 2000))
    wide = spca.Table(np.eye(2, 3000))

    def jobs():
        for data in (repeated, pd.DataFrame(repeated, copy=False), sparse.coo_array((10**6, 10**6))):
            with pytest.raises(MemoryError, match=r"a table of .* GiB of memory"):
                spca.Table(data)
        with pytest.raises(MemoryError, match="3,000"):
            spca.relax(wide, 2)

    assert peak_of(jobs) < 1 << 20


@pytest.mark.parametrize("data", [X, X[:4], FRAME, X.tolist(), sparse.csr_array(X), sparse.csr_array(X[:4])], ids=type)
@pytest.mark.parametrize(
    "call",
    [
        lambda data: spca.solve(data, 2),
        lambda data: spca.path(data, [2]),
        lambda data: spca.components(data, [2]),
        lambda data: spca.relax(data, 2),
        lambda data: spca.formulate(data, 2),
    ],
    ids=["solve", "path", "components", "relax", "formulate"],
)
def test_a_table_where_a_covariance_belongs(call, data):
    with pytest.raises((TypeError, ValueError), match=r"give spca\.Table\(data\)"):
        call(data)
