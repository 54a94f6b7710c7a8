"""What users see and store: the names of modules, and reprs."""

import re
import sys
from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray


def publish(package: str, shared: Mapping[str, str] | None = None) -> None:
    """Make what `package` exports from its private modules its own, so that pickles, tracebacks and help name it.

    In their docstrings, a line that holds only ``%(name)s`` becomes ``shared[name]``.
    """
    namespace = vars(sys.modules[package])
    for member in map(namespace.get, namespace["__all__"]):
        if getattr(member, "__module__", "").startswith(f"{package}._"):
            if isinstance(member, type):
                _move_class(member, package)
            else:
                member.__module__ = package
            if shared:
                _fill_docstrings(member, shared)


def _fill_docstrings(member: Any, shared: Mapping[str, str]) -> None:
    """Fill in a function, or a class and its own methods."""

    def paragraph(found: re.Match[str]) -> str:
        indent, name = found.groups()
        return indent + shared[name].strip().replace("\n", f"\n{indent}")

    attributes = vars(member).values() if isinstance(member, type) else ()
    methods = [getattr(attribute, "__func__", attribute) for attribute in attributes]
    for each in [member, *(method for method in methods if isinstance(method, FunctionType))]:
        if each.__doc__ and "%(" in each.__doc__:
            each.__doc__ = re.sub(r"^( *)%\((\w+)\)s$", paragraph, each.__doc__, flags=re.MULTILINE)


def _move_class(cls: type, package: str) -> None:
    """Set the `__module__` of a class, and mend what Python would look up through it."""
    home = cls.__module__
    had_line = "__firstlineno__" in vars(cls)
    cls.__module__ = package

    # Python 3.13 has just deleted the line number, and Numba's jitclass fails without the key. The old number would
    # make `inspect.getsource` quote that line of the package's __init__.py.
    if had_line:
        cls.__firstlineno__ = None  # type: ignore[attr-defined]

    # Doctest passes over a method that names another module than its class does.
    for attribute in vars(cls).values():
        method = getattr(attribute, "__func__", attribute)
        if isinstance(method, FunctionType) and method.__module__ == home:
            method.__module__ = package


def brief(vector: NDArray[Any]) -> str:
    """Return a vector on one line, for a repr. Of a long one it has the ends."""
    return np.array2string(vector, sys.maxsize, 4, separator=", ", threshold=12, formatter={"int": str})


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
