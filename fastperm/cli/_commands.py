"""One function for each command. Each returns whether Ctrl-C stopped it."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fastperm._checks import Floats
from fastperm._config import show_config
from fastperm._printable import shortened
from fastperm.cli import _output, _plot, _results
from fastperm.cli._readers import _files
from fastperm.cli._readers._matrix import Problem, problem_of
from fastperm.cli._readers._table import MOST_VARIABLES, Hints
from fastperm.cli._results import Result
from fastperm.cli._terminal import say, show
from fastperm.hulls._sparse_rank_one import groups_of
from fastperm.spca import Components, Progress, Solution, Table, _deflation, components, path
from fastperm.spca import relax as relaxed

_MOST_RELAXED = 10_000  # variables; a relaxation starts by forming the covariance


def info(options: Namespace) -> bool:
    show_config()
    return False


def spca(options: Namespace) -> bool:
    # All that can be refused is refused before the work.
    is_path = isinstance(options.k, range)
    if is_path and options.components > 1:
        raise ValueError("a range of k gives one component for each k: leave out --components")
    _output.check_targets(options.file, options.output, options.plot)
    plot_format = options.plot and _plot.format_of(options.plot)
    problem = _read(options, MOST_VARIABLES)

    found: list[Solution] | Components
    with _progress() as progress:
        settings = {"gap": options.gap, "time_limit": options.time_limit, "progress": progress}
        if is_path:
            found, results, interrupted = _solve_path(problem, options.k, settings)
        else:
            found, results, interrupted = _solve_components(problem, options.k, options.components, settings)
    if not results and not interrupted:
        raise ValueError("no component has a positive variance, so the matrix is no covariance")

    try:
        lines = [_results.as_json(results)] if options.json else _results.as_text(results, is_path)
        for line in lines:
            show(line)
        sys.stdout.flush()
    finally:  # the reader of a pipe may have gone
        if options.output:
            _save(results, options.output)
        if options.plot and results:
            _output.replace(options.plot, _plot.draw(found, problem.names, plot_format))
    return interrupted


def _solve_path(problem: Problem, sizes: range, settings: dict[str, Any]) -> tuple[list[Solution], list[Result], bool]:
    """Return the best component for each k, in both forms, and whether Ctrl-C stopped the run."""
    n = len(problem.names)
    ks = range(min(sizes.start, n), min(sizes.stop, n + 1))
    solutions = path(problem.cov, ks, **settings)
    interrupted = len(solutions) < len(ks) or solutions[-1].status == "interrupted"
    shares = _path_shares(solutions, problem.cov)
    results = [
        Result.of(k, solution, share, problem.names) for k, solution, share in zip(ks, solutions, shares, strict=False)
    ]
    return solutions, results, interrupted


def _solve_components(
    problem: Problem, k: int, count: int, settings: dict[str, Any]
) -> tuple[Components, list[Result], bool]:
    """Return up to `count` components, in both forms, and whether Ctrl-C stopped the run."""
    warnings.filterwarnings("ignore", "no variance is left after 0 ")  # the command makes that an error
    found = components(problem.cov, k, count, **settings)
    k = min(k, len(problem.names))
    shares = found.explained_variance_ratio.tolist()
    results = [
        Result.of(k, solution, share, problem.names) for solution, share in zip(found.solutions, shares, strict=False)
    ]
    return found, results, found.interrupted


def _save(results: list[Result], target: Path) -> None:
    if target.suffix.lower() == ".json":
        _output.replace(target, f"{_results.as_json(results)}\n".encode())
    else:
        _output.replace(target, _results.as_csv(results))


def relax(options: Namespace) -> bool:
    relaxations = [name.strip() for name in options.relaxation.split(",")]
    for name in relaxations:
        groups_of(name.split("+"))  # refuses an unknown name before the work
    cov, names = _read(options, _MOST_RELAXED)
    done = {}
    interrupted = False
    try:
        for name in relaxations:
            done[name] = relaxed(cov, options.k, name.split("+"), solver=options.solver, time_limit=options.time_limit)
            if interrupted := done[name].status == "interrupted":
                break
    except KeyboardInterrupt:
        interrupted = True
    finally:  # a later one may be too large for memory
        if done:
            bounds = _results.Bounds.of(done, names)
            lines = [_results.bounds_as_json(bounds)] if options.json else _results.bounds_as_text(bounds)
            for line in lines:
                show(line)
    return interrupted


def _path_shares(solutions: list[Solution], cov: Floats | Table) -> list[float]:
    diagonal = cov.variances if isinstance(cov, Table) else cov.diagonal()
    exponent = max(np.frexp(np.abs(diagonal).max())[1], 0)  # in the file's units, the trace may overflow
    trace = np.ldexp(diagonal, -exponent).sum()
    variances = np.ldexp([each.variance for each in solutions], -exponent)
    if (variances > trace * (1 + 1e-6)).any():  # by more than the rounding of float32
        warnings.warn(_deflation.INDEFINITE, stacklevel=1)
    return [float(share) for share in _deflation.shares(variances, trace)]


def _read(options: Namespace, most_variables: int) -> Problem:
    hints = Hints(*(getattr(options, field.name) for field in fields(Hints)))
    label = "standard input" if options.file == "-" else options.file
    try:
        # The guesses compute with cells that are refused later, and other people's parsers have advice of their own.
        with warnings.catch_warnings(action="ignore"):
            table = _files.read(options.file, hints)
            problem = problem_of(table, hints, options.standardize, most_variables)
    except ValueError as error:
        raise ValueError(f"{label}: {shortened(str(error), 600)}") from None  # a parser may quote the file at length
    say(f"read {label} as {'; '.join(table.notes)}")
    return problem


@contextmanager
def _progress() -> Iterator[Callable[[Progress], object] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    try:
        yield lambda state: print(f"\r{state}\x1b[K", end="", file=sys.stderr, flush=True)
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
