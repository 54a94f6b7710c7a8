"""Imports and includes run one way, in the order of docs/architecture.md."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# A part may use itself and those of earlier layers.
PYTHON = [
    "_version _public _parameters _cgroups _optional _printable",
    "_memory",
    "_native",
    "_rows _row_calls",
    "_checks _config _lazy _symmetry",
    "_centring gauges",
    "ksupport majorization",
    "spectral envelopes",
    "conic",
    "hulls",
    "spca",
    "operators estimators cvx datasets cli _numba",
    "__init__ __main__",
]
NATIVE = ["simd runtime", "primitives", "ksupport majorization envelopes spectral spca", "api"]


def depths(layers):
    return {part: depth for depth, layer in enumerate(layers) for part in layer.split()}


def python_imports():
    """Return the modules of ours that each module imports, also inside a function or for its types alone."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("fastperm/**/*.py")}

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                continue
            for name in names:
                owner = name.rpartition(".")[0]
                candidates = name, f"{name}.__init__", owner, f"{owner}.__init__"
                yield from [each for each in candidates if each in paths][:1]

    return {name: set(imported(path)) - {name} for name, path in paths.items()}


def native_includes():
    files = {path.relative_to(ROOT / "csrc").as_posix(): path.read_text() for path in ROOT.glob("csrc/*/*")}
    return {name: set(re.findall(r'#\s*include "(.*)"', text)) for name, text in files.items()}


def test_python_imports_only_earlier_layers():
    depth, graph = depths(PYTHON), python_imports()
    pairs = {(user.split(".")[1], used.split(".")[1]) for user in graph for used in graph[user]}
    assert {name.split(".")[1] for name in graph} == depth.keys()
    assert {(user, used) for user, used in pairs if user != used and depth[used] >= depth[user]} == set()


def test_csrc_includes_only_earlier_layers():
    depth, graph = depths(NATIVE), native_includes()
    pairs = {(user.split("/")[0], used.split("/")[0]) for user in graph for used in graph[user]}
    sideways = {(user, used) for user, used in pairs if user != used and depth[used] >= depth[user]}
    assert sideways <= {("simd", "runtime"), ("runtime", "simd")}  # loops prefetch; the runtime picks the kernel


@pytest.mark.parametrize("read", [python_imports, native_includes])
def test_no_files_form_a_cycle(read):
    graph = read()
    assert {*graphlib.TopologicalSorter(graph).static_order()} == graph.keys()
