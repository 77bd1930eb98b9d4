"""Turns the signals that ask a job to end into a flag, on which all ranks can agree."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from .workers import worker_name

_UNCLAIMED: tuple[Any, ...] = (signal.SIG_DFL, signal.default_int_handler)


class Signals:
    received = 0
    """The number of the last one, until a run has stopped for it."""
    is_terminated = False

    @classmethod
    def note(cls, number: int, frame: FrameType | None) -> None:
        if number == cls.received == signal.SIGINT:  # a second Ctrl-C does not wait for the step
            cls.received = 0
            raise KeyboardInterrupt
        cls.received = number
        cls.is_terminated |= number == signal.SIGTERM


@contextmanager
def noting(*numbers: int) -> Iterator[None]:
    """Leaves alone any signal that the user's script handles or ignores."""
    is_main = threading.current_thread() is threading.main_thread()
    former = {
        n: signal.signal(n, Signals.note)
        for n in numbers
        if is_main and signal.getsignal(n) in _UNCLAIMED
    }
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
        # A pool would take the stop for a failed task, and then wait for the worker to end.
        if Signals.is_terminated and signal.SIGTERM in former and worker_name():
            signal.raise_signal(signal.SIGTERM)


def _release_after_fork() -> None:
    """For a worker that a callback starts during a run."""
    Signals.received, Signals.is_terminated = 0, False
    for number, handler in zip((signal.SIGTERM, signal.SIGINT), _UNCLAIMED, strict=True):
        if signal.getsignal(number) == Signals.note:
            signal.signal(number, handler)


os.register_at_fork(after_in_child=_release_after_fork)
