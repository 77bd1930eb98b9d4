"""Which ranks of a script share a simulation, and whether they all mean the same one."""

import itertools
import sys
import zlib
from functools import cache
from typing import Any, NamedTuple

from ...halo.dispatcher import Dispatcher
from ...halo.world import World
from ...model import checks
from ...model.system import as_plain
from ..warning import Speaker, warn


class Group(NamedTuple):
    dispatcher: Dispatcher
    leader: int
    """The rank in the job of its rank 0."""
    has_others_beside: bool


@cache
def _attribute_key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval()


def group_of(comm: Any) -> Group:
    """The ranks of an mpi4py communicator, which talk on a copy of it. Collective over them."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        remedy = "give an mpi4py communicator that holds this rank, such as MPI.COMM_SELF"
        raise checks.refuse("comm", comm, remedy)
    # It is kept with the communicator, as a long sweep would run out of copies.
    group: Group | None = comm.Get_attr(_attribute_key())
    if group is None:
        world = World(comm.Dup() if comm.size > 1 else None)
        leader = world.from_root(mpi.COMM_WORLD.rank)
        group = Group(Dispatcher(world, is_whole_job=True), leader, comm.size < mpi.COMM_WORLD.size)
        comm.Set_attr(_attribute_key(), group)
    Speaker.leads_a_group |= group.dispatcher.world.is_root
    return group


def warn_if_ranks_differ(dispatcher: Dispatcher, values: dict[str, Any]) -> None:
    """`values` are by their names in the plural. None differs from nothing. Collective."""
    world = dispatcher.world
    if world.size == 1 or not dispatcher.is_in_script:
        return
    mine = [
        None if value is None else zlib.crc32(str(as_plain(value)).encode())
        for value in values.values()
    ]
    roots = dispatcher.on_root(lambda: mine)
    differs = world.largest(
        *(own not in (None, root) for own, root in zip(mine, roots, strict=True))
    )
    if names := [*itertools.compress(values, differs)]:
        warn(
            f"the ranks differ in their {' and '.join(names)}, but they share one simulation, in "
            "which only rank 0's count. To run one simulation on each rank, make it with "
            "system.simulation(comm=MPI.COMM_SELF); otherwise give all ranks the same."
        )
