"""The batched functions, each with its options, behind one calling convention."""

from dataclasses import dataclass

import numpy as np
import pytest

from fastperm import majorization


@dataclass(frozen=True)
class Operator:
    name: str
    flag: str | None = None

    def __str__(self):
        return f"{self.name}-{self.flag}" if self.flag else self.name

    def __call__(self, x, u, **options):
        """For `separate`, the offset follows the normal as one more entry of the row."""
        result = getattr(majorization, self.name)(x, u, **self.options, **options)
        if self.name != "separate":
            return result
        axis = options.get("axis", -1)
        return np.concatenate([result.normal, np.expand_dims(result.offset, axis)], axis)

    @property
    def options(self):
        return {self.flag: True} if self.flag else {}

    @property
    def second(self):
        return "weights" if "ordered" in self.name else "u"

    @property
    def ignores_signs(self):
        return self.flag == "signed" or self.second == "weights"

    @property
    def gives_point(self):
        return self.name in ("project", "prox_ordered")

    @property
    def gives_vector(self):
        return self.gives_point or self.name == "separate"

    def admit(self, u):
        """Any rows, made fit to be the second argument."""
        return -np.sort(-np.abs(u)) if self.second == "weights" else u

    def draw(self, rng, shape, dtype=float):
        """Returns x and one u per row. About half of the rows are inside their set."""
        u = self.admit(rng.standard_normal(shape))
        x = 0.7 * rng.permuted(u, axis=-1) + 0.3 * rng.permuted(u, axis=-1)
        outside = np.arange(u[..., 0].size).reshape(*shape[:-1], 1) % 2 == 0
        return (x + outside * rng.standard_t(3, shape)).astype(dtype), u.astype(dtype)


OPERATORS = [
    *(Operator("is_majorized", flag) for flag in (None, "weak", "signed")),
    *(Operator(name, flag) for name in ("separate", "project") for flag in (None, "signed")),
    Operator("ordered_norm"),
    Operator("prox_ordered"),
]
POINTS = [op for op in OPERATORS if op.gives_point]
WITH_OUT = [op for op in OPERATORS if op.name != "separate"]


def each(operators):
    return pytest.mark.parametrize("op", list(operators), ids=str)
