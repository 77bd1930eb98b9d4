"""Raises doubts about a model, as a `ModelWarning`."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..halo.launch import launched_rank
from ..model.errors import InputError, ModelWarning

_is_strict = ContextVar("is_strict", default=False)
_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


class Speaker:
    leads_a_group = False
    """Whether this rank leads simulations that rank 0 of the job knows nothing of."""


def warn(message: str) -> None:
    """Once for the job, or for each group of ranks, and pointing at the user's own line."""
    if listener := _listener.get():
        listener(message)
    elif Speaker.leads_a_group or launched_rank() == 0:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("dd_iprd."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, ModelWarning, stacklevel=level)


@contextmanager
def diverted(listener: Callable[[str], object] | None) -> Iterator[None]:
    """In here `listener` gets the messages, on any rank. With None they are raised as usual."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tolerate(error: InputError, meaning: str) -> None:
    """For doubtful input that ReaDDy runs, and so a script may have. A model file may not."""
    if _is_strict.get():
        raise error
    warn(f"{error} As in ReaDDy, {meaning}.")


@contextmanager
def strictly() -> Iterator[None]:
    token = _is_strict.set(True)
    try:
        yield
    finally:
        _is_strict.reset(token)
