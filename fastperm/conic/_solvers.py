"""One adapter for each solver. All three minimize, so they get −c."""

import math
import time
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy import sparse

from fastperm import _optional
from fastperm.conic._cones import triangle
from fastperm.conic._console import deferred_interrupt, quiet
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Iterate, Settings, Status


def _given(values: Any, size: int) -> Any:
    return np.full(size, np.nan) if values is None else np.array(values, np.float64)


_SCS_STATUS = {1: Status.OPTIMAL, -1: Status.UNBOUNDED, -2: Status.INFEASIBLE, -3: Status.FAILED, -4: Status.FAILED}
_SCS_FIRST_WORK = 5 * 10**7  # iterations times non-zeros: a second or two


def scs(program: ConeProgram, settings: Settings) -> Iterate:
    module, cones = _optional.load("scs", "solver='scs'"), program.cones
    max_iters, deadline = settings.max_iters or 100_000, time.monotonic() + settings.time_limit
    data = {"A": sparse.csc_matrix(program.A), "b": program.b, "c": -program.c}
    sizes = (
        cones.zero,
        cones.nonnegative,
        list(cones.second_order),
        list(cones.psd),
        cones.exponential,
        list(cones.power),
    )
    last = Iterate(Status.INACCURATE, _given(None, len(program.c)), _given(None, len(program.b)), 0)
    with deferred_interrupt() as interrupted, nullcontext() if settings.verbose else quiet():
        # The data has been scaled to about 1. These two choices save about half of the time on sparse PCA.
        options = {"scale": 1.0, "linear_solver": "qdldl", "eps_abs": settings.tol, "eps_rel": settings.tol}
        solver = module.SCS(
            data, dict(zip(("z", "l", "q", "s", "ep", "p"), sizes, strict=True)), verbose=settings.verbose, **options
        )
        # When interrupted, SCS throws its iterate away. So it runs in stretches, which grow, as each costs a little.
        stretch = max(_SCS_FIRST_WORK // (program.A.nnz + 1), 50)
        while not interrupted():
            if (left := deadline - time.monotonic()) <= 0:
                return last._replace(status=Status.TIME_LIMIT)
            if last.iterations >= max_iters:
                return last._replace(status=Status.ITERATION_LIMIT)
            # To SCS, 0 is no time limit.
            solver.update(
                max_iters=min(stretch, max_iters - last.iterations), time_limit_secs=left if left < math.inf else 0
            )
            found = solver.solve(warm_start=last.iterations > 0 and bool(np.isfinite(last.x).all()))
            code, iterations = found["info"]["status_val"], last.iterations + max(found["info"]["iter"], 1)
            if code == module.SIGINT:
                break
            last = Iterate(_SCS_STATUS.get(code, Status.INACCURATE), found["x"], found["y"], iterations)
            if code in _SCS_STATUS:
                return last
            # At a limit it gives only a guess. If that is not "solved", a new start would lose the certificate.
            stretch = 2 * iterations if code == module.SOLVED_INACCURATE else max_iters
    return last._replace(status=Status.INTERRUPTED)


_CLARABEL_STATUS = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.OPTIMAL,  # its reduced tolerances are set to those asked for
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "MaxIterations": Status.ITERATION_LIMIT,
    "MaxTime": Status.TIME_LIMIT,
    "CallbackTerminated": Status.INTERRUPTED,
    "NumericalError": Status.FAILED,
}


def clarabel(program: ConeProgram, settings: Settings) -> Iterate:
    module, cones = _optional.load("clarabel", "solver='clarabel'"), program.cones
    # It takes the upper triangle by columns.
    order, start = np.arange(len(program.b)), cones.rows()["psd"].start
    for size in cones.psd:
        places = triangle(size)[0][np.tril_indices(size)]
        order[start : start + len(places)] = start + places
        start += len(places)

    options = module.DefaultSettings()
    options.verbose, options.time_limit, options.max_iter = (
        settings.verbose,
        settings.time_limit,
        settings.max_iters or 200,
    )
    # Two more digits cost an iteration or two. If it stalls on the way to them, it still reports having met `tol`.
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = settings.tol / 100
    options.reduced_tol_gap_abs = options.reduced_tol_gap_rel = options.reduced_tol_feas = settings.tol
    P, A = sparse.csc_matrix((len(program.c),) * 2), sparse.csc_matrix(program.A[order]).sorted_indices()
    listed = [
        module.ZeroConeT(cones.zero),
        module.NonnegativeConeT(cones.nonnegative),
        *map(module.SecondOrderConeT, cones.second_order),
        *map(module.PSDTriangleConeT, cones.psd),
        *(module.ExponentialConeT() for _ in range(cones.exponential)),
        *map(module.PowerConeT, cones.power),
    ]
    with deferred_interrupt() as interrupted:
        solver = module.DefaultSolver(P, -program.c, A, program.b[order], listed, options)
        solver.set_termination_callback(lambda _: interrupted())
        try:
            found = solver.solve()
        except BaseException as error:
            # A breakdown of its eigensolver is a Rust panic, whose class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return Iterate(Status.FAILED, _given(None, len(program.c)), _given(None, len(order)), 0)
    y = np.empty(len(order))
    y[order] = found.z
    status = Status.INTERRUPTED if interrupted() else _CLARABEL_STATUS.get(str(found.status), Status.INACCURATE)
    return Iterate(status, np.array(found.x), y, found.iterations)


def highs(program: ConeProgram, settings: Settings) -> Iterate:
    linprog = _optional.load("scipy.optimize", "solver='highs'").linprog
    A, b, split = sparse.csr_array(program.A), program.b, program.cones.zero
    tol = max(settings.tol / 100, 1e-10)  # the least that it takes
    options: Any = {
        "disp": settings.verbose,
        "time_limit": settings.time_limit,
        "maxiter": settings.max_iters,
        "primal_feasibility_tolerance": tol,
        "dual_feasibility_tolerance": tol,
    }
    for options["presolve"] in (True, False):  # presolve cannot always tell infeasible from unbounded
        found = linprog(-program.c, A[split:], b[split:], A[:split], b[:split], bounds=(None, None), options=options)
        if found.status < 2:
            break
    limit = Status.TIME_LIMIT if "Time limit" in found.message else Status.ITERATION_LIMIT
    status = (Status.OPTIMAL, limit, Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED)[found.status]
    y = np.concatenate([_given(found.eqlin.marginals, split), _given(found.ineqlin.marginals, len(b) - split)])
    x = _given(found.x, len(program.c))
    # SciPy does not pass on the certificates. Each is the solution of another linear program, within a box.
    if status == Status.INFEASIBLE:
        bounds = np.c_[np.where(np.arange(len(b)) < split, -1, 0), np.ones(len(b))]
        y = -_given(linprog(b, A_eq=A.T, b_eq=np.zeros(len(x)), bounds=bounds, options=options).x, len(b))
    elif status == Status.UNBOUNDED:
        ray = linprog(-program.c, A[split:], 0 * b[split:], A[:split], 0 * b[:split], bounds=(-1, 1), options=options)
        x = _given(ray.x, len(x))
    return Iterate(status, x, -y, found.nit or 0)


SOLVERS = {"clarabel": clarabel, "scs": scs, "highs": highs}
