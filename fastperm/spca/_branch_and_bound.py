"""The paper's method: branch on z in the T-relaxation, best bound first. Only safe bounds close a subtree."""

import heapq
from dataclasses import replace

import numpy as np
from scipy import sparse

from fastperm import conic
from fastperm._checks import Floats
from fastperm.conic import _runner
from fastperm.hulls._sparse_rank_one import groups_of, program_of
from fastperm.spca import _simple_bounds
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Indices, polished
from fastperm.spca._relax import pick_solver, rounded
from fastperm.spca._run import Run
from fastperm.spca._subtrees import Subtree

# Beyond this, setting up one relaxation takes longer than a time limit may be overrun.
MOST_VARIABLES = 150


def branch_and_bound(run: Run[Covariance]) -> None:
    """Search the run's open subtrees until the gap is closed or the time is up."""
    run.offer_bound(_simple_bounds.best(run.matrix, run.k))
    heap = sorted((-run.bound, subtree) for subtree in run.open_subtrees())
    run.open_subtrees = lambda: [subtree for _, subtree in heap]
    while heap and not run.gap_is_closed() and run.seconds_left() > 0:
        # A node stays on the heap until its children are there, so that Ctrl-C loses none.
        negated_bound, subtree = heap[0]
        bound, children = _bound_node(run, subtree)
        bound = min(bound, -negated_bound)
        if bound <= run.cutoff() or not children:
            heapq.heappop(heap)
        else:
            heap[:] = sorted([*heap[1:], *((-bound, child) for child in children)])
        run.nodes += 1
        largest_open_bound = -heap[0][0] if heap else -np.inf
        run.record_proof(max(run.cutoff(), largest_open_bound))
        run.report()
    if not heap:
        run.record_proof(run.cutoff())


def _bound_node(run: Run[Covariance], subtree: Subtree) -> tuple[float, list[Subtree]]:
    """Return a bound on the subtree, and its two children; or no children if all its supports have been tried."""
    included, candidates = subtree
    missing = run.k - len(included)
    if missing > len(candidates):
        return -np.inf, []
    if missing == 1:
        return _enumerate(run, np.array([[*included, last] for last in candidates])), []
    if missing in (0, len(candidates)):
        only_support = [*included, *candidates][: run.k]
        return _enumerate(run, np.array([only_support])), []
    bound, z = _solve_relaxation(run, subtree)
    return bound, _branch(subtree, z)


def _enumerate(run: Run[Covariance], supports: Indices) -> float:
    """Return the largest variance on any row of `supports`, and offer that row as an incumbent."""
    blocks = run.matrix[supports[:, :, None], supports[:, None, :]]
    variances = np.linalg.eigvalsh(blocks)[:, -1]
    run.offer(polished(run.matrix, run.k, supports[variances.argmax()]))
    return float(variances.max())


def _solve_relaxation(run: Run[Covariance], subtree: Subtree) -> tuple[float, Floats]:
    """Return the T-relaxation's safe bound, and its z for each candidate. Its rounding is offered as an incumbent."""
    fixed = len(subtree.included)
    variables = np.array([*subtree.included, *subtree.candidates])
    block = run.matrix[np.ix_(variables, variables)]
    program = program_of(len(block), run.k, groups_of("T"), True, "auto").maximizing(X=block)
    program = _with_ones(program, fixed)

    tol = min(max(run.gap / 10, 1e-9), 1e-3)
    settings = _runner.settings_of(tol, max(run.seconds_left(), 1e-9), max_iters=3000)
    result = _runner.run(program, pick_solver("auto", len(block)), settings)
    if result.status == conic.Status.INTERRUPTED:
        raise KeyboardInterrupt

    X = result.x[program.variables["X"]]
    support = variables[rounded(block, run.k, X).support]
    run.offer(polished(run.matrix, run.k, support))
    z = np.nan_to_num(result.x[program.variables["z"]][fixed:])
    return conic.safe_bound(program, result.y), z


def _branch(subtree: Subtree, z: Floats) -> list[Subtree]:
    """Branch on the most fractional candidate; if all are integers, on one whose z is 1."""
    included, candidates = subtree
    chosen = int(np.abs(z - 0.501).argmin())
    rest = candidates[:chosen] + candidates[chosen + 1 :]
    return [Subtree((*included, candidates[chosen]), rest), Subtree(included, rest)]


def _with_ones(program: conic.ConeProgram, count: int) -> conic.ConeProgram:
    """Add the equations zᵢ = 1 for the first `count` variables."""
    rows = sparse.eye_array(len(program.c), format="csr")[program.variables["z"][:count]]
    A = sparse.csc_array(sparse.vstack([rows, program.A]))
    b = np.append(np.ones(count), program.b)
    return replace(program, A=A, b=b, cones=replace(program.cones, zero=program.cones.zero + count))
