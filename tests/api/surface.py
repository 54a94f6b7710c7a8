"""Prints all that is public. After an addition: ``python tests/api/surface.py > tests/api/surface.txt``."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import fastperm
from fastperm import _native, _row_calls
from fastperm._numba import _call
from fastperm.cli._arguments import parser

MODULES = [
    fastperm,
    *(
        importlib.import_module(f"fastperm.{found.name}")
        for found in pkgutil.iter_modules(fastperm.__path__)
        if not found.name.startswith("_") and found.name != "kernels"
    ),
]
_OPERATORS = re.compile("__(call|iter|len|getitem|neg|le|ge|truediv|r?(add|sub|mul|matmul))__")


def exports():
    """Yield the module, the name and the object of each public class and function."""
    for module in MODULES:
        for name in sorted(module.__all__):
            if callable(member := getattr(module, name)):
                yield module, name, member


def _signature(function):
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(inspect.Signature(parameters))


def _fields(cls):
    return (
        [each.name for each in dataclasses.fields(cls)]
        if dataclasses.is_dataclass(cls)
        else getattr(cls, "_fields", [])
    )


def _members(cls):
    yield from (f"field {name}" for name in _fields(cls))
    ours = [base for base in cls.__mro__ if base.__module__.startswith("fastperm")]
    for name in sorted({name for base in ours for name in vars(base)} - {*_fields(cls)}):
        # scikit-learn writes its set_fit_request and the like into each subclass.
        if (name.startswith("_") and not _OPERATORS.fullmatch(name)) or name.endswith("_request"):
            continue
        member = getattr(cls, name)
        if isinstance(member, property):
            yield f"property {name}"
        else:
            yield f"def {name}{_signature(member)}" if callable(member) else f"{name} = {member!r}"


def _class(name, cls):
    if issubclass(cls, enum.StrEnum):
        yield f"enum {name}"
        yield from (f"    {each.name} = {each.value!r}" for each in cls)
        return
    bases = [
        next(each.__name__ for each in base.__mro__ if not each.__name__.startswith("_"))
        for base in cls.__bases__
        if base is not object and not base.__module__.startswith("fastperm.operators._")
    ]
    # Only the library makes an Affine from its parts.
    parameters = "" if cls is fastperm.conic.Affine else _signature(cls)
    yield f"class {name}{parameters}{' <- ' * bool(bases)}{', '.join(bases)}"
    yield from (f"    {line}" for line in _members(cls))


def python():
    for module, name, member in exports():
        path = f"{module.__name__}.{name}"
        if member.__module__ != module.__name__:
            yield f"{path} = {member.__module__}.{name}"
        elif inspect.isclass(member):
            yield from _class(path, member)
        else:
            yield f"def {path}{_signature(member)}"


def command(reader=None):
    reader = reader or parser()
    yield reader.prog
    for action in reader._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from command(each)
            continue
        facts = {
            "takes": action.nargs,
            "choices": action.choices,
            "default": action.default,
            "required": action.required,
        }
        shown = (f"{key}={value}" for key, value in facts.items() if value not in (None, False, argparse.SUPPRESS))
        yield " ".join(["   ", *(action.option_strings or [action.metavar]), *["(flag)"] * (action.nargs == 0), *shown])


def cython():
    source = Path(fastperm.get_include(), "fastperm", "kernels.pxd").read_text()
    for declaration in re.findall(r"^cdef .*?nogil$", source, re.DOTALL | re.MULTILINE):
        yield " ".join(declaration.split()).replace("( ", "(").replace(" )", ")")


def numba():
    """A user's cached function holds these names and numbers, and Numba does not compile it again for a new release."""
    yield f"symbols {_call.CALL} {_call.REPORT}"
    yield f"raises {_row_calls.ArgumentError.__module__}.{_row_calls.ArgumentError.__name__}"
    flags = {name: bit for each in _native.ROW_FUNCTIONS for name, bit in each.flags.items()}
    yield " ".join(["flags", *(f"{name}={bit}" for name, bit in flags.items()), f"tol={_row_calls.HAS_TOLERANCE}"])
    yield from (f"function {each.number} {each.name}" for each in _native.ROW_FUNCTIONS if each.public)


def describe():
    sections = {"Python": python, "The command": command, "Cython": cython, "Numba's cache": numba}
    return "\n\n".join("\n".join([f"# {title}", *lines()]) for title, lines in sections.items())


if __name__ == "__main__":
    print(describe())
