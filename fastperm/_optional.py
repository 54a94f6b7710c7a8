"""Packages that only some functions need."""

from importlib import import_module
from typing import Any


def load(module: str, purpose: str, package: str | None = None) -> Any:
    """Import `module`, or say which `package` to install for `purpose`."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        top = module.partition(".")[0]
        if error.name not in (top, module):
            raise
        raise ModuleNotFoundError(f"{purpose} needs {package or top}: pip install {package or top}", name=top) from None
