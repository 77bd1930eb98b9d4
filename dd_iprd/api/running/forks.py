"""Lets a forked worker go on with a simulation whose particles lie on several ranks."""

import os
import threading
import weakref
from collections.abc import Callable

from ...engine.engine import StateCopy

MOST_PARTICLES = 2_000_000
"""A script also forks for other reasons, and that must not fill rank 0."""


class ForkCopy:
    """Rank 0's copy of all particles, which is made when the script forks."""

    def __init__(self, take: Callable[[], StateCopy | None]) -> None:
        """`take` is a method of the simulation. It gives None where it cannot reach the ranks."""
        self.snapshot: StateCopy | None = None
        self.is_needed = False
        """Once the engine holds anything."""
        self._take = weakref.WeakMethod(take)
        _copies.add(self)

    def note_change(self) -> None:
        self.snapshot, self.is_needed = None, True

    def refresh(self) -> None:
        if self.is_needed and self.snapshot is None and (take := self._take()):
            self.snapshot = take()


_copies: weakref.WeakSet[ForkCopy] = weakref.WeakSet()


def _before_fork() -> None:
    # A pool replaces its workers from another thread, which must not call MPI.
    if threading.current_thread() is threading.main_thread():
        for copy in list(_copies):
            copy.refresh()


os.register_at_fork(before=_before_fork)
