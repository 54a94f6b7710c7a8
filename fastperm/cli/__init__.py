"""The command `fastperm`. Its exit status is 0, 2 for bad input, or 130 after Ctrl-C."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from fastperm.cli._arguments import parser
from fastperm.cli._terminal import say

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command `fastperm`, and return its exit status.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after the command's name. By default they are those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, also at a time limit; 2 for bad input; 130 after Ctrl-C; or 141 if standard
        output is a pipe whose reader has gone.

    Raises
    ------
    SystemExit
        With 2 if the arguments cannot be parsed, and with 0 after ``--help`` or ``--version``.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from fastperm import cli, datasets
    >>> cov, names = datasets.pitprops()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/pitprops.npz", cov=cov, names=names)
    ...     status = cli.main(["spca", f"{folder}/pitprops.npz", "-k", "2"])  # doctest: +ELLIPSIS
    Component 1: optimal
      variance 1.954 (15.0% of the total), bound 1.954...
        0.7071  topdiam
        0.7071  length
    >>> status
    0
    """
    if sys.stderr is None:  # closed, as by 2>&-
        sys.stderr = io.StringIO()
    if sys.stdout is None:
        say("error: standard output is closed")
        return 2
    options = parser().parse_args(arguments)
    try:
        from fastperm.cli import _commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            interrupted = getattr(_commands, options.command)(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        interrupted = True
    except BrokenPipeError:  # as after `| head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 2
    except (ValueError, MemoryError, ModuleNotFoundError) as error:
        say(f"error: {str(error) or 'out of memory'}")
        return 2
    return 130 if interrupted else 0
