"""What `spca.plot` draws, read back from the axes."""

import io
from dataclasses import replace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from fastperm import datasets, spca

COV, NAMES = datasets.pitprops()
FRAME = pd.DataFrame(COV, columns=NAMES)


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def widths(axes):
    return [bar.get_width() for bar in axes.patches]


def by_size(solution):
    return sorted(solution.support, key=lambda i: -abs(solution.loadings[i]))


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_a_solution(named, given):
    best = spca.solve(FRAME if named else COV, 11)
    ax = Figure().subplots() if given else None
    axes = spca.plot(best, ax=ax)
    assert (axes is ax, len(plt.get_fignums())) == (given, not given)
    assert labels(axes) == [NAMES[i] if named else str(i) for i in by_size(best)]
    assert widths(axes) == best.loadings[by_size(best)].tolist()
    assert axes.get_title().endswith(f"variance {best.variance:.4g}, optimal")
    assert axes.yaxis_inverted()


def test_components_have_a_panel_each():
    found = spca.components(FRAME, [6, 4, 3])
    panels = spca.plot(found).figure.axes
    rows = [NAMES.index(name) for name in labels(panels[0])]
    assert sorted(rows) == np.flatnonzero(found.loadings.any(axis=0)).tolist()
    assert [widths(each) for each in panels] == found.loadings[:, rows].tolist()


def test_components_share_the_given_axes():
    found = spca.components(FRAME, [6, 4, 3])
    axes = spca.plot(found, ax=Figure().subplots())
    assert labels(axes) == [NAMES[i] for each in found.solutions for i in by_size(each)]
    assert widths(axes) == [each.loadings[i] for each in found.solutions for i in by_size(each)]
    assert [bar.get_center()[1] for bar in axes.patches] == pytest.approx(axes.get_yticks())
    assert [text.get_text()[:2] for text in axes.get_legend().get_texts()] == ["1:", "2:", "3:"]


@pytest.mark.parametrize(("ks", "drawn"), [([3, 4, 5], [3, 4, 5]), ([7, 1, 20, 2, 30], [1, 2, 7, 13]), ([4], [4])])
def test_a_path_in_any_order(ks, drawn):
    expected = spca.path(FRAME, drawn)
    top, bottom, _ = spca.plot(spca.path(FRAME, ks)).figure.axes
    (line,) = top.lines
    np.testing.assert_allclose(line.get_data(), [drawn, [each.variance for each in expected]])
    (mesh,) = bottom.collections
    columns = np.searchsorted(mesh.get_coordinates()[0, :, 0], drawn) - 1
    rows = [NAMES.index(name) for name in labels(bottom)]
    loadings = np.array([each.loadings[rows] for each in expected]).T
    np.testing.assert_allclose(mesh.get_array().filled(0)[:, columns], loadings, atol=1e-9)


def test_a_path_is_drawn_at_its_k_and_not_at_the_size_of_the_support():
    axes = spca.plot(spca.path(np.diag([3, 2, 1]), [1, 2, 3]), ax=Figure().subplots())
    assert np.array(axes.lines[0].get_data()).tolist() == [[1, 2, 3], [3, 3, 3]]


def test_what_is_not_proven_shows_its_gap():
    path = spca.path(datasets.random_covariance(30, 0), [5, 6], method="heuristic")
    axes = spca.plot(path, ax=Figure().subplots())
    assert [*axes.lines[1].get_ydata()] == [each.bound for each in path]
    assert spca.plot(path[0], ax=Figure().subplots()).get_title().endswith(f"gap {path[0].gap:.2g}")
    partial = spca.solve(COV, 2, start=[], subtrees=[((2,), (0, 1))])
    assert spca.plot(partial, ax=Figure().subplots()).get_title().endswith("optimal in its subtrees")


def test_what_is_left_out_is_said():
    weights = np.arange(1.0, 71)
    axes = spca.plot(spca.solve(np.outer(weights, weights), 70))
    assert labels(axes) == [str(i) for i in range(69, 9, -1)]
    assert axes.figure.get_supxlabel() == "loading, the largest 60 of 70"
    many = spca.components(np.diag(weights), 1, 14)
    assert spca.plot(many).figure.get_supxlabel() == "loading; 12 of 14 components"
    assert spca.plot(many, ax=Figure().subplots()).get_xlabel() == "loading; 10 of 14 components"


def test_names_stay_text_and_apart():
    best = replace(spca.solve(COV, 5), names=["$x^$", "a\nb", "same", "same", ("gene", 1)])
    with mpl.rc_context({"text.usetex": True}):
        assert not any(each.get_usetex() for each in spca.plot(best, ax=Figure().subplots()).get_yticklabels())
    axes = spca.plot(best)
    axes.figure.savefig(io.BytesIO(), format="svg")  # which would fail on the first name as a formula
    assert sorted(labels(axes)) == ["$x^$", "('gene', 1)", r"a\nb", "same", "same"]


def test_bad_arguments_leave_no_figure():
    found = spca.components(COV, [3, 3])
    for result in (COV, None, "solution", [found], spca.Table(COV)):
        with pytest.raises(TypeError, match="result must be a Solution"):
            spca.plot(result)
    for result in ([], replace(found, solutions=[])):
        with pytest.raises(ValueError, match="no component"):
            spca.plot(result)
    for result in (found.solutions, [found.solutions[0], spca.solve([[1]], 1)]):
        with pytest.raises(ValueError, match="must be a path"):
            spca.plot(result)
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        spca.plot(found, ax=Figure().subplots(2))
    assert not plt.get_fignums()
