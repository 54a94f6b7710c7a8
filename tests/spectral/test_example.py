"""The example runs, on a smaller grid."""

import importlib.util
from pathlib import Path

import numpy as np


def test_matrix_completion(capsys):
    path = Path(__file__).parents[2] / "examples" / "matrix_completion.py"
    spec = importlib.util.spec_from_file_location(path.stem, path)
    example = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(example)
    example.MODELS = example.MODELS[::2]
    example.WEIGHTS = np.array([0.04])
    example.main()
    errors = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    assert len(errors) == 6
    assert max(errors) < 1  # the error of predicting 0
