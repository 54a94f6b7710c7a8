"""A public class names its package as its module. What Python finds through that name must still be right."""

import ast
import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import fastperm

from . import surface

ROOT = Path(fastperm.__file__).parent
CLASSES = {f"{module.__name__}.{name}": member for module, name, member in surface.exports() if inspect.isclass(member)}


@pytest.mark.parametrize("cls", CLASSES.values(), ids=CLASSES)
def test_the_source_is_the_class_or_is_refused(cls):
    try:
        source = inspect.getsource(cls)
    except OSError:
        return
    assert f"class {cls.__name__}" in source


def test_doctest_finds_every_example():
    written, found = set(), set()
    for path in ROOT.rglob("*.py"):
        if path.stem == "__main__":
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                examples = doctest.DocTestParser().get_examples(ast.get_docstring(node) or "")
                written.add(tuple(example.source for example in examples))
        name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
        for test in doctest.DocTestFinder().find(importlib.import_module(name)):
            found.add(tuple(example.source for example in test.examples))
    assert written - found <= {()}
