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
from fastperm.spca._heuristic import polished
from fastperm.spca._relax import pick_solver, rounded
from fastperm.spca._run import Run
from fastperm.spca._subtrees import Subtree

# Beyond this, setting up one relaxation takes longer than a time limit may be overrun.
MOST_VARIABLES = 150


def branch_and_bound(run: Run) -> None:
    run.bound = min(run.bound, _simple_bounds.best(run.matrix, run.k))
    heap = sorted((-run.bound, subtree) for subtree in run.subtrees())
    run.subtrees = lambda: [subtree for _, subtree in heap]
    while heap and not run.closed() and run.left() > 0:
        # It stays on the heap until its parts are there, so that Ctrl-C loses none.
        key, subtree = heap[0]
        bound, parts = _examine(run, subtree)
        bound = min(bound, -key)
        if bound <= run.level() or not parts:
            heapq.heappop(heap)
        else:
            heap[:] = sorted([*heap[1:], *((-bound, part) for part in parts)])
        run.nodes += 1
        run.proven(max(run.level(), -heap[0][0]) if heap else run.level())
        run.report()
    if not heap:
        run.proven(run.level())


def _examine(run: Run, subtree: Subtree) -> tuple[float, list[Subtree]]:
    """Return a bound on the subtree, and its two halves; or no halves if all its supports have been tried."""
    (included, candidates), k = subtree, run.k
    left, variables = k - len(included), np.array([*included, *candidates])
    if left > len(candidates):
        return -np.inf, []
    if left in (0, 1, len(candidates)):
        supports = np.array([[*included, last] for last in candidates]) if left == 1 else variables[None, :k]
        values = np.linalg.eigvalsh(run.matrix[supports[:, :, None], supports[:, None, :]])[:, -1]
        run.offer(polished(run.matrix, k, supports[values.argmax()]))
        return values.max(), []

    block = run.matrix[np.ix_(variables, variables)]
    program = _with_ones(program_of(len(block), k, groups_of("T"), True, "auto").maximizing(X=block), len(included))
    solver, tol = pick_solver("auto", len(block)), min(max(run.gap / 10, 1e-9), 1e-3)
    result = _runner.run(program, solver, _runner.settings_of(tol, max(run.left(), 1e-9), max_iters=3000))
    if result.status == conic.Status.INTERRUPTED:
        raise KeyboardInterrupt
    run.offer(polished(run.matrix, k, variables[rounded(block, k, result.x[program.variables["X"]]).support]))

    z: Floats = np.nan_to_num(result.x[program.variables["z"]][len(included) :])
    # The most fractional one; among integers, one that is in.
    chosen = int(np.abs(z - 0.501).argmin())
    rest = candidates[:chosen] + candidates[chosen + 1 :]
    return conic.safe_bound(program, result.y), [
        Subtree((*included, candidates[chosen]), rest),
        Subtree(included, rest),
    ]


def _with_ones(program: conic.ConeProgram, count: int) -> conic.ConeProgram:
    """Add the equations zᵢ = 1 for the first `count` variables."""
    rows = sparse.eye_array(len(program.c), format="csr")[program.variables["z"][:count]]
    A, b = sparse.csc_array(sparse.vstack([rows, program.A])), np.append(np.ones(count), program.b)
    return replace(program, A=A, b=b, cones=replace(program.cones, zero=program.cones.zero + count))
