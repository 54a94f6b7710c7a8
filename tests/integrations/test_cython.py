"""A user's module, compiled against the shipped .pxd."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from . import calls

HERE = Path(__file__).parent


def test_compiled_modules(tmp_path, monkeypatch, rng):
    shutil.copytree(HERE.parents[1] / "examples" / "cython", tmp_path, dirs_exist_ok=True)
    for real, suffix in (("float", "f32"), ("double", "f64")):
        source = (HERE / "every_kernel.pyx").read_text().replace("REAL", real).replace("SUFFIX", suffix)
        (tmp_path / f"every_{suffix}.pyx").write_text(source)
    command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"CFLAGS": "-O0 -g0"}, check=True)
    monkeypatch.syspath_prepend(tmp_path)

    denoise, rows = importlib.import_module("denoise").denoise, np.array([[1.0, -8, 6], [0, 0, 1]])
    with pytest.raises(ValueError, match=r"step must be at least 0, got -1\.0"):
        denoise(rows, 2, -1)
    assert (denoise(rows, 2, 5), rows.tolist()) == (5, [[0, -4, 3], [0, 0, 0]])

    for dtype, suffix in ((np.float32, "f32"), (np.float64, "f64")):
        x, u, weights = (each.astype(dtype) for each in (rng.standard_normal(50), *calls.operands(50, rng)))
        for row in (x, u[::-1].copy()):
            vectors, scalars = importlib.import_module(f"every_{suffix}").run(row, u, weights, 7)
            assert scalars == list(calls.scalars(row, u, weights, 7))
            for ours, theirs in zip(vectors, calls.vectors(row, u, weights, 7), strict=True):
                np.testing.assert_array_equal(ours, theirs, strict=True)
