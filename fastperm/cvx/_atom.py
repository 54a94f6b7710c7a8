"""A norm as a CVXPY atom. This module imports CVXPY, so it is itself imported only on first use.

CVXPY's support function of the dual ball has the right epigraph. But it has no sign, and calls a solver for its value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from cvxpy import atoms
from cvxpy.atoms.atom import Atom
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from scipy.sparse import csc_array


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    create: Callable[[Any], Any]  # the public function, with all its arguments but the first
    support: Any  # a `cvxpy.suppfunc` of the dual ball
    value: Callable[[Any], Any]
    subgradient: Callable[[Any], Any]


class Norm(Atom):
    """The base of one class for each kind of cone: by an atom's exact type, CVXPY sees which solvers can take it."""

    def __init__(self, x: Any, definition: Definition) -> None:
        self.definition = definition
        super().__init__(x)

    def __reduce__(self) -> tuple[Any, ...]:
        # So a pickle names neither this class nor the way in which the ball is written.
        return self.definition.create, (self.args[0],)

    def get_data(self) -> list[Definition]:
        return [self.definition]

    def name(self) -> str:
        return f"{self.definition.name}({self.args[0].name()})"

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def numeric(self, values: list[Any]) -> Any:
        return self.definition.value(_dense(values[0]))

    def _grad(self, values: list[Any]) -> list[Any]:
        return [csc_array(self.definition.subgradient(_dense(values[0])).reshape(-1, 1, order="F"))]


class LinearNorm(Norm):
    pass


class SecondOrderNorm(Norm):
    pass


class SemidefiniteNorm(Norm):
    pass


def _dense(value: Any) -> Any:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, np.float64)


def _epigraph(norm: Norm, args: list[Any], *given: Any, **context: Any) -> Any:
    support = norm.definition.support(args[0])
    return CANON_METHODS[type(support)](support, args, *given, **context)


CANON_METHODS.update(dict.fromkeys((LinearNorm, SecondOrderNorm, SemidefiniteNorm), cast(Any, _epigraph)))
atoms.NONPOS_ATOMS.extend((LinearNorm, SecondOrderNorm, SemidefiniteNorm))
atoms.SOC_ATOMS.extend((SecondOrderNorm, SemidefiniteNorm))
atoms.PSD_ATOMS.append(SemidefiniteNorm)
