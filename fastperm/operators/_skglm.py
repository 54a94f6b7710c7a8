"""A penalty for skglm, which compiles its class with Numba."""

from __future__ import annotations

import copyreg
from typing import Any, SupportsIndex

import numpy as np

from fastperm import _checks, _native, _optional, ksupport


def skglm_penalty(k: SupportsIndex, weight: float = 1, *, squared: bool = False) -> SkglmPenalty:
    """Return the penalty of `KSupport`, with gauge 2, for skglm.

    It is not separable, so use it with ``FISTA(opt_strategy="fixpoint")``.

    Parameters
    ----------
    %(k)s
    %(penalty)s

    Returns
    -------
    SkglmPenalty
        A penalty that skglm can compile.

    Raises
    ------
    ModuleNotFoundError
        If skglm is not installed.

    Examples
    --------
    >>> from fastperm.operators import skglm_penalty
    >>> penalty = skglm_penalty(2, 10)
    >>> penalty.prox_vec([1, -8, 6], 0.5)
    array([ 0., -4.,  3.])
    """
    _optional.load("skglm", "skglm_penalty")
    return SkglmPenalty(_checks.count(k, "k"), _native.as_tolerance(weight, "weight"), _checks.flag(squared, "squared"))


class SkglmPenalty:
    """The penalty that `skglm_penalty` returns, after checking its arguments.

    The methods are those that skglm and scikit-learn call.

    Parameters
    ----------
    k : int
        The sparsity.
    weight : float
        The factor of the norm, or with `squared` of half its square.
    squared : bool
        Whether the norm is squared.
    alpha : float, optional
        The weight under skglm's name. If it is given, it replaces `weight`.

    Examples
    --------
    >>> from fastperm.operators import skglm_penalty
    >>> skglm_penalty(2).set_params(alpha=0.5).get_params()
    {'k': 2, 'weight': 0.5, 'squared': False}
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
        """Return the parameters, for scikit-learn's ``clone``.

        Parameters
        ----------
        deep : bool, default True
            Ignored, since no parameter has parameters of its own.

        Returns
        -------
        dict
            The values of ``"k"``, ``"weight"`` and ``"squared"``.
        """
        return self.params_to_dict()

    def set_params(
        self,
        k: SupportsIndex | None = None,
        weight: float | None = None,
        squared: bool | None = None,
        alpha: float | None = None,
    ) -> SkglmPenalty:
        """Check and set the parameters that are given, as for an estimator's ``set_params(penalty__alpha=…)``.

        Parameters
        ----------
        k : int, optional
            The sparsity, at least 1.
        weight : float, optional
            The factor, at least 0.
        squared : bool, optional
            Whether the norm is squared.
        alpha : float, optional
            The weight under skglm's name. If both are given, it counts unless it equals the present weight.

        Returns
        -------
        SkglmPenalty
            This penalty.
        """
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
        """Return the types with which skglm compiles this class.

        Returns
        -------
        tuple
            A pair of a name and a Numba type for each attribute.
        """
        types = _optional.load("numba", "skglm_penalty")
        return ("k", types.int64), ("weight", types.float64), ("squared", types.boolean)

    def params_to_dict(self) -> dict[str, Any]:
        """Return the arguments from which skglm makes the compiled copy.

        Returns
        -------
        dict
            The values of ``"k"``, ``"weight"`` and ``"squared"``.
        """
        return {"k": self.k, "weight": self.weight, "squared": self.squared}

    def value(self, w: Any) -> Any:
        """Return the value of the penalty.

        Parameters
        ----------
        w : ndarray of shape (n_features,)
            The coefficients.

        Returns
        -------
        float
            The weight times the norm of w, or with `squared` times half its square.
        """
        norm = ksupport.norm(w, self.k)
        return self.weight * norm * (norm / 2 if self.squared else 1)

    def prox_vec(self, x: Any, stepsize: float) -> Any:
        """Return the z that minimizes ½‖z − x‖₂² + stepsize · value(z).

        Parameters
        ----------
        x : ndarray of shape (n_features,)
            The point.
        stepsize : float
            The step, at least 0.

        Returns
        -------
        ndarray of shape (n_features,)
            The minimizer.
        """
        if self.squared:
            return ksupport.prox_squared(x, self.k, stepsize * self.weight)
        return ksupport.prox(x, self.k, stepsize * self.weight)

    def is_penalized(self, n_features: int) -> Any:
        """Return which features the penalty applies to.

        Parameters
        ----------
        n_features : int
            The number of features.

        Returns
        -------
        ndarray of bool, of shape (n_features,)
            True for all of them.
        """
        return np.ones(n_features, np.bool_)

    def generalized_support(self, w: Any) -> Any:
        """Return which coefficients are in the support.

        Parameters
        ----------
        w : ndarray of shape (n_features,)
            The coefficients.

        Returns
        -------
        ndarray of bool, of shape (n_features,)
            True where w is not 0.
        """
        return w != 0


# Python's own way to copy or pickle leaves `__slotnames__` in the class. Numba refuses that, and a `__reduce__` too.
copyreg.pickle(SkglmPenalty, lambda penalty: (SkglmPenalty, (penalty.k, penalty.weight, penalty.squared)))
