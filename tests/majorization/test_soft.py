"""Soft ranks, sorting and selection: their values, and the promises of a row function."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pytest
from helpers import LAYOUTS, assert_close, assert_same, largest, on_each_instruction_set, patterns
from scipy.special import logsumexp, softmax
from scipy.stats import rankdata

from fastperm import _memory, majorization

from . import soft_reference
from .operators import each


@dataclass(frozen=True)
class Soft:
    name: str
    options: dict = field(default_factory=dict)

    def __str__(self):
        return "-".join([self.name, *map(str, self.options.values())])

    def __call__(self, x, strength=1.0, module=majorization, **options):
        if self.name != "sparsemax":
            options["strength"] = strength
        return getattr(module, self.name)(x, **self.options, **options)

    def check(self, x, strength):
        """Compare with the reference: in a batch and alone, on each instruction set."""
        pairs = list(zip(x, np.broadcast_to(strength, len(x)).tolist(), strict=True))
        expected = [self(*pair, module=soft_reference) for pair in pairs]
        scale = {"soft_rank": x.shape[1], "soft_sort": largest(x)}.get(self.name, 1)

        def run():
            for result in (self(x, strength), np.array([self(*pair) for pair in pairs])):
                assert result.dtype == x.dtype
                assert_close(result, expected, scale=scale)

        on_each_instruction_set(run)


SORTING = [
    Soft(name, {"regularization": regularization, "descending": descending})
    for name, regularization, descending in itertools.product(["soft_rank", "soft_sort"], ["l2", "kl"], [False, True])
]
ASCENDING = [op for op in SORTING if not op.options["descending"]]
SELECTING = [Soft("soft_top_k", {"k": 3}), Soft("sparsemax")]
WITH_STRENGTH = [*ASCENDING, SELECTING[0]]
ALL = [*ASCENDING, *SELECTING]


def smoothing(op, x, rng):
    """A strength for each row, around the one at which it is smoothed in part."""
    gap = (np.ptp(x.astype(float), axis=1) + 1e-9) / x.shape[1] * 10 ** rng.uniform(-1, 1, len(x))
    return 1 / gap if op.name == "soft_sort" else gap


@each(SORTING + SELECTING)
def test_patterns(op, dtype, rng):
    for n in (1, 2, 7, 33):
        x = patterns(n, dtype)
        op.check(x, smoothing(op, x, rng))


@each(ALL)
def test_longer_rows(op, rng):
    for n, names in [(70, ["normal", "few values", "narrow"]), (600, ["cauchy", "normal"])]:
        x = patterns(n, names=names)
        op.check(x, smoothing(op, x, rng))


@each(WITH_STRENGTH)
def test_every_pair_of_scales(op, dtype, rng):
    limits = np.finfo(dtype)
    sizes = [8 * limits.smallest_subnormal, limits.tiny, 1e-20, 1, 1e20, limits.max]
    strengths = [5e-324, 1e-308, 1e-150, 1e-20, 1, 1e20, 1e150, 1.7e308]
    size, strength = np.array(list(itertools.product(sizes, strengths)), float).T
    x = rng.uniform(-1, 1, (len(size), 7)).round(1) * size[:, None]
    op.check(x.astype(dtype), strength)


@each(WITH_STRENGTH)
def test_huge_entries_do_not_swamp_the_others(op, dtype, rng):
    top = np.finfo(dtype).max
    for unit in (1, np.finfo(dtype).smallest_subnormal * 16):
        x = np.c_[rng.standard_normal((5, 6)) * unit, np.tile([top, top, top / 2, -top, -top / 2, -top], (5, 1))]
        op.check(x.astype(dtype), float(unit))
    op.check((2**23 + rng.integers(20, size=(5, 60))).astype(dtype), 0.3)


def test_a_weak_strength_gives_the_usual_results_exactly(shape, dtype, instruction_set, rng):
    x = (rng.permuted(np.tile(np.arange(shape[1]), (shape[0], 1)), axis=1) / 7 - 1).astype(dtype)
    for regularization in ("l2", "kl"):
        options = {"strength": 0.1, "regularization": regularization}
        assert_same(majorization.soft_rank(x, **options), rankdata(x, axis=1))
        assert_same(majorization.soft_rank(x, **options, descending=True), rankdata(-x, axis=1))
        assert_same(majorization.soft_sort(x, **options), np.sort(x))
        assert_same(majorization.soft_sort(x, **options, descending=True), -np.sort(-x))
    assert_same(majorization.soft_top_k(x, 5, strength=0.1), rankdata(-x, axis=1) <= 5)


@pytest.mark.parametrize("regularization", ["l2", "kl"])
@pytest.mark.parametrize("strength", [1e-300, 1e-5])
def test_ties_share_their_ranks(regularization, strength, shape, dtype, rng):
    x = rng.integers(9, size=shape).astype(dtype)
    ranks = majorization.soft_rank(x, strength=strength, regularization=regularization)
    assert_close(ranks, rankdata(x, axis=1), scale=shape[1])
    assert all(len(set(zip(*pair, strict=True))) == len(set(pair[0])) for pair in zip(x, ranks, strict=True))


@pytest.mark.parametrize("regularization", ["l2", "kl"])
def test_a_soft_sort_is_in_order_to_the_last_bit(regularization, instruction_set, rng):
    for n in (12, 40, 100):
        x = 1e15 + rng.integers(30, size=(300, n)) / 8
        options = {"strength": 10 ** rng.uniform(0, 3, len(x)), "regularization": regularization}
        assert (np.diff(majorization.soft_sort(x, **options)) >= 0).all()
        assert (np.diff(majorization.soft_sort(x, **options, descending=True)) <= 0).all()


def test_one_long_block(rng):
    n = 50_000
    x = rng.standard_normal(n)
    assert_close(majorization.soft_rank(x), x - x.mean() + (n + 1) / 2, scale=n)
    assert_close(majorization.soft_rank(x, strength=9, regularization="kl"), softmax(x / 9) * n * (n + 1) / 2, scale=n)
    line = np.arange(n) / n
    assert_close(majorization.soft_sort(x, strength=n), line - line.mean() + x.mean(), scale=largest(x))
    expected = line + logsumexp(-line) - logsumexp(-x)
    assert_close(majorization.soft_sort(x, strength=n, regularization="kl"), expected, scale=largest(x))


@each(SELECTING)
def test_masks(op, shape, dtype, instruction_set, rng):
    x = rng.standard_normal(shape).astype(dtype)
    kept = np.arange(shape[1]) % 3 != 1
    result = op(np.where(kept, x, -np.inf))
    assert_close(result[:, kept], op(x[:, kept]), scale=1)
    assert (result[:, ~kept] == 0).all()

    k = op.options.get("k", 1)
    x[:, k:] = -np.inf
    x[0, 0] = -np.inf
    result = op(x)
    assert np.isnan(result[0]).all()
    assert_close(result[1:], 1.0 * np.isfinite(x[1:]))


def test_a_k_above_n_is_n():
    assert_same(majorization.soft_top_k([3, 1, 2], 10**30), [1, 1, 1])


@each(ALL)
def test_a_row_that_is_not_finite_spoils_only_itself(op, shape, instruction_set, rng):
    x = rng.standard_normal(shape)
    expected = op(x)
    expected[1] = np.nan
    for bad in [np.nan, np.inf] + [-np.inf] * (op in SORTING):
        x[1, shape[1] // 2] = bad
        assert_same(op(x), expected)


@each(ALL)
def test_layouts_axis_and_out(op, dtype, rng):
    for shape in ((9, 21), (5, 70), (3, 601)):
        x = rng.standard_normal(shape).astype(dtype)
        strength = smoothing(op, x, rng)
        expected = op(x, strength)
        assert_same(op(x.T, strength, axis=0), expected.T)
        for layout in [np.copy, *LAYOUTS.values()]:
            assert_same(op(layout(x), strength), expected)
            own = layout(x)
            assert op(own, strength, out=own) is own
            assert_same(own, expected)


@each(ALL)
@pytest.mark.parametrize("size", [(7001, 19), (1301, 101), (3, 50_001)])
def test_workers_change_no_bit(op, size, rng):
    x = rng.standard_normal(size)
    strength = smoothing(op, x, rng)
    assert_same(op(x, strength, workers=3), op(x, strength, workers=1))


@each(ALL)
def test_dtypes_and_empty_batches(op):
    for given, computed in [("i1", "f8"), ("u8", "f8"), ("?", "f8"), ("f2", "f4")]:
        x = np.array([3, 0, 1, 1]).astype(given)
        np.testing.assert_array_equal(op(x), op(x.astype(computed)), strict=True)
    assert op(np.empty((0, 4))).shape == (0, 4)
    with pytest.raises(TypeError, match="x must be real, got dtype complex128"):
        op([1j, 2])


@each(WITH_STRENGTH)
@pytest.mark.parametrize("strength", [0, -0.0, -1, np.inf, np.nan, [1, 0]])
def test_bad_strength(op, strength):
    out = np.full((2, 3), 7.0)
    with pytest.raises(ValueError, match=r"strength(\[1\])? must be finite and positive"):
        op(np.ones((2, 3)), strength, out=out)
    assert (out == 7).all()


@pytest.mark.parametrize("function", [majorization.soft_rank, majorization.soft_sort])
def test_bad_options(function, monkeypatch):
    with pytest.raises(ValueError, match="regularization must be 'l2' or 'kl', got 'KL'"):
        function([1, 2], regularization="KL")
    with pytest.raises(TypeError, match="regularization must be 'l2' or 'kl', got True"):
        function([1, 2], regularization=True)
    with pytest.raises(TypeError, match="descending must be True or False"):
        function([1, 2], descending="yes")
    monkeypatch.setattr(_memory, "fits", lambda wanted: False)
    with pytest.raises(MemoryError):
        function(np.broadcast_to(0.0, 2**22))


def test_bad_k():
    with pytest.raises(ValueError, match="k must be at least 1"):
        majorization.soft_top_k([1, 2], 0)
