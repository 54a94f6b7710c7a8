"""Estimators for scikit-learn."""

from fastperm import _optional

_optional.load("sklearn", "fastperm.estimators", "scikit-learn")

from fastperm.estimators._regression import KSupportRegression  # noqa: E402
from fastperm.estimators._sparse_pca import SparsePCA  # noqa: E402

__all__ = ["KSupportRegression", "SparsePCA"]

# A pickle then names the public module, and does not depend on the private layout.
for _stored in (KSupportRegression, SparsePCA):
    _stored.__module__ = __name__
