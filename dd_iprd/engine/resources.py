"""The threads and instructions that a run uses."""

import os
from typing import TypeVar

from ..halo.world import World, agreed
from ..kernels import _simd
from ..kernels._workspace import HAS_OPENMP
from ..model.errors import InputError

T = TypeVar("T")

MOST_THREADS = 1024
_BYTES_PER_PARTICLE = 100
_ROOM_TO_SPARE = 8


def _distinct(world: World, value: T) -> list[T]:
    """The ranks' values, each once. Usually all agree, and then none is gathered. Collective."""
    if not world.anywhere(world.from_root(value) != value):
        return [value]
    return world.from_root(list(dict.fromkeys(world.stream_to_root([value]))))


def instruction_path(world: World) -> str:
    """Collective. Ranks on different processors may differ, and then all paths are named."""
    try:
        path, problem = _simd.active(), None
    except ValueError as error:
        path, problem = "", str(error)
    paths, problems = zip(*_distinct(world, (path, problem)), strict=True)
    if any(problems):
        raise agreed(InputError(min(filter(None, problems))))
    return ", ".join(sorted(paths))


def threads_of_environment() -> int | None:
    setting = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(setting), MOST_THREADS) if setting.isdecimal() else None


def choose_threads(world: World, requested: int | None) -> tuple[int, list[str]]:
    """This rank's thread count, and warnings that are alike on all ranks. Collective."""
    n_cores = world.n_cores
    requested = requested or threads_of_environment()
    n_threads = requested or min(n_cores, MOST_THREADS)
    warnings = []
    if not HAS_OPENMP and (requested or 1) > 1:
        warnings.append(
            f"{n_threads} threads were asked for, but dd_iprd was built without OpenMP and uses "
            "one; reinstall it with a compiler that has OpenMP."
        )
    elif n_threads > n_cores:
        warnings.append(
            f"{n_threads} threads were asked for, but a rank may use only {n_cores} "
            f"core{'s' * (n_cores > 1)}, which slows the run; ask for fewer, or give each rank "
            f"more (mpirun --map-by slot:PE={n_threads}, or srun --cpus-per-task={n_threads})."
        )
    everyone = [warning for theirs in _distinct(world, tuple(warnings)) for warning in theirs]
    return n_threads if HAS_OPENMP else 1, everyone[:1]


def _memory_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def copies_that_fit(n_particles: int) -> int:
    """How many runs of that size this machine can hold at once, with ample room for their lists."""
    return _memory_bytes() // (_ROOM_TO_SPARE * _BYTES_PER_PARTICLE * max(n_particles, 1))


def check_memory(world: World, n_particles: int) -> None:
    """Refuses a number of particles that cannot fit, before any is made. Collective."""
    needed = n_particles * _BYTES_PER_PARTICLE
    available = _memory_bytes() // len(world.cores_on_node)
    if needed > (total := int(world.total([available])[0])):
        raise agreed(
            InputError(
                f"{n_particles:,} particles need about {needed / 1e9:,.0f} GB, and the ranks have "
                f"{total / 1e9:,.0f} GB; lower the count, or use more machines."
            )
        )
