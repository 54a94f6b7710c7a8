"""Running a parser in a child process. On a damaged MATLAB file, those of SciPy and HDF5 may crash, or never end."""

import faulthandler
import os
import pickle
import resource
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, TypeVar

_T = TypeVar("_T")
_SPARE_BYTES = 2 << 30  # the largest matrix that is allowed, several times over


def call(parse: Callable[[], _T], seconds: float) -> _T:
    """Return or raise what `parse` does, or raise `RuntimeError` if it crashes or passes `seconds` of CPU time."""
    ours, theirs = os.pipe()
    with open(ours, "rb") as pipe:
        try:
            with warnings.catch_warnings(action="ignore"):  # of forking beside the idle threads of BLAS
                child = os.fork()
            if child == 0:
                pipe.close()
                _serve(parse, seconds, theirs)
        finally:
            os.close(theirs)
        try:
            outcome: _T | Exception = pickle.load(pipe)  # it comes from _serve, not from the file
        except (EOFError, pickle.UnpicklingError):
            outcome = RuntimeError("it is damaged")
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, it may be gone
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(parse: Callable[[], object], seconds: float, descriptor: int) -> NoReturn:
    try:
        with open(descriptor, "wb") as pipe:
            if descriptor != 2:  # the pipe may have taken the number of a closed stream
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # for the C library's last words
            _limit(seconds)
            try:
                outcome = parse()
            except MemoryError:
                outcome = RuntimeError("it is damaged, or memory is short")
            except Exception as error:  # not every exception can be pickled
                outcome = (ValueError if isinstance(error, ValueError) else RuntimeError)(str(error))
            pickle.dump(outcome, pipe, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _limit(seconds: float) -> None:
    """Bound the time and the memory. A crash leaves neither a traceback nor a core file."""
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    with suppress(OSError, ValueError):  # there is no /proc, or a lower limit already
        most = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + _SPARE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
