"""What the solvers may not do to the process that calls them: take its signals, start threads, overrun its limits."""

from types import SimpleNamespace

import pytest
import scipy.optimize
from helpers import run_python

from fastperm import conic
from fastperm.conic import _runner, _solvers

ENDLESS = """
        import os, signal, threading, time
        import numpy as np, clarabel, scs
        from fastperm import conic, hulls

        rng = np.random.default_rng(0)

        def endless(solver, time_limit):
            n = 70 if solver == "scs" else 200
            program = hulls.permutahedron(rng.random(n), form="dual").data.maximizing(x=rng.random(n))
            return conic.solve(program, solver=solver, tol=1e-16, time_limit=time_limit, max_iters=10**9)

        def ctrl_c(after):
            threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
"""


@pytest.mark.parametrize("threads", [0, 1, 2])
def test_a_handler_gets_its_signal_once_and_scs_goes_on(threads):
    run_python(f"""{ENDLESS}
        seen, results = [], []
        signal.signal(signal.SIGINT, lambda *_: seen.append(1))
        workers = [threading.Thread(target=lambda: results.append(endless("scs", 1.5))) for _ in range({threads})]
        ctrl_c(0.7)
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        if not workers:
            results.append(endless("scs", 1.5))
        time.sleep(0.1)
        assert seen == [1], seen
        assert {{result.status for result in results}} == {{"time_limit"}}, results
    """)


def test_scs_in_a_thread_leaves_the_interrupt_to_the_main_thread():
    run_python(f"""{ENDLESS}
        worker = threading.Thread(target=endless, args=("scs", 1.5))
        worker.start()
        ctrl_c(0.7)
        try:
            time.sleep(20)
        except KeyboardInterrupt:
            worker.join()
        else:
            raise SystemExit("no interrupt")
    """)


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_what_a_handler_raises_comes_out(solver):
    run_python(f"""{ENDLESS}
        def handler(*_):
            raise TimeoutError

        signal.signal(signal.SIGINT, handler)
        ctrl_c(0.7)
        try:
            endless({solver!r}, 20)
        except TimeoutError:
            pass
        else:
            raise SystemExit("no error")
    """)


def test_a_forked_child_can_use_clarabel():
    run_python("""
        import multiprocessing
        import numpy as np
        from fastperm import hulls, spectral

        C = np.random.default_rng(0).normal(size=(8, 8))

        def support():
            return hulls.rank_ball((8, 8), 2).support(x=C, solver="clarabel")

        assert np.isclose(support(), spectral.dual_norm(C, 2))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert np.isclose(pool.apply_async(support).get(60), spectral.dual_norm(C, 2))
    """)


def test_the_runs_of_highs_share_the_time_limit(monkeypatch):
    """On a clock where each run takes a second, an infeasible program takes two runs, and one for its certificate."""
    limits, linprog = [], scipy.optimize.linprog

    def recorded(*arguments, options, **keywords):
        limits.append(options["time_limit"])
        return linprog(*arguments, options=options, **keywords)

    monkeypatch.setattr(scipy.optimize, "linprog", recorded)
    for module in (_runner, _solvers):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: len(limits)))
    model = conic.Model()
    x = model.variable()
    model.require(x >= 1, x <= 0)
    assert conic.solve(model.build(x=x), solver="highs", time_limit=10).status == "infeasible"
    assert limits == [10, 9, 8]
