"""One function for each command. Each returns whether Ctrl-C stopped it."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields

import numpy as np

from fastperm._config import show_config
from fastperm.cli import _output, _plot, _results
from fastperm.cli._readers import _files
from fastperm.cli._readers._matrix import Problem, problem_of
from fastperm.cli._readers._table import Hints
from fastperm.cli._terminal import say, shortened, show
from fastperm.hulls._sparse_rank_one import groups_of
from fastperm.spca import Progress, Solution, _deflation, components, path
from fastperm.spca import relax as relaxed


def info(options: Namespace) -> bool:
    show_config()
    return False


def spca(options: Namespace) -> bool:
    # All that can be refused is refused before the work.
    if (is_path := isinstance(options.k, range)) and options.components > 1:
        raise ValueError("a range of k gives one component for each k: leave out --components")
    _output.check_targets(options.file, options.output, options.plot)
    plot_format = options.plot and _plot.format_of(options.plot)
    cov, names = _read(options)

    with _progress() as progress:
        settings = {"gap": options.gap, "time_limit": options.time_limit, "progress": progress}
        if is_path:
            ks = list(range(min(options.k.start, len(cov)), min(options.k.stop, len(cov) + 1)))
            solutions = path(cov, ks, **settings)
            interrupted = len(solutions) < len(ks) or solutions[-1].status == "interrupted"
            shares = _path_shares(solutions, cov.trace())
        else:
            warnings.filterwarnings("ignore", "no variance is left after 0 ")  # that is an error, below
            found = components(cov, options.k, options.components, **settings)
            solutions, interrupted, shares = found.solutions, found.interrupted, found.explained_variance_ratio.tolist()
            ks = [min(options.k, len(cov))] * len(solutions)
    results = [_results.Result.of(*each, names) for each in zip(ks, solutions, shares, strict=False)]

    if not results and not interrupted:
        raise ValueError("no component has a positive variance, so the matrix is no covariance")
    try:
        for line in [_results.as_json(results)] if options.json else _results.as_text(results, is_path):
            show(line)
        sys.stdout.flush()
    finally:  # the reader of a pipe may have gone
        if options.output and options.output.suffix.lower() == ".json":
            _output.replace(options.output, f"{_results.as_json(results)}\n".encode())
        elif options.output:
            _output.replace(options.output, _results.as_csv(results))
        if options.plot and results:
            _output.replace(options.plot, _plot.draw(results, is_path, plot_format))
    return interrupted


def relax(options: Namespace) -> bool:
    relaxations = [name.strip() for name in options.relaxation.split(",")]
    for name in relaxations:
        groups_of(name.split("+"))
    (cov, names), done, interrupted = _read(options), {}, False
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
            for line in [_results.bounds_as_json(bounds)] if options.json else _results.bounds_as_text(bounds):
                show(line)
    return interrupted


def _path_shares(solutions: list[Solution], trace: float) -> list[float]:
    variances = np.array([each.variance for each in solutions])
    if (variances > trace * (1 + 1e-6)).any():  # by more than the rounding of float32
        warnings.warn(_deflation.INDEFINITE, stacklevel=1)
    return [float(share) for share in _deflation.shares(variances, trace)]


def _read(options: Namespace) -> Problem:
    hints = Hints(*(getattr(options, field.name) for field in fields(Hints)))
    label = "standard input" if options.file == "-" else options.file
    try:
        # The guesses compute with cells that are refused later, and other people's parsers have advice of their own.
        with warnings.catch_warnings(action="ignore"):
            table = _files.read(options.file, hints)
            problem = problem_of(table, hints, options.standardize)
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
