"""numpydoc's validation of the public docstrings, as help shows them. Arguments, such as `ksupport`, narrow it down."""

import enum
import inspect
import sys

from .surface import exports

# The summary stands beside the opening quotes. A longer description and See Also are given where they help.
OPTIONAL = {"GL01", "ES01", "SA01"}
# A class's example covers its methods.
OPTIONAL_IN_METHODS = OPTIONAL | {"EX01"}
# An enum has the parameters of the standard library's constructor, which change with Python.
OPTIONAL_IN_ENUMS = OPTIONAL | {"PR01"}


def methods(cls):
    """Yield the names of the public methods that fastperm wrote, also those of private bases."""
    for name in dir(cls):
        function = inspect.unwrap(getattr(cls, name, None))
        function = getattr(function, "__func__", function)
        is_ours = inspect.isfunction(function) and function.__module__.startswith("fastperm")
        if is_ours and (not name.startswith("_") or name == "__call__"):
            yield name


def documented():
    for module, name, member in exports():
        if not callable(member) or (member.__module__ != module.__name__ and module.__name__ != "fastperm"):
            continue
        path = f"{module.__name__}.{name}"
        yield path, OPTIONAL_IN_ENUMS if isinstance(member, enum.EnumType) else OPTIONAL
        if inspect.isclass(member):
            yield from ((f"{path}.{method}", OPTIONAL_IN_METHODS) for method in methods(member))


def main(words):
    from numpydoc.validate import validate  # pytest imports this file too, and has no need of numpydoc

    errors = [
        f"{path}: {code} {message}"
        for path, optional in documented()
        if not words or any(word in path for word in words)
        for code, message in validate(path)["errors"]
        if code not in optional
    ]
    print(*errors, sep="\n", end="\n" * bool(errors))
    return bool(errors)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
