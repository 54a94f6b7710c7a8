"""Dropping a solver's stray output. Standard output is global, so only the main thread does it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import Any

from fastperm.conic._signals import in_main_thread


class _OtherThreadsOnly:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if in_main_thread() else int(self._stream.write(text))

    def flush(self) -> None:
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def quiet() -> Iterator[None]:
    """Drop what this thread prints: SCS reports an interrupt or a failure even when it is not verbose."""
    ours = in_main_thread() and sys.stdout is not None
    with redirect_stdout(_OtherThreadsOnly(sys.stdout)) if ours else nullcontext():
        yield
