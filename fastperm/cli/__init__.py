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
    """Run the command on these arguments, or on those of the process, and return its exit status."""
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
