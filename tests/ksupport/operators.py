"""The table of operators: every array function of ksupport, with each kind of gauge that it takes."""

import dataclasses

import numpy as np
import pytest
from helpers import largest

from fastperm import gauges, ksupport

from . import conditions, reference

PROXIMAL = ("prox", "prox_squared", "project", "project_dual")
GAUGED = ("norm", "dual_norm", "subgradient", "lmo")

# Steps and radii, as shares of `Operator.limit`. Drawn at random, so repeats add weight.
SHARES = [0, 1e-12, 1e-6, 1e-3, 0.02, 0.1, 0.1, 0.3, 0.3, 0.5, 0.5, 0.7, 0.9, 0.999, 1 - 1e-6, 1, 1.5, np.inf]


def ordered_weights(k):
    """With ties, and zeros at the end."""
    return np.floor(4 - 3.9 * np.arange(k) / k) * 0.3


def cubic_functions():
    """The 3-norm as a user would write it: value, dual, subgradient, dual subgradient."""

    def value(p):
        return lambda u: (u**p).sum(axis=1) ** (1 / p)

    def gradient(p):
        return lambda u: (u / np.maximum(value(p)(u), 1e-300)[:, None]) ** (p - 1)

    return value(3), value(1.5), gradient(3), gradient(1.5)


@dataclasses.dataclass(frozen=True)
class Operator:
    name: str
    gauge: object = None  # None, p, "ordered" or "user"

    def __str__(self):
        return self.name if self.gauge is None else f"{self.name}-{self.gauge}"

    @property
    def parameter(self):
        """The name of the third argument."""
        if self.name.startswith("prox"):
            return "step"
        return "radius" if self.name in ("lmo", "project", "project_dual") else None

    @property
    def native(self):
        """Whether it runs without calling back into Python."""
        return self.gauge not in ("ordered", "user")

    @property
    def gives_point(self):
        """Whether the result has the shape, and the phases, of the input."""
        return self.name in ("subgradient", "lmo", *PROXIMAL)

    @property
    def gives_vector(self):
        return self.gives_point or self.name in ("tail_means", "majorant")

    def __call__(self, x, k, parameter=0.7, **options):
        """Calls fastperm. The two results of `level` come back as one array, along a new last axis."""
        if self.gauge == "ordered":
            options.setdefault("gauge", gauges.Ordered(ordered_weights(k)))
        elif self.gauge == "user":
            options.setdefault("gauge", gauges.Gauge(*cubic_functions()))
        elif self.gauge is not None:
            options.setdefault("gauge", self.gauge)
        result = getattr(ksupport, self.name)(x, k, *([parameter] if self.parameter else []), **options)
        return np.stack(result, axis=-1, dtype=result.delta.dtype) if self.name == "level" else result

    def reference_gauge(self, k):
        return ordered_weights(k) if self.gauge == "ordered" else 3 if self.gauge == "user" else self.gauge

    def limit(self, x, k):
        """For each row, the parameter beyond which the result stays 0 or x; 1 where there is none."""
        if self.name not in ("prox", "project", "project_dual"):
            return np.ones(len(x))
        limit = (reference.norm if self.name == "project" else reference.dual_norm)(x, k, self.gauge).astype(float)
        return np.where(limit > 0, limit, 1)

    def draw_parameters(self, x, k, rng):
        share = rng.choice(SHARES, len(x))
        if self.name == "prox_squared":
            return share * rng.choice([1, 10, 1e4], len(x))
        return share * self.limit(x, k) if self.name in PROXIMAL else np.minimum(share, 40)

    def expected(self, x, k, parameter):
        """Returns the reference and the scale of its errors, or None where many results are right."""
        gauge = self.reference_gauge(k)
        if self.name in PROXIMAL:
            return getattr(reference, self.name)(x, k, parameter, gauge), largest(x).astype(float)
        if self.name in ("subgradient", "lmo"):
            if np.ndim(gauge) or gauge in (1, np.inf):
                return None
            if self.name == "lmo":
                point = reference.lmo_magnitudes(x, k, parameter, gauge)
            else:
                point = reference.subgradient(x, k, gauge)
            return point, largest(point)
        if self.name in GAUGED:
            values = getattr(reference, self.name)(x, k, gauge)
        else:
            values = getattr(reference, "delta" if self.name == "level" else self.name)(x, k)
        return values, values

    def determined_part(self, x, k, result):
        """The part of a result that `expected` describes."""
        if self.name == "subgradient":
            return result * (x != 0)
        if self.name == "lmo":
            return reference.descending(result)[:, :k] * x.any(axis=1, keepdims=True)
        return result[:, 1] if self.name == "level" else result

    def conditions(self, x, k, parameter, result):
        if self.name not in ("tail_means", "norm", "dual_norm"):  # their references are their definitions
            yield from getattr(conditions, self.name)(x, k, parameter, self.reference_gauge(k), result)


OPERATORS = [
    *(Operator(name) for name in ("tail_means", "level", "majorant")),
    *(Operator(name, gauge) for name in GAUGED for gauge in (1, 2, 3, np.inf, "ordered", "user")),
    *(Operator(name, gauge) for name in PROXIMAL for gauge in (1, 2, np.inf)),
]
NATIVE = [op for op in OPERATORS if op.native]
# For what does not depend on the mathematics: each function once, and again where a gauge calls back into Python.
FUNCTIONS = [op for op in OPERATORS if op.gauge in (None, 2, "ordered")]
WITH_OUT = [op for op in FUNCTIONS if op.name != "level"]
WITH_PARAMETER = [op for op in FUNCTIONS if op.parameter]


def each(operators):
    return pytest.mark.parametrize("op", list(operators), ids=str)
