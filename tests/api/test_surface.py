"""The public names and signatures against their record, and what a user sees of them."""

import csv
import inspect
import json
import pydoc
import re
from pathlib import Path

import numpy as np
import pytest

import fastperm
from fastperm import cli, datasets

from . import surface

EXPORTS = {f"{module.__name__}.{name}": member for module, name, member in surface.exports()}


def test_the_surface_is_as_recorded():
    """A line may be added to surface.txt, or gain an optional keyword. Any other change breaks someone's program."""
    recorded = Path(__file__).with_name("surface.txt").read_text()
    assert surface.describe().splitlines() == recorded.splitlines()


@pytest.mark.parametrize("module", surface.MODULES, ids=lambda module: module.__name__)
def test_a_module_lists_what_it_exports(module):
    if module is cli:  # which is a program
        assert module.__all__ == ["main"]
        return
    listed = {name for name in dir(module) if not name.startswith("_")}
    assert listed == {*module.__all__, *["estimators"] * (module is fastperm)} - {"__version__"}


@pytest.mark.parametrize("name", EXPORTS)
def test_help_explains_and_names_the_public_module(name):
    member = EXPORTS[name]
    assert member.__doc__
    assert not member.__doc__.startswith(f"{member.__name__}(")  # which a dataclass and a named tuple make up
    assert "._" not in pydoc.render_doc(member).splitlines()[0]
    if inspect.isfunction(member):
        assert not re.search(r"\._|\b_[A-Z]", str(inspect.signature(member)))


def test_options_are_keyword_only():
    by_position = {"step", "radius", "weight", "relaxation", "seed", "count", "arguments"}
    for name, member in EXPORTS.items():
        if inspect.isfunction(member):
            parameters = inspect.signature(member).parameters.values()
            options = {p.name for p in parameters if p.default is not p.empty and p.kind != p.KEYWORD_ONLY}
            assert options <= by_position, name


def test_the_keys_of_the_configuration():
    assert fastperm.get_config().keys() == {"version", "simd", "simd_available", "workers", "compiler", "numpy"}


def test_the_keys_that_the_command_writes(tmp_path, capsys):
    np.save(source := tmp_path / "cov.npy", datasets.pitprops()[0][:4, :4])

    assert cli.main(["spca", str(source), "-k", "2", "--json", "--output", str(tmp_path / "out.csv")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [*printed] == ["components"]
    assert [*printed["components"][0]] == ["k", "variance", "bound", "gap", "status", "share", "variables", "loadings"]
    header = next(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert header == ["component", "k", "variable", "loading", "variance", "bound", "gap", "status"]

    assert cli.main(["relax", str(source), "-k", "2", "--relaxation", "D", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [*printed] == ["bounds", "variance", "variables"]
    assert [*printed["bounds"][0]] == ["relaxation", "bound", "status"]


def test_an_option_cannot_be_shortened(capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["spca", "any", "-k", "2", "--stand"])
    assert "unrecognized arguments: --stand" in capsys.readouterr().err
