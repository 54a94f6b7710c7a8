"""The types of the arguments, which are checked as Numba compiles. Their values are checked by the native call."""

from typing import Any

from numba import types
from numba.core.errors import TypingError

from fastperm._native import RowFunction

FLOATS = (types.float32, types.float64)
_REAL = ((types.Integer, types.Float), "one real number")
_FLAG = ((types.Boolean,), "True or False")
_WORD = ((types.UnicodeType, types.StringLiteral), "a string")
_OPTIONAL_REAL = ((*_REAL[0], types.NoneType), "one real number or None")
_SHARED = {
    "k": ((types.Integer,), "an integer"),
    "gauge": _REAL,
    "workers": ((types.Integer, types.NoneType), "an integer or None"),
}


def absent(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType) or (isinstance(kind, types.Omitted) and kind.value is None)


def check(function: RowFunction, /, **kinds: Any) -> None:
    """An argument that was left out arrives as its default, or as `Omitted`."""
    row = kinds[function.row]
    scalars: dict[str, Any] = _SHARED | dict.fromkeys(function.flags, _FLAG) | dict.fromkeys(function.words, _WORD)
    if function.parameter:
        scalars[function.parameter] = _OPTIONAL_REAL if function.has_tolerance else _REAL
    for name, kind in kinds.items():
        if not isinstance(kind, types.Type) or isinstance(kind, types.Omitted):
            continue
        if name in scalars:
            if not isinstance(kind, scalars[name][0]):
                raise TypingError(f"{name} must be {scalars[name][1]} in compiled code, got {kind}")
        elif name == "out":
            dtype = row.dtype if row.dtype in FLOATS else types.float64
            if not absent(kind) and not (_is_vector(kind) and kind.dtype == dtype and kind.mutable):
                raise TypingError(f"out must be a writeable 1-D array of {dtype}, got {kind}")
        elif not _is_vector(kind):
            raise TypingError(
                f"{name} must be a real 1-D array in compiled code: loop over the rows of a batch; got {kind}"
            )


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and isinstance(kind.dtype, (*_REAL[0], types.Boolean))
