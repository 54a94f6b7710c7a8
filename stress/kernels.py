"""Seeded cases for the kernels, through the checkers of the tests.

A case is one row with one function and its arguments. It counts once, though it runs on every instruction set, in its
batch and, if short, also alone; for `ksupport` also with `out`, which is the input where it can be. A seed gives one
batch, of one function, length, dtype, kind of scale, layout and number of workers.
"""

import dataclasses
import itertools
from collections import Counter

import numpy as np
from envelopes import reference as envelope_reference
from envelopes.test_vertex import assert_attains, assert_valid
from helpers import assert_same, largest, on_each_instruction_set
from ksupport import checker as ksupport_checker
from ksupport import operators as ksupport_operators
from majorization import checker as majorization_checker
from majorization import operators as majorization_operators

from fastperm import _native, envelopes
from stress.rows import ARRANGEMENTS, SCALES, draw_count, draw_k, draw_layout, draw_length, draw_rows, pick


@dataclasses.dataclass
class Batch:
    module: str
    dtype: str
    scale: str
    layout: str
    workers: int
    function: str = ""
    shape: tuple = (0, 0)


class Arranged:
    """An operator of the tests that gets its rows in the batch's layout."""

    def __init__(self, op, batch):
        self.op, self.arrange, self.workers = op, ARRANGEMENTS[batch.layout], batch.workers
        # Laying out each short row would take longer than all the rest.
        self.fewest_axes = 2 if batch.shape[0] > 20 else 1

    def __getattr__(self, name):
        value = self.__dict__[name] = getattr(self.op, name)
        return value

    def __str__(self):
        return str(self.op)

    def __call__(self, x, *arguments, out=None):
        if x.ndim < self.fewest_axes:
            return self.op(x, *arguments)
        arranged = self.arrange(x)
        if out is None:
            return self.op(arranged, *arguments, workers=self.workers)
        target = arranged if out is x and arranged.dtype.isnative else out
        out[...] = self.op(arranged, *arguments, out=target, workers=self.workers)
        return out


class AnyScale(Arranged):
    """What changes for a `ksupport` operator at the ends of the range, where results overflow or lose digits."""

    def expected(self, x, k, parameter):
        found = self.op.expected(x, k, parameter)
        return found and [np.minimum(part, np.finfo(x.dtype).max) for part in found]

    def determined_part(self, x, k, result):
        return np.minimum(self.op.determined_part(x, k, result), np.finfo(x.dtype).max)

    def conditions(self, x, k, parameter, result):
        """They add up many entries, so they bind only if those are finite and normal. The reference always does."""
        info = np.finfo(x.dtype)
        exempt = np.isinf(result).reshape(len(x), -1).any(axis=1)
        if self.name in ksupport_operators.PROXIMAL:
            sizes = np.minimum(largest(x)[:, 0], np.where(parameter > 0, parameter, np.inf))
            exempt |= (sizes > 0) & (sizes < info.tiny / info.eps * x.shape[1])
        for name, error, allowed in self.op.conditions(x, k, parameter, result):
            yield name, np.where(exempt, -np.inf, error.T).T, np.nan_to_num(allowed, nan=0, posinf=np.inf)


def _ksupport(rng, batch):
    op, n = pick(rng, ksupport_operators.OPERATORS), draw_length(rng, np.inf)
    batch.function, batch.shape = str(op), (draw_count(rng, n, 8000), n)
    x, k = draw_rows(rng, batch.shape, batch.dtype, batch.scale), draw_k(rng, n)
    parameter = np.nan_to_num(op.draw_parameters(x, k, rng), nan=0, posinf=np.inf)
    ksupport_checker.check((Arranged if batch.scale == "unit" else AnyScale)(op, batch), x, k, parameter)


def _majorization(rng, batch):
    op, n = pick(rng, majorization_operators.OPERATORS), draw_length(rng, pick(rng, [5000] * 9 + [70_000]))
    batch.function, batch.shape = str(op), (draw_count(rng, n, 2000), n)
    x, u = (draw_rows(rng, batch.shape, batch.dtype, batch.scale) for _ in range(2))
    u = op.admit(u[0] if rng.random() < 0.5 else u)
    inside, rows = rng.random(len(x)) < 0.3, np.broadcast_to(u, x.shape)
    x[inside] = rows[inside] / 2 + rng.permuted(rows[inside], axis=1) / 2
    majorization_checker.check(Arranged(op, batch), x, u)


def _envelopes(rng, batch):
    """A valid cut bounds the envelope from below. For one point a mixture of vertices bounds it from above."""
    table, n = pick(rng, envelope_reference.TABLES), draw_length(rng, 300)
    lower, upper = pick(rng, envelope_reference.CUBES)
    x = np.vstack([envelope_reference.points(rng, n, lower, upper) for _ in range(3)])[: rng.integers(1, 31)]
    batch.function, batch.shape, batch.dtype, batch.scale = "vertex", x.shape, "float64", "unit"
    values = envelope_reference.TABLES[table](rng, np.arange(n + 1))
    certificates = [envelopes.certificate(values, row, lower, upper) for row in x]

    def check():
        found = envelopes.vertex(values, ARRANGEMENTS[batch.layout](x), lower, upper, workers=batch.workers)
        assert_valid(found, values, x, lower, upper)
        assert_same([envelopes.vertex(values, row, lower, upper).value for row in x], found.value)
        return found.value

    for value in np.unique(list(on_each_instruction_set(check).values()), axis=0):
        for certificate, row, height in zip(certificates, x, value, strict=True):
            assert_attains(certificate, values, row, lower, upper, height)


MODULES = {"ksupport": (_ksupport, 0.8), "majorization": (_majorization, 0.17), "envelopes": (_envelopes, 0.03)}


def _kinds(batch):
    n = batch.shape[1]
    length = "n ≤ 70" if n <= 70 else "n ≤ 512" if n <= 512 else "n ≤ 32,768" if n <= 32_768 else "longer"
    return {
        "module": batch.module,
        "length": length,
        "dtype": batch.dtype,
        "scale": batch.scale,
        "layout": batch.layout,
    }


def run(first, count):
    cases, tallies = 0, {}
    for seed in itertools.count(first):
        rng = np.random.default_rng(seed)
        module = str(rng.choice(list(MODULES), p=[share for _, share in MODULES.values()]))
        batch = Batch(module, pick(rng, ["float32", "float64"]), pick(rng, SCALES), draw_layout(rng), pick(rng, [1, 3]))
        try:
            with np.errstate(all="ignore"):
                MODULES[module][0](rng, batch)
        except Exception as error:
            yield seed, f"{batch}\n{type(error).__name__}: {error}"
        for aspect, kind in _kinds(batch).items():
            tallies.setdefault(aspect, Counter())[kind] += batch.shape[0]
        if (cases := cases + batch.shape[0]) >= count:
            break
    print(f"{cases:,} cases from the seeds {first} to {seed}, each on {', '.join(_native.instruction_sets())}")
    for aspect, tally in tallies.items():
        print(f"  by {aspect}: " + "; ".join(f"{kind} {number:,}" for kind, number in tally.most_common()))
