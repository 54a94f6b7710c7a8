"""Estimators for scikit-learn."""

from fastperm import _optional, _public

_optional.load("sklearn", "fastperm.estimators", "scikit-learn")

from fastperm.estimators._regression import KSupportRegression  # noqa: E402
from fastperm.estimators._sparse_pca import SparsePCA  # noqa: E402

__all__ = ["KSupportRegression", "SparsePCA"]

_public.publish(__name__)
