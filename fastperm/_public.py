"""Keeping the private layout out of what users see and store."""

import sys


def publish(package: str) -> None:
    """Make what `package` exports from its private modules its own, so that pickles, tracebacks and help name it."""
    namespace = vars(sys.modules[package])
    for member in map(namespace.get, namespace["__all__"]):
        if getattr(member, "__module__", "").startswith(f"{package}._"):
            member.__module__ = package
