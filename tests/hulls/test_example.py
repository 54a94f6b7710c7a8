"""The example of a user's own set."""

import runpy
from pathlib import Path

import numpy as np
import pytest


def test_the_hull_is_exact_for_a_linear_objective(rng):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_hull.py"))
    optimum, hull, big_m = example["bounds"](np.tile(rng.random(example["ASSETS"]), (2, 1)))
    assert hull == pytest.approx(optimum, abs=1e-6)
    assert big_m >= optimum - 1e-6
