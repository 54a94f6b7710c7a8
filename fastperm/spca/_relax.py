"""The semidefinite relaxations."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastperm import _checks, conic
from fastperm._checks import Floats
from fastperm.conic._solve import choose, settings_of
from fastperm.hulls._majorization import check_form
from fastperm.hulls._sparse_rank_one import groups_of, program_of
from fastperm.spca import _simple_bounds
from fastperm.spca._covariance import Covariance
from fastperm.spca._solution import Solution, Status, on_support, solution_of

# SCS is quicker at every size. Up to this order that hardly matters, and Clarabel's bound is tighter.
_CLARABEL_MOST_ORDER = 15


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The outcome of `relax`.

    Attributes
    ----------
    value
        The solver's objective, trace(ΣX). It is no bound: it may lie below the optimum, or be NaN.
    bound
        A finite, true upper bound on the variance of every unit vector with k non-zeros.
    X
        The solver's matrix, or NaN if it gave none.
    status
        How the solver ended. It is ``"optimal"`` only if it met `tol`.
    solution
        A k-sparse vector, rounded from X, with its gap to `bound`.
    solver
        The one that ran, or ``"none"`` for k = 1 and k ≥ n, where every relaxation is exact and has a closed form.
    """

    value: float
    bound: float
    X: Floats
    status: conic.Status
    solution: Solution
    solver: str


def formulate(
    cov: ArrayLike, k: SupportsIndex, relaxation: str | Iterable[str] = "T", *, form: str = "auto"
) -> conic.ConeProgram:
    """Return a relaxation as scipy-sparse data, for any solver. `conic.safe_bound` turns its duals into a bound."""
    checked = Covariance.read(cov)
    n = len(checked.matrix)
    program = program_of(n, _checks.count(k, "k", n), groups_of(relaxation), True, check_form(form))
    return program.maximizing(X=np.ldexp(checked.matrix, checked.exponent))


def relax(
    cov: ArrayLike,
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
    """Maximize trace(ΣX) over a convex set that holds every xxᵀ with ‖x‖ = 1 and at most k non-zeros.

    Parameters
    ----------
    relaxation
        ``"D"``, ``"B"``, ``"rowsum"``, ``"diagonal"``, ``"diagonal-light"``, ``"two-step"``, ``"submatrix"``, ``"T"``
        or ``"T-lean"``. A list imposes all of its members.
    solver
        ``"clarabel"`` or ``"scs"``. ``"auto"`` takes the first for small matrices.
    form
        How majorization is written out: ``"dual"`` or ``"network"``. It changes the time, and not the value.
    tol, time_limit, max_iters
        For the solver. However it ends, even by Ctrl-C, the result has a true bound.

    Examples
    --------
    >>> from fastperm import datasets
    >>> result = relax(datasets.pitprops()[0], 5)
    >>> print(round(result.bound, 4), result.solution.support)
    3.4062 [0 1 6 8 9]
    """
    start, checked, groups, form = time.monotonic(), Covariance.read(cov), groups_of(relaxation), check_form(form)
    matrix, n = checked.matrix, len(checked.matrix)
    k, settings = _checks.count(k, "k", n), settings_of(tol, time_limit, max_iters, verbose)
    solver = pick_solver(_checks.choice(solver, "solver", ("auto", "clarabel", "scs")), n)
    if k in (1, n) or not checked.largest:
        return _in_closed_form(checked, k, settings.tol)

    choose(conic.Cones(psd=(n,) * (1 + ("Y psd" in groups))), solver)  # refuses before anything is built
    program = program_of(n, k, groups, True, form).maximizing(X=matrix)
    bound = simple_bound(matrix, k)
    left = max(settings.time_limit - (time.monotonic() - start), 1e-9)
    result = conic.solve(program, solver=solver, tol=tol, time_limit=left, max_iters=max_iters, verbose=verbose)
    bound = min(bound, conic.safe_bound(program, result.y))

    # The set is compact and not empty, so any other claim is a breakdown, and x only a supposed certificate.
    broken = result.status in (conic.Status.INFEASIBLE, conic.Status.UNBOUNDED)
    X = result.x[program.variables["X"]]
    if broken or not (np.abs(X) < 1e100).all():
        X = np.full((n, n), math.nan)
    solution = solution_of(checked, rounded(matrix, k, X), bound, settings.tol, Status.HEURISTIC)
    status = conic.Status.FAILED if broken else result.status
    return Relaxation(checked.unscaled(float((matrix * X).sum())), solution.bound, X, status, solution, solver)


def pick_solver(solver: str, n: int) -> str:
    return solver if solver != "auto" else "clarabel" if n <= _CLARABEL_MOST_ORDER else "scs"


def simple_bound(matrix: Floats, k: int) -> float:
    return min(_simple_bounds.by_rows(matrix, k), _simple_bounds.by_spectrum(matrix, k))


def _in_closed_form(cov: Covariance, k: int, tol: float) -> Relaxation:
    support = np.argsort(-cov.matrix.diagonal(), kind="stable")[:k]
    solution = solution_of(cov, support, simple_bound(cov.matrix, k), tol, Status.HEURISTIC)
    X = np.outer(solution.loadings, solution.loadings)
    return Relaxation(solution.variance, solution.bound, X, conic.Status.OPTIMAL, solution, "none")


def rounded(matrix: Floats, k: int, X: Floats) -> NDArray[np.intp]:
    """Return the best support that truncated power iteration reaches from the diagonal and heavy rows of X."""

    def largest(values: Floats) -> NDArray[np.intp]:
        return np.argsort(-values, kind="stable")[:k]

    def climbed(support: NDArray[np.intp]) -> tuple[float, NDArray[np.intp]]:
        variance, loadings = on_support(matrix, support)
        while True:
            following = largest(np.abs(matrix @ loadings))
            reached, loadings = on_support(matrix, following)
            if reached <= variance:
                return variance, support
            variance, support = reached, following

    guide = matrix if np.isnan(X).any() else X
    heavy = largest(guide.diagonal())
    starts = {tuple(sorted(support)) for support in (heavy, *(largest(np.abs(guide[i])) for i in heavy[:10]))}
    return max((climbed(np.array(support)) for support in sorted(starts)), key=lambda found: found[0])[1]
