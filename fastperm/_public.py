"""What users see and store: the names of modules, and reprs."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def publish(package: str) -> None:
    """Make what `package` exports from its private modules its own, so that pickles, tracebacks and help name it."""
    namespace = vars(sys.modules[package])
    for member in map(namespace.get, namespace["__all__"]):
        if getattr(member, "__module__", "").startswith(f"{package}._"):
            member.__module__ = package


def brief(vector: NDArray[Any]) -> str:
    """Return a vector on one line, for a repr. Of a long one it has the ends."""
    return np.array2string(vector, sys.maxsize, 4, separator=", ", threshold=12, formatter={"int": str})


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
