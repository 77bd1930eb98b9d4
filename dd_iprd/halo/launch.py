"""Finds out how this process was launched, and starts MPI only if it is needed."""

import os
import sys
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..model.errors import InputError
from .workers import worker_name

if TYPE_CHECKING:
    from .world import World

# SLURM_NTASKS is missing on purpose: it is also set for serial commands in a batch script.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_MPICH_FAMILY = ("MPICH", "Intel MPI", "MVAPICH")
_JOBS = ("PMIX_NAMESPACE", "PMI_FD", "PMI_PORT", "SLURM_JOB_ID", "SLURM_STEP_ID")
# A rank sets this, so that a program that it starts does not take itself for that rank.
_TAKEN = "DD_IPRD_TAKEN_RANK"


def _first_number(variables: tuple[str, ...]) -> tuple[str, int] | None:
    for variable in variables:
        if os.environ.get(variable, "").isdecimal():
            return variable, int(os.environ[variable])
    return None


def launched_rank() -> int:
    """This process's number according to its launcher, known without loading MPI."""
    found = _first_number(_RANKS)
    return found[1] if found else 0


def is_worker() -> bool:
    """Whether a script made this process, which then has a rank's variables but is no rank."""
    pid, _, rank = os.environ.get(_TAKEN, "").partition(" ")
    return bool(worker_name()) or (rank == _rank_in_job() and pid != str(os.getpid()))


def _rank_in_job() -> str:
    return ",".join(os.environ.get(variable, "") for variable in (*_SIZES, *_RANKS, *_JOBS))


def _is_lone_task(variable: str, n_launched: int) -> bool:
    """Then MPI is not needed, and in a step of SLURM without a PMI plugin it could not start."""
    if launched_rank() != 0:
        return False
    if variable.startswith("SLURM"):
        return n_launched == 1 or _is_in_interactive_step()
    return bool(variable) and n_launched == 1


def _is_in_interactive_step() -> bool:
    """`srun -n 4 --pty bash` has four tasks, but what is typed there runs in one of them."""
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:  # a step that is started from that shell inherits the variable, but has its own task
        task = Path(f"/proc/{os.environ['SLURM_TASK_PID']}/cmdline").read_bytes()
    except (KeyError, OSError):
        return False
    program, *arguments = task.rstrip(b"\0").split(b"\0")
    return program.endswith(b"sh") and all(word.startswith(b"-") for word in arguments)


@cache
def the_world() -> "World":
    """All ranks of this job. The first call is collective."""
    from .world import World

    variable, n_launched = _first_number(_SIZES) or ("", 1)
    launched = bool(variable) or "PMIX_RANK" in os.environ
    running = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    if is_worker() or (not running and (not launched or _is_lone_task(variable, n_launched))):
        return World(None)
    try:
        import mpi4py

        if not running:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if n_launched == 1 and launched_rank() == 0:
            return World(None)
        raise InputError(
            f"{n_launched} processes were launched, but mpi4py did not load "
            f"({str(error).splitlines()[0]}); install it with `pip install mpi4py`, "
            "or run without mpirun."
        ) from None
    # Under Open MPI's launcher, MPICH's start-up would abort with a message that names no cause.
    is_foreign = variable.startswith("OMPI") and MPI.get_vendor()[0] in _MPICH_FAMILY
    if not running and not is_foreign:
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if is_foreign and n_launched == 1:
        return World(None)
    is_one_of_many = n_launched > 1 or ("PMIX_RANK" in os.environ and launched_rank() > 0)
    if is_foreign or (is_one_of_many and MPI.COMM_WORLD.size == 1):
        raise InputError(
            f"the launcher started several processes ({variable or 'PMIX_RANK'} says so), but each "
            f"believes it is alone: mpi4py uses {library_name()}, and the launcher belongs to "
            "another MPI. Use that library's own mpirun, or srun --mpi=pmix."
        )
    if launched and MPI.COMM_WORLD.size > 1:
        os.environ[_TAKEN] = f"{os.getpid()} {_rank_in_job()}"
    return World(MPI.COMM_WORLD.Dup() if MPI.COMM_WORLD.size > 1 else None)


os.register_at_fork(after_in_child=the_world.cache_clear)


def library_name() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split()).strip("\0")
