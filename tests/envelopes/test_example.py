"""The comparison in the example."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize(("lower", "upper", "mean"), [(2, 4, 76), (-2, 3, 180)])
def test_mccormick_is_weaker(lower, upper, mean):
    compare = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "mccormick.py"))["compare"]
    gaps = compare(lower, upper, count=2000).gaps
    assert gaps.min() >= 0
    assert gaps.mean() == pytest.approx(mean, rel=0.1)
