"""Keeping Ctrl-C and stray output in hand while a solver runs. Both are global, so only the main thread does it."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import Any


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Note Ctrl-C in place of raising it, since an exception cannot pass through the solver."""
    pressed = threading.Event()
    ours = _in_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed.is_set
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class _OtherThreadsOnly:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if _in_main_thread() else int(self._stream.write(text))

    def flush(self) -> None:
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def quiet() -> Iterator[None]:
    """Drop what this thread prints: SCS reports an interrupt or a failure even when it is not verbose."""
    ours = _in_main_thread() and sys.stdout is not None
    with redirect_stdout(_OtherThreadsOnly(sys.stdout)) if ours else nullcontext():
        yield
