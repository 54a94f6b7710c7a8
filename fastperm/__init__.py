"""Convexity under permutations: k-support norms, majorization, convex hulls and envelopes, with a native core."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from fastperm import _public
from fastperm._config import get_config, get_include, show_config
from fastperm._version import __version__

if TYPE_CHECKING:
    from fastperm import (
        conic,
        cvx,
        datasets,
        envelopes,
        gauges,
        hulls,
        ksupport,
        majorization,
        operators,
        spca,
        spectral,
    )
    from fastperm import estimators as estimators

__all__ = [
    "__version__",
    "conic",
    "cvx",
    "datasets",
    "envelopes",
    "gauges",
    "get_config",
    "get_include",
    "hulls",
    "ksupport",
    "majorization",
    "operators",
    "show_config",
    "spca",
    "spectral",
]

_public.publish(__name__)


def __getattr__(name: str) -> ModuleType:
    # Submodules load on first use, so that nobody pays for the dependencies of one that they do not need.
    # `estimators` is not in `__all__`, since `import *` must work without scikit-learn.
    if name in __all__ or name == "estimators":
        return import_module(f"fastperm.{name}")
    raise AttributeError(f"module 'fastperm' has no attribute {name!r}")


def __dir__() -> list[str]:
    # help() fetches all that is listed.
    return sorted([*__all__, "estimators"] if find_spec("sklearn") else __all__)
