"""A compiled twin of each array function, for one row.

Numba wants the typing function and the implementation to have the same signature, and takes no keyword-only options.
`workers` is accepted so that the same source runs both ways; a compiled call stays on its thread.
"""

from functools import partial
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from fastperm import ksupport, majorization
from fastperm._numba._arguments import check
from fastperm._numba._call import call_row
from fastperm._numba._references import INLINE, floats, restored, target
from fastperm._row_calls import FUNCTIONS, HAS_TOLERANCE, SIGNED, WEAK
from fastperm.ksupport import Level
from fastperm.majorization import Inequality

NORM, DUAL_NORM, LEVEL, SUBGRADIENT, LMO = map(FUNCTIONS.index, ("norm", "dual_norm", "level", "subgradient", "lmo"))
IS_MAJORIZED, SEPARATE, PROJECT, ORDERED_NORM, PROX_ORDERED = range(FUNCTIONS.index("is_majorized"), len(FUNCTIONS))

twin = partial(overload, jit_options=INLINE)


@twin(ksupport.norm)
def _norm(x: Any, k: Any, gauge: Any = 2, workers: Any = None) -> Any:
    def run(x: Any, k: Any, gauge: Any = 2, workers: Any = None) -> Any:
        row = floats(x)
        return row.dtype.type(call_row(NORM, 0, k, gauge, 1, row, None, None)[0])

    check(x=x, k=k, gauge=gauge, workers=workers)
    return run


@twin(ksupport.dual_norm)
def _dual_norm(y: Any, k: Any, gauge: Any = 2, workers: Any = None) -> Any:
    def run(y: Any, k: Any, gauge: Any = 2, workers: Any = None) -> Any:
        row = floats(y)
        return row.dtype.type(call_row(DUAL_NORM, 0, k, gauge, 1, row, None, None)[0])

    check(y=y, k=k, gauge=gauge, workers=workers)
    return run


@twin(ksupport.level)
def _level(x: Any, k: Any, workers: Any = None) -> Any:
    def run(x: Any, k: Any, workers: Any = None) -> Any:
        row = floats(x)
        delta, head = call_row(LEVEL, 0, k, 2, 1, row, None, None)
        return Level(int(head), row.dtype.type(delta))

    check(x=x, k=k, workers=workers)
    return run


@twin(ksupport.subgradient)
def _subgradient(x: Any, k: Any, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
    def run(x: Any, k: Any, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
        row = floats(x)
        return _vector(SUBGRADIENT, 0, k, gauge, 1, row, None, target(out, row, len(row)))

    check(x=x, k=k, gauge=gauge, out=out, workers=workers)
    return run


@twin(ksupport.lmo)
def _lmo(g: Any, k: Any, radius: Any = 1, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
    def run(g: Any, k: Any, radius: Any = 1, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
        row = floats(g)
        return _vector(LMO, 0, k, gauge, radius, row, None, target(out, row, len(row)))

    check(g=g, k=k, radius=radius, gauge=gauge, out=out, workers=workers)
    return run


def _with_k_results(function: int) -> Any:
    def typer(x: Any, k: Any, out: Any = None, workers: Any = None) -> Any:
        def run(x: Any, k: Any, out: Any = None, workers: Any = None) -> Any:
            row = floats(x)
            return _vector(function, 0, k, 2, 1, row, None, target(out, row, np.minimum(np.int64(k), len(row))))

        check(x=x, k=k, out=out, workers=workers)
        return run

    return typer


def _with_step(function: int) -> Any:
    def typer(x: Any, k: Any, step: Any, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
        def run(x: Any, k: Any, step: Any, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
            row = floats(x)
            return _vector(function, 0, k, gauge, step, row, None, target(out, row, len(row)))

        check(x=x, k=k, step=step, gauge=gauge, out=out, workers=workers)
        return run

    return typer


def _with_radius(function: int) -> Any:
    def typer(x: Any, k: Any, radius: Any = 1, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
        def run(x: Any, k: Any, radius: Any = 1, gauge: Any = 2, out: Any = None, workers: Any = None) -> Any:
            row = floats(x)
            return _vector(function, 0, k, gauge, radius, row, None, target(out, row, len(row)))

        check(x=x, k=k, radius=radius, gauge=gauge, out=out, workers=workers)
        return run

    return typer


for _family, _names in (
    (_with_k_results, ("tail_means", "majorant")),
    (_with_step, ("prox", "prox_squared")),
    (_with_radius, ("project", "project_dual")),
):
    for _name in _names:
        twin(getattr(ksupport, _name))(_family(FUNCTIONS.index(_name)))


@twin(majorization.is_majorized)
def _is_majorized(x: Any, u: Any, weak: Any = False, signed: Any = False, tol: Any = None, workers: Any = None) -> Any:
    def run(x: Any, u: Any, weak: Any = False, signed: Any = False, tol: Any = None, workers: Any = None) -> Any:
        flags, allowed = WEAK * weak + SIGNED * signed, 1.0
        if tol is not None:
            flags, allowed = flags + HAS_TOLERANCE, float(tol)
        return call_row(IS_MAJORIZED, flags, 1, 2, allowed, floats(x), floats(u), None)[0] != 0

    check(x=x, u=u, weak=weak, signed=signed, tol=tol, workers=workers)
    return run


@twin(majorization.separate)
def _separate(x: Any, u: Any, signed: Any = False, workers: Any = None) -> Any:
    def run(x: Any, u: Any, signed: Any = False, workers: Any = None) -> Any:
        row = floats(x)
        normal = np.empty(len(row), row.dtype)
        return Inequality(
            normal, row.dtype.type(call_row(SEPARATE, SIGNED * signed, 1, 2, 1, row, floats(u), normal)[1])
        )

    check(x=x, u=u, signed=signed, workers=workers)
    return run


@twin(majorization.project)
def _project(x: Any, u: Any, signed: Any = False, out: Any = None, workers: Any = None) -> Any:
    def run(x: Any, u: Any, signed: Any = False, out: Any = None, workers: Any = None) -> Any:
        row = floats(x)
        return _vector(PROJECT, SIGNED * signed, 1, 2, 1, row, floats(u), target(out, row, len(row)))

    check(x=x, u=u, signed=signed, out=out, workers=workers)
    return run


@twin(majorization.ordered_norm)
def _ordered_norm(x: Any, weights: Any, workers: Any = None) -> Any:
    def run(x: Any, weights: Any, workers: Any = None) -> Any:
        row = floats(x)
        return row.dtype.type(call_row(ORDERED_NORM, 0, 1, 2, 1, row, floats(weights), None)[0])

    check(x=x, weights=weights, workers=workers)
    return run


@twin(majorization.prox_ordered)
def _prox_ordered(x: Any, weights: Any, step: Any = 1, out: Any = None, workers: Any = None) -> Any:
    def run(x: Any, weights: Any, step: Any = 1, out: Any = None, workers: Any = None) -> Any:
        row = floats(x)
        return _vector(PROX_ORDERED, 0, 1, 2, step, row, floats(weights), target(out, row, len(row)))

    check(x=x, weights=weights, step=step, out=out, workers=workers)
    return run


@register_jitable(**INLINE)
def _vector(function: int, flags: int, k: int, gauge: float, parameter: float, x: Any, u: Any, out: Any) -> Any:
    call_row(function, flags, k, gauge, parameter, x, u, out[0])
    return restored(out[0], out[1])
