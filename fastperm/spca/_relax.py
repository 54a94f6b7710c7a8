"""The semidefinite relaxations."""

from __future__ import annotations

import math
import time
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike

from fastperm import _checks, _memory, _native, _symmetry, conic
from fastperm._checks import Floats
from fastperm.conic._runner import choose, run, settings_of
from fastperm.hulls._majorization import check_form
from fastperm.hulls._sparse_rank_one import groups_of, program_of
from fastperm.spca import _input, _simple_bounds
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Found, largest, on_support, polished
from fastperm.spca._solution import Solution, Status, solution_of
from fastperm.spca._table import Table

# SCS is quicker at nearly every size. Up to this order that hardly matters, and Clarabel's bound is tighter.
_CLARABEL_MOST_ORDER = 15
_CLARABEL_MOST_SUBMATRIX = 25  # the exception: on these inequalities SCS takes very many iterations
_BYTES_PER_ENTRY = 1700  # of X or T, at the peak of SCS's setup


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The result of `relax`: an upper bound, the solver's matrix, and a sparse vector rounded from it.

    Parameters
    ----------
    value : float
        The solver's objective, trace(ΣX). It is not a bound: it may lie below the optimum, or be NaN.
    bound : float
        A true upper bound on the variance of every unit vector with at most k non-zeros. It is finite, unless it is
        beyond the range of float64.
    X : ndarray of shape (n, n)
        The solver's matrix, or NaN throughout if it gave none.
    status : fastperm.conic.Status
        How the solver ended. It is ``"optimal"`` only if it met `tol`.
    solution : Solution
        A vector with at most k non-zeros, rounded from X, with its gap to `bound`.
    solver : {"clarabel", "scs", "none"}
        The solver that was chosen. None is needed for k = 1, k ≥ n or a matrix of zeros, where every relaxation is
        exact and has a closed form.

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> result = spca.relax(cov, 5, "D")
    >>> print(result.status, round(result.solution.variance, 3), round(result.bound, 3))
    optimal 3.406 3.458
    """

    value: float
    bound: float
    X: Floats
    status: conic.Status
    solution: Solution
    solver: str

    def __repr__(self) -> str:
        numbers = f"bound {self.bound:.7g}, value {self.value:.7g}, rounded to variance {self.solution.variance:.7g}"
        return f"<Relaxation: {self.status}, {numbers}>"


def formulate(
    cov: ArrayLike | Table, k: SupportsIndex, relaxation: str | Iterable[str] = "T", *, form: str = "auto"
) -> conic.ConeProgram:
    """Return a semidefinite relaxation as scipy-sparse data, for any solver.

    Parameters
    ----------
    %(cov)s
    %(k)s
    %(relaxation)s
    %(form)s

    Returns
    -------
    fastperm.conic.ConeProgram
        The program that maximizes trace(ΣX), in the units of `cov`. Its variable ``"X"`` has shape (n, n).

    Raises
    ------
    %(bad_arguments)s

    See Also
    --------
    relax : Builds the program, solves it and rounds the result.
    fastperm.conic.safe_bound : Turns any solver's multipliers into a true bound.

    Examples
    --------
    >>> from fastperm import conic, datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> program = spca.formulate(cov, 5, "D")
    >>> round(conic.safe_bound(program, conic.solve(program).y), 3)
    3.458
    """
    cov = _input.explicit(cov)
    n = Covariance.read(cov).n
    # The scaled matrix may have lost its smallest entries.
    matrix = _symmetry.hermitian_part(_native.as_numbers(cov, "cov"), "cov")
    program = program_of(n, _checks.count(k, "k", n), groups_of(relaxation), True, check_form(form))
    return program.maximizing(X=matrix)


def relax(
    cov: ArrayLike | Table,
    k: SupportsIndex,
    relaxation: str | Iterable[str] = "T",
    *,
    solver: str = "auto",
    form: str = "auto",
    tol: float = 1e-6,
    time_limit: float | None = None,
    max_iters: int | None = None,
    verbose: bool = False,
) -> Relaxation:
    """Bound the variance of every sparse component by a semidefinite relaxation.

    It maximizes trace(ΣX) over a convex set that holds every xxᵀ with ‖x‖ = 1 and at most k non-zeros. However the
    solver ends, even by Ctrl-C, the result has a true bound.

    Parameters
    ----------
    %(cov)s
    %(k)s
    %(relaxation)s
    solver : {"auto", "clarabel", "scs"}, default "auto"
        The conic solver. ``"auto"`` takes Clarabel up to n = 15, or 25 for ``"submatrix"``, and SCS beyond.
    %(form)s
    tol : float, default 1e-6
        The solver's tolerance, above 0 and below 1.
    time_limit : float, optional
        The seconds allowed; by default there is no limit. It cannot stop building the program, or the solver's setup.
    max_iters : int, optional
        The most iterations of the solver.
    verbose : bool, default False
        Whether the solver prints its log.

    Returns
    -------
    Relaxation
        The bound, the solver's matrix and status, and a sparse vector rounded from that matrix.

    Raises
    ------
    %(bad_arguments)s
    MemoryError
        If the program would not fit in memory.

    See Also
    --------
    formulate : The program alone, for another solver.
    solve : The exact optimum.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> result = spca.relax(cov, 5)
    >>> print(round(result.bound, 4), result.solution.support)
    3.4062 [0 1 6 8 9]
    """
    began = time.monotonic()
    groups = groups_of(relaxation)
    form = check_form(form)
    # A table's covariance is formed only once the relaxation is known to fit.
    checked = None if isinstance(cov, Table) else _input.read_explicit(cov)
    n = checked.n if checked else cast("Table", cov).shape[1]
    k = _checks.count(k, "k", n)
    settings = settings_of(tol, time_limit, max_iters, verbose)
    solver = _checks.choice(solver, "solver", ("auto", "clarabel", "scs"))
    solver = pick_solver(solver, n, "submatrix" in groups)
    deadline = began + settings.time_limit
    if not checked and 1 < k < n:
        _require_capacity(n, groups, solver)
    checked = checked or _input.read_explicit(cov)
    if k in (1, n) or not checked.largest:
        return _in_closed_form(checked, k, settings.tol, deadline)

    _require_capacity(n, groups, solver)
    bound = checked.bound_by_largest(k)
    try:
        bound = _simple_bounds.best(checked.matrix, k)
        program = program_of(n, k, groups, True, form).maximizing(X=checked.matrix)
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            return _unsolved(checked, k, bound, settings.tol, conic.Status.TIME_LIMIT, solver)
        # One run is enough: the safe bound holds whatever the solver returns.
        result = run(program, solver, settings._replace(time_limit=seconds_left))
        bound = min(bound, conic.safe_bound(program, result.y))
    except KeyboardInterrupt:
        return _unsolved(checked, k, bound, settings.tol, conic.Status.INTERRUPTED, solver)

    # The set is compact and not empty, so either claim is a breakdown, and x only a supposed certificate.
    broken = result.status in (conic.Status.INFEASIBLE, conic.Status.UNBOUNDED)
    status = conic.Status.FAILED if broken else result.status
    X = result.x[program.variables["X"]]
    if broken or not (np.abs(X) < 1e100).all():
        X = np.full((n, n), math.nan)
    solution = _solution(checked, k, rounded(checked.matrix, k, X), bound, settings.tol)
    value = checked.unscaled(float((checked.matrix * X).sum()))
    return Relaxation(value, solution.bound, X, status, solution, solver)


def pick_solver(solver: str, n: int, submatrix: bool = False) -> str:
    """Resolve "auto" for a relaxation of order n."""
    if solver != "auto":
        return solver
    most = _CLARABEL_MOST_SUBMATRIX if submatrix else _CLARABEL_MOST_ORDER
    return "clarabel" if n <= most else "scs"


def _require_capacity(n: int, groups: Container[str], solver: str) -> None:
    """Refuse a program that is too large for the solver or for memory, before anything is built."""
    psd_cones = 2 if "Y psd" in groups else 1
    choose(conic.Cones(psd=(n,) * psd_cones), solver)
    matrices = 2 if "T" in groups else 1
    size = _BYTES_PER_ENTRY * n * n * matrices
    _memory.require(size, f"a relaxation of order {n:,}", "spca.solve needs only a few copies of the matrix")


def _solution(cov: Covariance, k: int, best: Found, bound: float, tol: float) -> Solution:
    """`bound` holds for the matrix as it was computed."""
    return solution_of(cov, k, best, bound + k * cov.error, tol, Status.HEURISTIC)


def _unsolved(cov: Covariance, k: int, bound: float, tol: float, status: conic.Status, solver: str) -> Relaxation:
    X = np.full(cov.matrix.shape, math.nan)
    solution = _solution(cov, k, rounded(cov.matrix, k, X), bound, tol)
    return Relaxation(math.nan, solution.bound, X, status, solution, solver)


def _in_closed_form(cov: Covariance, k: int, tol: float, deadline: float) -> Relaxation:
    best = on_support(cov.matrix, largest(cov.matrix.diagonal(), k), deadline)
    solution = _solution(cov, k, best, _simple_bounds.best(cov.matrix, k), tol)
    X = np.outer(solution.loadings, solution.loadings)
    finished = solution.gap <= tol or time.monotonic() < deadline
    status = conic.Status.OPTIMAL if finished else conic.Status.TIME_LIMIT
    return Relaxation(solution.variance, solution.bound, X, status, solution, "none")


def rounded(matrix: Floats, k: int, X: Floats) -> Found:
    """Polish the supports that the diagonal of X and its heaviest rows suggest, and return the best."""
    guide = X if np.isfinite(X).all() else matrix
    rows = np.abs(guide[largest(guide.diagonal(), min(k, 5))])
    scores = np.vstack([guide.diagonal(), rows])
    starts = np.unique(np.sort(largest(scores, k)), axis=0)
    return max((polished(matrix, k, support) for support in starts), key=lambda found: found.variance)
