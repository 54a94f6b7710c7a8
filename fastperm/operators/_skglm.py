"""A penalty for skglm, which compiles its class with Numba."""

from __future__ import annotations

import copyreg
from typing import Any, SupportsIndex

import numpy as np

from fastperm import _checks, _native, _optional, ksupport


def skglm_penalty(k: SupportsIndex, weight: float = 1, *, squared: bool = False) -> SkglmPenalty:
    """Return `KSupport` for skglm. It does not split by entries, so use ``FISTA(opt_strategy="fixpoint")``."""
    _optional.load("skglm", "skglm_penalty")
    return SkglmPenalty(_checks.count(k, "k"), _native.as_tolerance(weight, "weight"), _checks.flag(squared, "squared"))


class SkglmPenalty:
    """What `skglm_penalty` returns, after checking its arguments. The methods are those that skglm calls.

    Parameters
    ----------
    k : int
        The sparsity.
    weight : float
        The factor of the norm, or with `squared` of half its square.
    squared : bool
        Whether the norm is squared.
    alpha : float, optional
        skglm's name for the weight. If it is given, it replaces `weight`.
    """

    # Cross-validation calls this with the instance's attributes and a new alpha. Numba allows no keyword-only argument.
    def __init__(self, k: int, weight: float, squared: bool, alpha: float | None = None) -> None:
        self.k = k
        self.weight = weight if alpha is None else alpha
        self.squared = squared

    @property
    def alpha(self) -> float:
        """The weight, under the name by which skglm reads and sets it."""
        return self.weight

    @alpha.setter
    def alpha(self, value: float) -> None:
        self.weight = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name, for scikit-learn's ``clone``."""
        return self.params_to_dict()

    def set_params(
        self,
        k: SupportsIndex | None = None,
        weight: float | None = None,
        squared: bool | None = None,
        alpha: float | None = None,
    ) -> SkglmPenalty:
        """Check and set the parameters that are given, as for an estimator's ``set_params(penalty__alpha=…)``."""
        # An estimator lists the weight under both names, so one of the two may come back unchanged.
        if alpha is not None and (weight is None or alpha != self.weight):
            weight = _native.as_tolerance(alpha, "alpha")
        checked = skglm_penalty(
            self.k if k is None else k,
            self.weight if weight is None else weight,
            squared=self.squared if squared is None else squared,
        )
        vars(self).update(vars(checked))
        return self

    def get_spec(self) -> Any:
        types = _optional.load("numba", "skglm_penalty")
        return ("k", types.int64), ("weight", types.float64), ("squared", types.boolean)

    def params_to_dict(self) -> dict[str, Any]:
        return {"k": self.k, "weight": self.weight, "squared": self.squared}

    def value(self, w: Any) -> Any:
        norm = ksupport.norm(w, self.k)
        return self.weight * norm * (norm / 2 if self.squared else 1)

    def prox_vec(self, x: Any, stepsize: float) -> Any:
        if self.squared:
            return ksupport.prox_squared(x, self.k, stepsize * self.weight)
        return ksupport.prox(x, self.k, stepsize * self.weight)

    def is_penalized(self, n_features: int) -> Any:
        return np.ones(n_features, np.bool_)

    def generalized_support(self, w: Any) -> Any:
        return w != 0


# Python's own way to copy or pickle leaves `__slotnames__` in the class. Numba refuses that, and a `__reduce__` too.
copyreg.pickle(SkglmPenalty, lambda penalty: (SkglmPenalty, (penalty.k, penalty.weight, penalty.squared)))
