"""Without its extras the core works, and each edge names the package that it lacks."""

import subprocess
import sys

import pytest

PRELUDE = """
import sys
extras = "copt cvxpy dask h5py matplotlib modopt numba openpyxl pandas pylops pyproximal skglm sklearn xarray"
sys.modules.update(dict.fromkeys(extras.split()))
import fastperm
from fastperm import cli
"""


def run(code):
    return subprocess.run([sys.executable, "-c", PRELUDE + code], capture_output=True, text=True)


def test_the_core():
    code = """
from fastperm import *
cov = datasets.pitprops()[0]
print(fastperm.operators.KSupport(2)([4, 2, 1]), fastperm.spca.solve(cov, 5).status, fastperm.spca.relax(cov, 5).status)
"""
    assert run(code).stdout == "5.0 optimal optimal\n"


def test_operators_combine_without_pyproximal_or_scipy():
    code = """
sys.modules["scipy"] = None
print((2 * fastperm.operators.KSupportBall(2).H + [1, 0, 0])([3, 4, 1]))
"""
    assert run(code).stdout == "13.0\n"


@pytest.mark.parametrize(
    ("code", "package"),
    [
        ("fastperm.estimators", "scikit-learn"),
        ("fastperm.operators.skglm_penalty(2)", "skglm"),
        ("fastperm.cvx.ksupport_norm([1], 1)", "cvxpy"),
        ("fastperm.spca.plot(fastperm.spca.solve([[1]], 1))", "matplotlib"),
        ("cli.main(['spca', 'any', '-k', '2', '--plot', 'any.png'])", "matplotlib"),
    ],
)
def test_an_edge(code, package):
    assert run(code).stderr.endswith(f"needs {package}: pip install {package}\n")
