"""Where the ranks of a script wait for each other, and notice one that is missing or astray."""

import sys
import time
import zlib
from collections.abc import Callable
from types import FrameType

import numpy as np

from ..model.errors import InputError
from .world import World, agreed

_ARRIVAL_TAG = 32_000
_SILENT_SECONDS = 5.0
_RULE = "Under mpirun every rank must make the same calls, queries included."


class Meetings:
    """Every method is collective. `leave` may also meet any of the others."""

    def __init__(self, world: World, end_job: Callable[[], None]) -> None:
        self._world, self._end_job = world, end_job
        self._reported: set[str] = set()

    def wait(self) -> None:
        """For as long as it takes, leaving the core free."""
        self._meet(leaving=False)

    def leave(self) -> None:
        self._meet(leaving=True)

    def enter(self, caller: FrameType) -> None:
        """At the start of a call from the script. Raises if the ranks are in different calls.

        A late rank may only be busy, so waiting for it is reported, but is no error.
        """
        world, comm = self._world, self._world.comm
        assert comm is not None
        # Each rank watches the one before it, so that a missing rank is reported once.
        previous, nothing = (world.rank - 1) % world.size, np.empty(0, np.uint8)
        arrival = comm.Irecv(nothing, previous, _ARRIVAL_TAG)
        notice = comm.Isend(nothing, (world.rank + 1) % world.size, _ARRIVAL_TAG)
        deadline = time.monotonic() + _SILENT_SECONDS

        def report_absence() -> None:
            if time.monotonic() < deadline or arrival.Test():
                return
            if (line := _script_line(caller)) not in self._reported:
                self._reported.add(line)
                print(
                    f"dd_iprd: warning: rank {world.rank} waits at {line}, where rank {previous} "
                    f"has not arrived. {_RULE} If that rank is only busy, the job will go on.",
                    file=sys.stderr,
                    flush=True,
                )

        call = zlib.crc32(caller.f_code.co_qualname.encode()) % 2**16
        is_same_call = self._meet(False, call, report_absence)
        arrival.Waitall([arrival, notice])
        if not is_same_call:
            calls = world.from_all((call, _script_line(caller)))
            rank = next(rank for rank, theirs in enumerate(calls) if theirs[0] != calls[0][0])
            where = f"rank 0 is at {calls[0][1]}, but rank {rank} at {calls[rank][1]}."
            raise agreed(InputError(f"{where} {_RULE}"))

    def _meet(
        self, leaving: bool, call: int = 0, meanwhile: Callable[[], None] | None = None
    ) -> bool:
        """Returns whether all ranks gave the same `call`."""
        world = self._world
        n_leaving, total, squares = world.total_calmly([leaving, call, call**2], meanwhile)
        if 0 < n_leaving < world.size:
            if world.is_root:
                print(
                    f"dd_iprd: {n_leaving} of {world.size} ranks ended while the others still use "
                    f"a simulation. {_RULE}",
                    file=sys.stderr,
                    flush=True,
                )
            self._end_job()
        return total**2 == world.size * squares  # no variance


def _script_line(frame: FrameType) -> str:
    package = __name__.partition(".")[0] + "."
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(package):
        frame = frame.f_back
    return f"line {frame.f_lineno} of {frame.f_code.co_filename}"
