"""The `race` fixture, and the report at the end of the run."""

import platform
from importlib.metadata import version

import pytest
from threadpoolctl import threadpool_limits

import fastperm

from .tables import Report
from .timing import Timed, best_times

REPORT = pytest.StashKey[Report]()


@pytest.fixture(autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def race(benchmark, pytestconfig):
    """`race(row, column, kernel, *peers)` checks the kernel against each `Peer`, times them, and records the ratios."""

    def run(row, column, kernel, *peers):
        result = kernel()
        timed = [Timed(peer.run) for peer in peers]
        for peer, call in zip(peers, timed, strict=True):
            if peer.check:
                peer.check(result, call())
        if benchmark.disabled:
            benchmark(kernel)  # pytest-benchmark warns of a fixture left unused
            return
        seconds, peer_seconds = best_times(benchmark, Timed(kernel), timed)
        for peer, measured in zip(peers, peer_seconds, strict=True):
            cost = seconds / (measured / peer.share)
            pytestconfig.stash[REPORT].add(peer.table, row, column, cost if peer.table.cost else 1 / cost)
            benchmark.extra_info[peer.table.title] = {"peer_seconds": measured / peer.share}

    return run


@pytest.fixture
def record(pytestconfig):
    """`record(table, row, column, figure)` enters a figure that is not a ratio of times."""
    return pytestconfig.stash[REPORT].add


def pytest_configure(config):
    config.stash[REPORT] = Report()
    # The ratios replace pytest-benchmark's own tables, unless those are wanted to compare with a saved run.
    if not config.getoption("benchmark_compare"):
        config.option.benchmark_quiet = True


def pytest_terminal_summary(terminalreporter, config):
    report = config.stash[REPORT]
    if not report.tables:
        return
    cpu = config.hook.pytest_benchmark_generate_machine_info(config=config)["cpu"]
    versions = ", ".join(
        f"{name} {version(name)}"
        for name in ("NumPy", "SciPy", "ModOpt", "skglm", "POT", "CVXPY", "SCS", "Clarabel", "scikit-learn")
    )
    terminalreporter.section("ratios")
    for line in (
        f"- CPU: {cpu.get('brand_raw', platform.machine())}, {cpu.get('count', 'unknown number of')} logical cores",
        f"- Instruction set: {fastperm.get_config()['simd']}",
        f"- Versions: fastperm {fastperm.__version__}, {versions}, Python {platform.python_version()}",
        "- Ratios of shortest times, taken in turns; float64 and one thread unless stated",
        *report.markdown(),
        "",
    ):
        terminalreporter.write_line(line)
