"""Solving one instance at a time, and keeping what is done."""

import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastperm import datasets, spca

_JOURNAL_VERSION = 2  # a line without a version has a relaxation's `bound` in place of its value


class Instance(NamedTuple):
    n: int
    k: int
    seed: int | None  # None for pitprops

    @classmethod
    def pitprops(cls, k):
        return cls(13, k, None)

    @classmethod
    def random(cls, n, count):
        return [cls(n, (n + 3) // 6, seed) for seed in range(count)]

    def matrix(self):
        return datasets.pitprops()[0] if self.seed is None else datasets.random_covariance(self.n, self.seed)


class Measurement(NamedTuple):
    value: float  # the best variance found, or a relaxation's value; at least its safe bound if it is not finished
    seconds: float
    finished: bool  # whether it is proven, or the solver met its tolerance


class Measurements:
    """Each is made once. A journal gets it as a line of JSON, and a later run takes it from there."""

    def __init__(self, seconds: float, journal: Path | None = None):
        self.seconds, self.journal, self.known = seconds, journal, {}
        text = journal.read_text("utf-8", "replace") if journal and journal.exists() else ""
        capped = {}
        for number, line in enumerate(text.splitlines(), 1):
            try:
                entry = json.loads(line)
                instance = Instance(*map(entry.__getitem__, Instance._fields))
                stored = Measurement(*map(entry.__getitem__, Measurement._fields))
                key = instance, entry["name"], entry["form"]
                if "version" in entry or _stands_for_value(instance, entry["name"], stored):
                    self.known[key] = stored
                else:
                    capped[key] = number
            except (ValueError, KeyError, TypeError):  # as when a run was killed in the middle of a line
                print(f"{journal}, line {number}: not a measurement, so it is passed over", file=sys.stderr)
        for key, number in capped.items():
            if key not in self.known:
                print(f"{journal}, line {number}: only a simple bound, so it is measured again", file=sys.stderr)
        self._separator = "\n" if text and not text.endswith("\n") else ""

    def of(self, instance: Instance, name: str, form: str = "auto") -> Measurement:
        """`name` is that of a relaxation, or "optimum"."""
        if (instance, name, form) not in self.known:
            self.known[instance, name, form] = made = self._make(instance, name, form)
            if self.journal:
                entry = {**instance._asdict(), "name": name, "form": form, **made._asdict()}
                entry["version"] = _JOURNAL_VERSION
                with self.journal.open("a", encoding="utf-8") as file:
                    file.write(f"{self._separator}{json.dumps(entry)}\n")
                self._separator = ""
        return self.known[instance, name, form]

    def _make(self, instance, name, form):
        if sys.stderr.isatty():
            print(f"\x1b[K{name} of {instance}", end="\r", file=sys.stderr)
        matrix, start = instance.matrix(), time.perf_counter()
        result: spca.Solution | spca.Relaxation
        if name == "optimum":
            result = spca.solve(matrix, instance.k, gap=1e-8, time_limit=self.seconds)
        else:
            result = spca.relax(matrix, instance.k, name, form=form, time_limit=self.seconds)
        seconds = time.perf_counter() - start
        if sys.stderr.isatty():
            print("\x1b[K", end="", file=sys.stderr)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        finished = result.status == "optimal"
        if isinstance(result, spca.Solution):
            return Measurement(result.variance, seconds, finished)
        # `bound` is capped by the simple bounds, so it may beat the relaxation. A stopped solver's value may be too
        # low, or NaN. Of two figures that may each flatter the relaxation, take the one that does so less.
        value = result.value if finished else float(np.fmax(result.value, result.bound))
        return Measurement(value, seconds, finished)


def _stands_for_value(instance: Instance, name: str, stored: Measurement) -> bool:
    """A finished relaxation's `bound` is its value, to the solver's tolerance, unless a simple bound was lower."""
    if name == "optimum" or not stored.finished:
        return True
    # With no time for a solver, the bound is the simple one.
    simple_bound = spca.relax(instance.matrix(), instance.k, "D", time_limit=1e-9).bound
    return stored.value < simple_bound * (1 - 1e-9)
