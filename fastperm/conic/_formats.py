"""A program as SCS and Clarabel take it. Both minimize, so they get −c."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from fastperm import _optional
from fastperm.conic._cones import Cones, triangle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fastperm._checks import Floats


def for_scs(A: Any, b: Floats, c: Floats, cones: Cones) -> tuple[dict[str, Any], dict[str, Any]]:
    data = {"A": sparse.csc_matrix(A).sorted_indices(), "b": b.copy(), "c": -c}
    cone = {
        "z": cones.zero,
        "l": cones.nonnegative,
        "q": list(cones.second_order),
        "s": list(cones.psd),
        "ep": cones.exponential,
        "p": list(cones.power),
    }
    return data, cone


def clarabel_rows(cones: Cones) -> NDArray[np.intp]:
    """Return the program's row for each of Clarabel's, which has a PSD cone's upper triangle by columns."""
    rows = np.arange(cones.rows()["power"].stop)
    for start, order in zip(cones.starts()["psd"], cones.psd, strict=True):
        indices = triangle(order)[0][np.tril_indices(order)]
        rows[start : start + len(indices)] = start + indices
    return rows


def for_clarabel(A: Any, b: Floats, c: Floats, cones: Cones) -> tuple[Any, Any, Any, Any, list[Any]]:
    module = _optional.load("clarabel", "the solver Clarabel")
    rows = clarabel_rows(cones)
    P = sparse.csc_matrix((len(c),) * 2)
    A = sparse.csc_matrix(A[rows]).sorted_indices()
    listed = [
        module.ZeroConeT(cones.zero),
        module.NonnegativeConeT(cones.nonnegative),
        *map(module.SecondOrderConeT, cones.second_order),
        *map(module.PSDTriangleConeT, cones.psd),
        *(module.ExponentialConeT() for _ in range(cones.exponential)),
        *map(module.PowerConeT, cones.power),
    ]
    return P, -c, A, b[rows], listed
