"""Turns the signals that ask a job to end into a flag, on which all ranks can agree."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_UNCLAIMED: tuple[Any, ...] = (signal.SIG_DFL, signal.default_int_handler)


class Signals:
    received = 0
    """The number of the last one, until a run has stopped for it."""

    @classmethod
    def note(cls, number: int, frame: FrameType | None) -> None:
        if number == cls.received == signal.SIGINT:  # a second Ctrl-C does not wait for the step
            cls.received = 0
            raise KeyboardInterrupt
        cls.received = number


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
