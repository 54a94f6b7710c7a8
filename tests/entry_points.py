"""A call of each native entry point, on small input. Each returns numbers that are the same whenever it is made."""

import gc
import sys

import numpy as np
from ksupport.operators import OPERATORS as KSUPPORT
from majorization.matrices import MATRICES
from majorization.operators import OPERATORS as MAJORIZATION

from fastperm import datasets, envelopes, gauges, ksupport, majorization, spca


def census(held):
    """Returns the number of Python's objects, and the references to each of `held`."""
    # The type cache keeps the names of attributes. Python 3.13 has a new function to clear it.
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    gc.collect()
    # Not int64, which is a held dtype, nor int32, which the count of an immortal object overflows.
    return sys.getallocatedblocks(), np.array([sys.getrefcount(each) for each in held], np.float64)


def _fail(u):
    raise ZeroDivisionError


def _expecting_an_error(call):
    def wrapped():
        try:
            call()
        except (ValueError, TypeError, MemoryError, ZeroDivisionError):
            return
        raise AssertionError("a bad call was accepted")

    return wrapped


class Calls:
    """`good` and `bad` map names to functions. A bad one catches its error. `held` has the objects that they pass."""

    def __init__(self, shape, workers=1):
        rng, n = np.random.default_rng(0), shape[-1]
        x, u, steps = rng.standard_normal(shape), -np.sort(-rng.random(n)), rng.random(shape[:-1])
        narrow, spoiled = np.asfortranarray(x, ">f4"), np.where(x > 1, np.nan, x)
        row, cube, short, frozen = x[0], rng.random((9, 12)), np.arange(12.0), np.broadcast_to(0.0, shape)
        inside, matrix, cov = short[::-1] / 2 + 2.75, MATRICES["dense"](rng, 6), datasets.random_covariance(30, 0)
        values, k, step, failing = np.cos(np.arange(13.0)), 1000 + n, 0.25, gauges.Gauge(_fail, _fail, _fail)
        self.held = [x, u, steps, narrow, spoiled, row, cube, short, frozen, inside, matrix, cov, values, k, step]
        # Not float64: NumPy 2.4's own np.empty(n) adds a reference to it.
        self.held += [failing, *map(np.dtype, ["f4", "i8", "?"])]

        self.good = {}
        for op in KSUPPORT:
            self.good[f"{op}"] = lambda op=op: op(x, 3, steps, workers=workers)
            self.good[f"{op}, one row"] = lambda op=op: op(row, k, step)
        for op in MAJORIZATION:
            self.good[f"majorization {op}"] = lambda op=op: op(x, u, workers=workers)
            self.good[f"majorization {op}, converted"] = lambda op=op: op(narrow, u, workers=workers)
            self.good[f"majorization {op}, one row"] = lambda op=op: op(row, u)
        self.good |= {
            "converted": lambda: ksupport.prox(narrow, 3, steps, workers=workers),
            "complex": lambda: ksupport.project(1j * x, 3, workers=workers),
            "NaN": lambda: ksupport.prox_squared(spoiled, 3, step, workers=workers),
            "list": lambda: ksupport.norm([1, 2, 3], 2),
            "overlap": lambda: ksupport.prox((copy := x.copy())[::-1], 3, step, out=copy, workers=workers),
            "atoms": lambda: ksupport.atoms(short, 3).weights,
            "t_transforms": lambda: majorization.t_transforms(inside, short).shares,
            "doubly_stochastic": lambda: majorization.doubly_stochastic(inside, short).data,
            "decompose": lambda: majorization.decompose(inside, short).weights,
            "birkhoff": lambda: majorization.birkhoff(matrix).weights,
            "bottleneck": lambda: majorization.birkhoff(matrix, method="bottleneck").weights,
            "vertex": lambda: envelopes.vertex(values, cube, 0, 1).slope,
            "product": lambda: envelopes.product(cube, -2, 3).slope,
            "certificate": lambda: envelopes.certificate(values, cube[0], 0, 1).weights,
            "solve": lambda: spca.solve(cov, 5, workers=workers).support,
        }
        bad = {
            "k": lambda: ksupport.norm(x, -k),
            "axis": lambda: ksupport.level(x, 3, axis=k),
            "dtype": lambda: ksupport.dual_norm(["a"], 3),
            "gauge": lambda: ksupport.prox(x, 3, step, gauge=k),
            "step": lambda: ksupport.prox(x, 3, -steps),
            "workers": lambda: ksupport.project(x, 3, steps, workers=step),
            "read-only out": lambda: ksupport.prox(x, 3, steps, out=frozen),
            "shape of out": lambda: ksupport.lmo(x, 3, out=row),
            "failing gauge": lambda: ksupport.subgradient(x, 3, gauge=failing),
            "no memory for the result": lambda: ksupport.prox(np.broadcast_to(row, (2**50, n)), 3, step),
            "no memory for scratch": lambda: ksupport.norm(np.broadcast_to(row[:1], 2**55), 3),
            "shape of u": lambda: majorization.project(x, u[1:]),
            "rising weights": lambda: majorization.prox_ordered(x, u[::-1]),
            "not majorized": lambda: majorization.decompose(2 * short, short),
            "line sums": lambda: majorization.birkhoff(cov * cov),
            "outside the cube": lambda: envelopes.vertex(values, cube, 0.5, 1),
            "not symmetric": lambda: spca.solve(matrix, 2),
        }
        self.bad = {f"bad {name}": _expecting_an_error(call) for name, call in bad.items()}
