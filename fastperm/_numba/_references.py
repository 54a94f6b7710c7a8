"""Arrays as the native call takes them, at no cost if they are the caller's own.

Numba counts the references to an array with atomic operations, which would cost more than all the rest of a call. It
drops them only where nothing that may raise comes between. The caller keeps its arguments alive, so here they are
swapped at once for views that count nothing.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from fastperm._numba._arguments import FLOATS, absent

INLINE = {"forceinline": True}


@intrinsic
def _borrow(typing: Any, array: Any) -> Any:
    """Return such a view, and the address of the counter that it lacks."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        address = builder.ptrtoint(view.meminfo, context.get_value_type(types.intp))
        view.meminfo = view.meminfo.type(None)
        return context.make_tuple(builder, signature.return_type, [view._getvalue(), address])

    return types.Tuple([array, types.intp])(array), generate


@intrinsic
def restored(typing: Any, array: Any, address: Any) -> Any:
    """Return what `target` gave, as an array that the caller may keep."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        borrowed = builder.icmp_unsigned("!=", values[1], values[1].type(0))
        view.meminfo = builder.select(borrowed, builder.inttoptr(values[1], view.meminfo.type), view.meminfo)
        context.nrt.incref(builder, array, result := view._getvalue())
        return result

    return array(array, types.intp), generate


def floats(x: Any) -> Any:
    """Return a view of an argument, or a float64 copy if it holds integers. This and the next are only compiled."""


def target(out: Any, row: Any, size: int) -> Any:
    """Return a view of `out`, or a new array of the row's dtype; and an address for `restored`."""


@overload(floats, jit_options=INLINE)
def _floats(x: Any) -> Any:
    def same(x: Any) -> Any:
        return _borrow(x)[0]

    def converted(x: Any) -> Any:
        return x.astype(np.float64)

    return same if x.dtype in FLOATS else converted


@overload(target, jit_options=INLINE)
def _target(out: Any, row: Any, size: Any) -> Any:
    def new(out: Any, row: Any, size: Any) -> Any:
        return np.empty(max(size, 0), row.dtype), 0

    def given(out: Any, row: Any, size: Any) -> Any:
        return _borrow(out)

    return new if absent(out) else given
