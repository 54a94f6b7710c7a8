"""Setting up for the examples of the pages, which pytest runs."""

from importlib import import_module

import pytest

collect_ignore = ["conf.py"]  # it needs Sphinx


@pytest.fixture(autouse=True)
def modopt_loaded(request):
    """ModOpt prints as it loads, which would count as the output of an example."""
    if request.node.name == "solvers.md":
        import_module("modopt.opt.algorithms")
