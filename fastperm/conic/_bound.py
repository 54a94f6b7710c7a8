"""A true upper bound on a cone program, from any vector of multipliers.

Let y be in the dual cones, so that y·(b − Ax) ≥ 0 for each feasible x, and let r = c − Aᵀy. Then

    c·x = y·Ax + r·x ≤ b·y + r·x.

A solver's own objective leaves out r·x, and so may lie below the maximum. Here r·x is bounded too, by its largest value
over the program's regions, which has a closed form for each. Nothing is assumed of y, and no solver is trusted.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from fastperm._checks import EPS, Floats
from fastperm.conic._cones import triangle
from fastperm.conic._dual_cones import into_dual_cones, largest_eigenvalue
from fastperm.conic._program import Box, ConeProgram, Spectraplex


def safe_bound(program: ConeProgram, y: ArrayLike) -> float:
    """Return a true upper bound on a cone program, from any vector of multipliers.

    Parameters
    ----------
    program : ConeProgram
        The problem. Each of its columns must be in exactly one of its ``regions``, and that must be bounded.
    y : array_like of shape (rows,)
        One multiplier for each row. Any vector will do, even NaN, but the bound is tight only near a dual solution.

    Returns
    -------
    float
        An upper bound on c·x over the feasible x that lie in the regions, rounding included.

    Raises
    ------
    ValueError
        If y has the wrong shape, or the regions do not bound each column exactly once.

    See Also
    --------
    Model.enclose : Declares a box.
    Model.psd_variable : Declares a range of the trace.

    Notes
    -----
    For y in the dual cones and r = c − Aᵀy, each feasible x has c·x ≤ b·y + r·x. So y is moved into the dual cones,
    and r·x is bounded by its largest value over the regions.

    Examples
    --------
    >>> from fastperm import conic
    >>> model = conic.Model()
    >>> X = model.psd_variable(2, 1, 1)
    >>> model.require(X.trace() == 1, X[0, 1] <= 0.25)
    >>> program = model.build(X=X).maximizing(X=[[2, 1], [1, 2]])
    >>> round(conic.safe_bound(program, conic.solve(program).y), 5)
    2.5
    >>> round(conic.safe_bound(program, 0 * program.b), 5)
    3.0
    """
    if not isinstance(program, ConeProgram):
        raise TypeError(f"program must be a ConeProgram, such as spca.formulate returns, got {program!r}")
    y = np.array(y, np.float64)
    if y.shape != program.b.shape:
        raise ValueError(f"y must have one entry per row, shape {program.b.shape}, got {y.shape}")
    reach = _reach(program)
    y[~(np.abs(y) < 1e100)] = 0
    _drop_implied(program, y, reach)
    y = into_dual_cones(program.cones, y)

    r, rounding = dual_residual(program, y)
    dual_objective = (program.b * y)[program.b != 0]
    supports = [_support(region, r) for region in program.regions]
    terms = [*dual_objective, *supports, float(rounding @ reach)]
    return math.fsum(terms) + 8 * EPS * math.fsum(map(abs, terms))


def dual_residual(program: ConeProgram, y: Floats) -> tuple[Floats, Floats]:
    """Return r = c − Aᵀy, and a bound on the rounding of each entry.

    A sum of m products is off by less than m eps of their magnitudes. The rest allows for the data's own rounding, as
    in √2, and for underflow.
    """
    A, c = program.A, program.c
    magnitudes = np.abs(c) + abs(A).T @ np.abs(y)
    return c - A.T @ y, (np.diff(A.indptr) + 8) * (EPS * magnitudes + 1e-300)


def _reach(program: ConeProgram) -> Floats:
    """Return the largest magnitude of each variable in its region."""
    reach = np.zeros(len(program.c))
    regions = np.zeros(len(program.c), np.intp)
    for region in program.regions:
        reach[region.columns] = region.upper[..., None] if isinstance(region, Box) else region.most
        regions[region.columns] += 1
    if (regions != 1).any() or not np.isfinite(reach).all():
        raise ValueError("a safe bound needs each variable in exactly one bounded region: see Model.enclose")
    return reach


def _drop_implied(program: ConeProgram, y: Floats, reach: Floats) -> None:
    """Zero the multipliers of constraints that the regions state too: `_support` finds the best ones for those."""
    A = csr_array(program.A)
    cones = program.cones
    boxed = np.zeros(len(reach), bool)
    for region in program.regions:
        boxed[region.columns] = isinstance(region, Box)
    rows = cones.starts()["nonnegative"]
    rows = rows[np.diff(A.indptr)[rows] == 1]
    columns, values = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    implied = boxed[columns] & (np.maximum(values * reach[columns], 0) <= program.b[rows])
    y[rows[implied]] = 0

    matrices = [region.columns for region in program.regions if isinstance(region, Spectraplex)]
    for start, size in zip(cones.starts()["psd"], cones.sizes()["psd"], strict=True):
        block = slice(start, start + size)
        if not program.b[block].any() and any(_is_matrix(A[block], columns) for columns in matrices):
            y[block] = 0


def _is_matrix(rows: csr_array[np.float64], columns: NDArray[np.intp]) -> bool:
    """Return whether these rows of a PSD cone, with no constant, are a positive multiple of the matrix at `columns`."""
    upper = np.triu_indices(len(columns))
    if not np.array_equal(rows.indptr, np.arange(len(upper[0]) + 1)) or (rows.indices != columns[upper]).any():
        return False
    multiples = -rows.data / triangle(len(columns))[1][upper]
    return bool(multiples[0] > 0 and np.ptp(multiples) <= 4 * EPS * multiples[0])


def _support(region: Box | Spectraplex, r: Floats) -> float:
    """Return the largest r·x over the region."""
    values = r[region.columns]
    if isinstance(region, Spectraplex):
        # Two entries off the diagonal share a column.
        top = largest_eigenvalue((values + np.diag(values.diagonal())) / 2)
        return top * (region.most if top > 0 else region.least)
    # Fill the entries from the largest residual down, until the total is used up.
    gains = -np.sort(-values.clip(0))
    upper = region.upper[..., None]
    amounts = np.clip(region.total[..., None] * (1 + 4 * EPS) - upper * np.arange(values.shape[-1]), 0, upper)
    return float((gains * amounts).sum()) * (1 + values.size * EPS)
