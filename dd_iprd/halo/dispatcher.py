"""Lets rank 0 drive objects that live on all ranks, and makes sure that no failure hangs.

Inside `on_root`, rank 0 runs any code and broadcasts each call that it makes, while the other ranks
serve those calls. A command-line run is one long `on_root`; a script that runs on all ranks enters
one for each query or run. An error in a call that is not marked as `agreed` leaves the ranks out of
step, so it aborts the job.

Inside `on_first`, the world is narrowed to the ranks that have work, and the others serve. They are
called on only if rank 0 turns to another object than the one that narrowed it.
"""

import atexit
import itertools
import math
import os
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from types import TracebackType
from typing import Any, NoReturn, TypeVar

from ..model.errors import StorageError
from .launch import is_worker, the_world
from .meetings import Meetings
from .portable_errors import PortableError
from .world import World, agreed, is_agreed

T = TypeVar("T")

# Long enough for rank 0 to print an error that every rank meets, and to end the job.
_GRACE_SECONDS = 3


@dataclass(frozen=True)
class _Call:
    number: int
    verb: str | Callable[..., Any]
    """A method's name, or a factory that makes the object."""
    arguments: tuple[Any, ...]
    forgotten: tuple[int, ...]


class _Widening:
    """The next call is for all ranks, although the world is narrowed."""


@dataclass(frozen=True)
class _Release:
    result: Any = None
    error: PortableError | None = None


class Dispatcher:
    def __init__(self, world: World, is_whole_job: bool = False) -> None:
        self.world = world
        self._objects: dict[int, Any] = {}
        self._numbers = itertools.count()
        self._forgotten: list[int] = []
        self._is_served = self._is_in_call = False
        self._busy_number: int | None = None
        self._thread, self._turn = threading.get_ident(), threading.RLock()
        self._meetings = Meetings(world, partial(self._end_job, patiently=True))
        if world.size > 1 and is_whole_job:
            self._former_hook, sys.excepthook = sys.excepthook, self._on_uncaught
            self._leave_with_mpi()

    @property
    def is_in_script(self) -> bool:
        """Whether all ranks are running their own code, as opposed to serving rank 0's."""
        return not self._is_served and not self._is_in_call

    @property
    def is_served(self) -> bool:
        """Whether this is rank 0, and the others wait for its calls."""
        return self._is_served

    @property
    def is_taken(self) -> bool:
        """Whether another thread of this process is leading the ranks."""
        return not self.is_in_script and self._thread != threading.get_ident()

    def create(self, owner: object, factory: Callable[..., Any], *arguments: Any) -> int:
        """Makes `factory(dispatcher, *arguments)` on all ranks, for as long as `owner` lives.

        Returns the number to `call` it by. Both methods are for use inside `on_root`.
        """
        number = next(self._numbers)
        self._make_call(number, factory, arguments)
        weakref.finalize(owner, self._forget, number)
        return number

    def call(self, number: int, verb: str, *arguments: Any, **root_only: Any) -> Any:
        """Runs a method on all ranks and returns rank 0's result. `root_only` is not broadcast."""
        if self.world.whole_size == 1:
            return getattr(self._objects[number], verb)(*arguments, **root_only)
        return self._make_call(number, verb, arguments, **root_only)

    def _make_call(
        self, number: int, verb: Any, arguments: tuple[Any, ...], **root_only: Any
    ) -> Any:
        world, forgotten = self.world, tuple[int, ...]()
        if world.size == world.whole_size:
            forgotten, self._forgotten = tuple(self._forgotten), []
        elif number != self._busy_number:
            self._share(_Widening())
            with world.narrowed(world.whole_size):
                return self._make_call(number, verb, arguments, **root_only)
        return self._perform(self._share(_Call(number, verb, arguments, forgotten)), **root_only)

    def on_first(self, n_ranks: int, work: Callable[[], bool]) -> bool:
        """Has so many ranks do `work` as if they were all. Collective, from within a call.

        They repeat this until `work` says, on all of them, that it is over. The others come only
        once, and wait until then. All get an agreed error.
        """
        if self.world.rank >= n_ranks:
            self._serve()
            return True
        try:
            with self.world.narrowed(n_ranks):
                is_over = work()
        except BaseException as error:
            if n_ranks == 1 or is_agreed(error):
                self._share(_Release(error=PortableError(error)) if self.world.is_root else None)
                agreed(error)
            raise
        if is_over:
            self._share(_Release())
        return is_over

    def on_root(self, function: Callable[[], T] | None, depth: int = 1) -> T:
        """Runs `function` on rank 0 while the others serve. All get its result, or its error.

        All ranks must come from the same method, which lies `depth` frames up.
        """
        if self.world.size == 1:
            assert function is not None
            return function()
        if self.is_in_script:
            self._meetings.enter(sys._getframe(depth))
            return self._lead_or_serve(function)
        with self._turn:  # the threads of a script on rank 0 have the other ranks one at a time
            return self._lead_or_serve(function)

    def _lead_or_serve(self, function: Callable[[], T] | None) -> T:
        if not self.world.is_root:
            return self._serve()  # type: ignore[no-any-return]
        assert function is not None
        if self._is_served:
            return function()
        self._is_served = True
        try:
            result = function()
        except BaseException as error:
            self._share(_Release(error=PortableError(error)))
            agreed(error)
            raise
        finally:
            self._is_served = False
        self._share(_Release(result))
        return result

    def _serve(self) -> Any:
        while not isinstance(message := self._share(None), _Release):
            try:
                if isinstance(message, _Call):
                    self._perform(message)
                else:
                    with self.world.narrowed(self.world.whole_size):
                        self._perform(self._share(None))
            except BaseException as error:
                if not is_agreed(error):
                    raise
        if message.error is not None:
            raise agreed(message.error.unpacked())
        return message.result

    def _forget(self, number: int) -> None:
        self._objects.pop(number, None)
        if self.world.whole_size > 1:
            self._forgotten.append(number)

    def _share(self, message: Any) -> Any:
        if self.world.size == 1:
            return message
        self._meetings.wait()
        try:
            return self.world.from_root(message)
        except BaseException as error:
            self._abort(error)

    def _perform(self, call: _Call, **root_only: Any) -> Any:
        for number in call.forgotten:
            self._objects.pop(number, None)
        former = self._is_served, self._is_in_call, self._busy_number
        self._is_served, self._is_in_call, self._busy_number = False, True, call.number
        try:
            if isinstance(call.verb, str):
                return getattr(self._objects[call.number], call.verb)(*call.arguments, **root_only)
            self._objects[call.number] = call.verb(self, *call.arguments)
            return None
        except BaseException as error:
            if self.world.size > 1 and not is_agreed(error):
                self._abort(error)
            raise
        finally:
            self._is_served, self._is_in_call, self._busy_number = former

    def _leave_with_mpi(self) -> None:
        """Meets the others when this rank ends, which a script's MPI.Finalize() may bring on."""
        from mpi4py import MPI

        def leave(*_: object) -> None:
            if not is_worker():
                self._meetings.leave()

        def leave_at_exit() -> None:
            if not MPI.Is_finalized():
                MPI.COMM_SELF.Delete_attr(key)

        # MPI begins its end by deleting the attributes of this communicator.
        key = MPI.Comm.Create_keyval(delete_fn=leave)
        MPI.COMM_SELF.Set_attr(key, True)
        atexit.register(leave_at_exit)

    def _on_uncaught(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if not self.world.is_root:
            time.sleep(_GRACE_SECONDS)
        self._former_hook(kind, error, trace)
        if not is_worker():
            self._end_job(patiently=False)

    def _abort(self, error: BaseException) -> NoReturn:
        if isinstance(error, StorageError):
            # A full disk strikes many ranks. The lowest ends the job before the next speaks.
            time.sleep(_GRACE_SECONDS * math.log2(1 + self.world.rank))
            sys.stderr.write(f"error: {error}\n")
        else:
            trace = "".join(traceback.format_exception(error))
            print(f"dd_iprd: rank {self.world.rank} failed:\n{trace}", file=sys.stderr)
        self._end_job(patiently=False)

    def _end_job(self, patiently: bool) -> NoReturn:
        sys.stdout.flush()
        sys.stderr.flush()
        # The launcher drops output that it has not yet forwarded.
        time.sleep(_GRACE_SECONDS if patiently and not self.world.is_root else 0.1)
        self.world.abort()


_teams: list[Dispatcher] = []


@cache
def _whole_job() -> Dispatcher:
    return Dispatcher(the_world(), is_whole_job=True)


def _forget_the_job() -> None:
    _whole_job.cache_clear()
    _teams.clear()


os.register_at_fork(after_in_child=_forget_the_job)


def the_dispatcher() -> Dispatcher:
    """The ranks that a new simulation uses. The first call is collective."""
    dispatcher = _teams[-1] if _teams else _whole_job()
    is_alone = dispatcher.world.whole_size > 1 and dispatcher.is_taken
    return Dispatcher(World(None)) if is_alone else dispatcher


@contextmanager
def as_team(world: World) -> Iterator[Dispatcher]:
    """Simulations made in here use only some ranks."""
    _teams.append(Dispatcher(world))
    try:
        yield _teams[-1]
    finally:
        _teams.pop()
