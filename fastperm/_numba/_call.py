"""Filling a `RowCall` of csrc/api/row.hpp on the stack, and calling it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from fastperm._row_calls import OUT_OF_MEMORY, UNKNOWN_WORD, ArgumentError

# The symbols by which compiled code, also that in a cache, finds the library.
CALL = "fastperm_row_v1"
REPORT = "fastperm_report_v1"

_report = types.ExternalFunction(REPORT, types.intc(types.int64, types.float64, types.float64))

_INT = ir.IntType(64)
_DOUBLE = ir.DoubleType()
_BYTES = ir.IntType(8).as_pointer()
_STRIDED = ir.LiteralStructType([_BYTES, _INT, _INT, _INT])
_CALL = ir.LiteralStructType([_INT, _INT, _INT, _DOUBLE, _DOUBLE, _STRIDED, _STRIDED, _STRIDED, _DOUBLE, _DOUBLE])
_FIRST_VECTOR = 5  # the field x
_RESULTS = (8, 9)  # the fields value and other


def _strided(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return _STRIDED(None)
    array = context.make_array(kind)(context, builder, value)
    size, step = (builder.extract_value(each, 0) for each in (array.shape, array.strides))
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(array.data, _BYTES), size, step, array.itemsize])


@register_jitable(forceinline=True)
def call_row(function: int, flags: int, k: int, gauge: float, parameter: float, x: Any, u: Any, out: Any) -> Any:
    """Return the two scalar results, or raise. `u` and `out` may be None."""
    refusal, value, other = _call(function, flags, k, gauge, parameter, x, u, out)
    if refusal:
        _refuse(refusal, value, other)
    return value, other


@register_jitable(forceinline=True)
def is_second_word(word: str, first: str, second: str, flag: int, function: int) -> bool:
    """Return the value of a flag that is given as one of two words, or raise."""
    if word == first:
        return False
    if word != second:
        _refuse(UNKNOWN_WORD, float(flag), float(function))
    return True


@register_jitable(_nrt=True)
def _refuse(refusal: int, value: float, other: float) -> None:
    _report(refusal, value, other)
    if refusal == OUT_OF_MEMORY:
        raise MemoryError("cannot allocate scratch memory for a row")
    raise ArgumentError(refusal, value, other)


@intrinsic
def _call(typing: Any, function: Any, flags: Any, k: Any, gauge: Any, parameter: Any, x: Any, u: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = list(zip(signature.args, values, strict=True))
        vectors = [_strided(context, builder, kind, value) for kind, value in typed[_FIRST_VECTOR:]]
        call = cgutils.alloca_once(builder, _CALL)
        for i, value in enumerate([*values[:_FIRST_VECTOR], *vectors]):
            builder.store(value, cgutils.gep_inbounds(builder, call, 0, i))
        entry = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), [call.type]), CALL)
        refusal = builder.zext(builder.call(entry, [call]), _INT)
        results = [builder.load(cgutils.gep_inbounds(builder, call, 0, i)) for i in _RESULTS]
        return context.make_tuple(builder, signature.return_type, [refusal, *results])

    result = types.Tuple([types.int64, types.float64, types.float64])
    return result(*[types.int64] * 3, *[types.float64] * 2, x, u, out), generate
