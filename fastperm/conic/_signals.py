"""Signals that come while a solver runs. The program gets each of them, as it would in Python code."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Note Ctrl-C in place of raising it, so that the solver's iterate is kept. A program's own handler stays."""
    pressed = threading.Event()
    ours = in_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed.is_set
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def stop_callback(interrupted: Callable[[], bool]) -> Iterator[Callable[[object], bool]]:
    """Give a callback that tells a solver to stop. What a signal handler raises in it is raised again at the end.

    Handlers run inside the callback, and Clarabel drops their exceptions. A function could get one before its `try`
    begins, so the callback resumes a generator that is already inside it.
    """
    raised: list[BaseException] = []

    def answers() -> Generator[bool, object, None]:
        try:
            while True:
                yield interrupted()
        except GeneratorExit:
            raise
        except BaseException as error:
            raised.append(error)
        while True:
            yield True

    generator = answers()
    next(generator)
    yield generator.send
    if raised:
        raise raised[0]


_SCS_STATE = "scs_interrupt_state_v1"


def _scs_caught_sigint() -> bool:
    """Return whether SCS's handler has run since SCS installed it, also during setup, where SCS does not report it.

    The modules of SCS share this record, whose name has the version of its layout. It starts with that flag.
    """
    capsule = getattr(sys.modules.get("_scs_interrupt_registry"), _SCS_STATE, None)
    if capsule is None:
        return False
    prototype = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_int), ctypes.py_object, ctypes.c_char_p)
    return bool(prototype(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, _SCS_STATE.encode())[0])


class _SigintRelay:
    """While any thread is in SCS, SCS's handler takes SIGINT from the whole process, and stops every solve.

    The last thread to leave sends the signal again, once, and no thread goes back in before that.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._inside = 0
        self._caught = False

    def note_interrupt(self) -> None:
        with self._changed:
            self._caught = True

    @contextmanager
    def in_scs(self) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._caught)
            self._inside += 1
        try:
            yield
        finally:
            self._leave()

    def _leave(self) -> None:
        with self._changed:
            self._inside -= 1
            self._caught |= _scs_caught_sigint()
            if self._caught and not self._inside:
                self._caught = False
                self._changed.notify_all()
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.02)  # for another thread to take it, before SCS's handler is back
            self._changed.wait_for(lambda: not self._caught)


sigint_relay = _SigintRelay()
os.register_at_fork(after_in_child=sigint_relay.reset)
