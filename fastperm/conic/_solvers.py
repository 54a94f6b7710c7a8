"""One adapter for each solver. All three minimize, so they get −c."""

import math
import time
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy import sparse

from fastperm import _optional
from fastperm.conic._console import quiet
from fastperm.conic._formats import clarabel_rows
from fastperm.conic._program import ConeProgram
from fastperm.conic._result import Iterate, Settings, Status
from fastperm.conic._signals import deferred_interrupt, sigint_relay, stop_callback


def _given(values: Any, size: int) -> Any:
    return np.full(size, np.nan) if values is None else np.array(values, np.float64)


def _no_iterate(program: ConeProgram, status: Status) -> Iterate:
    return Iterate(status, _given(None, len(program.c)), _given(None, len(program.b)), 0)


_SCS_STATUS = {1: Status.OPTIMAL, -1: Status.UNBOUNDED, -2: Status.INFEASIBLE, -3: Status.FAILED, -4: Status.FAILED}
_SCS_FIRST_WORK = 5 * 10**7  # iterations times non-zeros: a second or two


def scs(program: ConeProgram, settings: Settings) -> Iterate:
    module = _optional.load("scs", "solver='scs'")
    max_iters = settings.max_iters or 100_000
    deadline = time.monotonic() + settings.time_limit
    # The data has been scaled to about 1. These two choices save about half of the time on sparse PCA.
    options = {"scale": 1.0, "linear_solver": "qdldl", "eps_abs": settings.tol, "eps_rel": settings.tol}
    data, cone = program.to_scs()
    last = _no_iterate(program, Status.INACCURATE)
    start: dict[str, Any] = {}
    with deferred_interrupt() as interrupted, nullcontext() if settings.verbose else quiet():
        with sigint_relay.in_scs():
            solver = module.SCS(data, cone, verbose=settings.verbose, **options)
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
            with sigint_relay.in_scs():
                found = solver.solve(warm_start=bool(start), **start)
                code = found["info"]["status_val"]
                if code == module.SIGINT:
                    sigint_relay.note_interrupt()
                    continue  # the program's handler decides whether the work goes on
            iterations = last.iterations + max(found["info"]["iter"], 1)
            last = Iterate(_SCS_STATUS.get(code, Status.INACCURATE), found["x"], found["y"], iterations)
            if code in _SCS_STATUS and not interrupted():
                return last
            start = {name: found[name] for name in "xys"} if np.isfinite(last.x).all() else {}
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
    module = _optional.load("clarabel", "solver='clarabel'")
    options = module.DefaultSettings()
    options.verbose = settings.verbose
    options.time_limit = settings.time_limit
    options.max_iter = settings.max_iters or 200
    # With more it starts a pool for the whole process, of a thread per core, on which a forked child waits for ever.
    options.max_threads = 1
    # Each further digit costs about an iteration. If it stalls on the way, it still reports having met `tol`.
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = settings.tol * settings.aim
    options.reduced_tol_gap_abs = options.reduced_tol_gap_rel = options.reduced_tol_feas = settings.tol
    data = program.to_clarabel()
    with deferred_interrupt() as interrupted, stop_callback(interrupted) as should_stop:
        solver = module.DefaultSolver(*data, options)
        solver.set_termination_callback(should_stop)
        try:
            found = solver.solve()
        except BaseException as error:
            # A breakdown of its eigensolver is a Rust panic, whose class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return _no_iterate(program, Status.FAILED)
    y = np.empty(len(program.b))
    y[clarabel_rows(program.cones)] = found.z
    status = Status.INTERRUPTED if interrupted() else _CLARABEL_STATUS.get(str(found.status), Status.INACCURATE)
    return Iterate(status, np.array(found.x), y, found.iterations)


class _Highs:
    """SciPy's `linprog`, with one limit on the time and the iterations of all its calls together."""

    def __init__(self, settings: Settings) -> None:
        self._linprog = _optional.load("scipy.optimize", "solver='highs'").linprog
        self._settings = settings
        self._deadline = time.monotonic() + settings.time_limit
        self.iterations = 0

    def minimize(self, *problem: Any, bounds: Any, presolve: bool = False) -> Any:
        settings = self._settings
        tol = max(settings.tol / 100, 1e-10)  # the least that it takes
        options = {
            "disp": settings.verbose,
            "presolve": presolve,
            "time_limit": max(self._deadline - time.monotonic(), 1e-9),
            "maxiter": None if settings.max_iters is None else max(settings.max_iters - self.iterations, 0),
            "primal_feasibility_tolerance": tol,
            "dual_feasibility_tolerance": tol,
        }
        found = self._linprog(*problem, bounds=bounds, options=options)
        self.iterations += found.nit or 0
        return found


def _highs_status(found: Any) -> Status:
    limit = Status.TIME_LIMIT if "Time limit" in found.message else Status.ITERATION_LIMIT
    return (Status.OPTIMAL, limit, Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED)[int(found.status)]


def highs(program: ConeProgram, settings: Settings) -> Iterate:
    solver = _Highs(settings)
    A, b = sparse.csr_array(program.A), program.b
    split = program.cones.zero  # the equations come before it, and the inequalities after
    for presolve in (True, False):  # presolve cannot always tell infeasible from unbounded
        found = solver.minimize(
            -program.c, A[split:], b[split:], A[:split], b[:split], bounds=(None, None), presolve=presolve
        )
        if found.status < 2:
            break
    status = _highs_status(found)
    x = _given(found.x, len(program.c))
    y = -np.concatenate([_given(found.eqlin.marginals, split), _given(found.ineqlin.marginals, len(b) - split)])
    # SciPy does not pass on the certificates. Each is the solution of another linear program, within a box.
    if status == Status.INFEASIBLE:
        lower = np.where(np.arange(len(b)) < split, -1, 0)
        box = np.c_[lower, np.ones(len(b))]
        found = solver.minimize(b, None, None, A.T, np.zeros(len(x)), bounds=box)
        y = _given(found.x, len(b))
    elif status == Status.UNBOUNDED:
        found = solver.minimize(-program.c, A[split:], 0 * b[split:], A[:split], 0 * b[:split], bounds=(-1, 1))
        x = _given(found.x, len(x))
    if found.status == 1:  # a limit came before the certificate
        status = _highs_status(found)
    return Iterate(status, x, y, solver.iterations)


SOLVERS = {"clarabel": clarabel, "scs": scs, "highs": highs}
