"""Majorization and the k-support norms, for use inside a CVXPY model."""

from fastperm import _public
from fastperm.cvx import _parameters
from fastperm.cvx._majorized import majorized
from fastperm.cvx._norms import ksupport_norm, rank_norm

__all__ = ["ksupport_norm", "majorized", "rank_norm"]

_public.publish(__name__, _parameters.SHARED)
