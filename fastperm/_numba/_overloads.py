"""A compiled twin, for one row, of each public function in csrc/api/table.inc.

A twin has the public function's parameters, but no `axis`, and no `out` for a scalar result. Numba takes no
keyword-only options. `workers` is accepted so that one source runs both ways; a compiled call stays on its thread.
"""

import importlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from fastperm._native import ROW_FUNCTIONS, RowFunction
from fastperm._numba._arguments import check
from fastperm._numba._call import call_row, is_second_word
from fastperm._numba._references import INLINE, floats, restored, target
from fastperm._row_calls import HAS_TOLERANCE

# Numba wants a typing function and an implementation with the very signature of the call, so they are made from text.
_TWIN = """
def typer({parameters}):
    def run({parameters}):
        row = floats({row})
        flags = {flags}
        parameter = {parameter}
{tolerance}
        call = ({number}, flags, {k}, {gauge}, parameter, row, {u})
        {finish}

    check(function, {checked})
    return run
"""

_TOLERANCE = """
        if {name} is not None:
            flags += HAS_TOLERANCE
            parameter = float({name})
"""

# By the kind of result. `Pair` is the named tuple that the public function returns.
_FINISH = {
    "value": "return row.dtype.type(scalars(call, None)[0])",
    "test": "return scalars(call, None)[0] != 0",
    "value_and_count": "value, count = scalars(call, None); return Pair(int(count), row.dtype.type(value))",
    "leading": "return vector(call, target(out, row, np.minimum(np.int64(k), len(row))))",
    "vector": "return vector(call, target(out, row, len(row)))",
    "vector_and_value": "new = np.empty(len(row), row.dtype); return Pair(new, row.dtype.type(scalars(call, new)[1]))",
}


@register_jitable(**INLINE)
def _scalars(call: Any, out: Any) -> Any:
    return call_row(*call, out)


@register_jitable(**INLINE)
def _vector(call: Any, out: Any) -> Any:
    call_row(*call, out[0])
    return restored(out[0], out[1])


def _flag(function: RowFunction, name: str) -> str:
    bit = function.flags[name]
    if name not in function.words:
        return f"{bit} * {name}"
    first, second = function.words[name]
    return f"{bit} * is_second_word({name}, {first!r}, {second!r}, {bit}, {function.number})"


def _source(function: RowFunction, public: Callable[..., Any]) -> str:
    left_out = ["axis"] if function.result in ("leading", "vector") else ["axis", "out"]
    parameters = [each for each in inspect.signature(public).parameters.values() if each.name not in left_out]
    per_row = function.parameter is not None and not function.has_tolerance
    return _TWIN.format(
        parameters=", ".join(p.name if p.default is p.empty else f"{p.name}=defaults[{p.name!r}]" for p in parameters),
        row=function.row,
        flags=" + ".join(_flag(function, name) for name in function.flags) or 0,
        parameter=function.parameter if per_row else 1.0,
        tolerance=_TOLERANCE.format(name=function.parameter) if function.has_tolerance else "",
        number=function.number,
        k="k" if function.takes_k else 1,
        gauge="gauge" if function.takes_gauge else 2,
        u=f"floats({function.second_row})" if function.second_row else None,
        finish=_FINISH[function.result],
        checked=", ".join(f"{p.name}={p.name}" for p in parameters),
    )


def _register(function: RowFunction, path: str) -> None:
    module_name, name = path.split(".")
    module = importlib.import_module(f"fastperm.{module_name}")
    public = getattr(module, name)
    signature = inspect.signature(public)
    pair = signature.return_annotation
    namespace = {
        "__name__": __name__,
        "np": np,
        "function": function,
        "check": check,
        "floats": floats,
        "target": target,
        "is_second_word": is_second_word,
        "scalars": _scalars,
        "vector": _vector,
        "HAS_TOLERANCE": HAS_TOLERANCE,
        "defaults": {name: parameter.default for name, parameter in signature.parameters.items()},
        "Pair": getattr(module, pair, None) if isinstance(pair, str) else pair,
    }
    exec(compile(_source(function, public), f"<compiled {path}>", "exec"), namespace)
    overload(public, jit_options=INLINE)(namespace["typer"])


for _function in ROW_FUNCTIONS:
    if _function.public:
        _register(_function, _function.public)
