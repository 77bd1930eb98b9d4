"""Whether an output file can be written, and by which ranks."""

import os
from contextlib import suppress
from pathlib import Path

import h5py

from ..halo.world import World
from ..model.errors import InputError
from ..model.recording import Output
from .file_system import is_seen_by_all, lock_path
from .folder import RunFolder
from .layout import datasets_in
from .reader import open_hdf5

_LONGEST_PATH = 220  # Open MPI adds to it, in a buffer of 256 bytes


def why_streamed(world: World, path: str, witness: str) -> str | None:
    """Why rank 0 must write for all ranks. `witness` is a file of rank 0 there. Collective."""
    if not h5py.get_config().mpi:
        return "this h5py is serial"
    if ":" in path:
        return "MPI-IO takes what precedes a colon for a kind of file system"
    if len(os.fsencode(path)) > _LONGEST_PATH:
        return "the path is too long for MPI-IO"
    return None if is_seen_by_all(world, witness) else "not all ranks see the folder"


def describe_writing(world: World, output: Output, is_appended: bool) -> str:
    """Collective. The caller holds the output's lock."""
    if world.size == 1:
        return "HDF5"
    cause = why_streamed(world, RunFolder(output.path).draft_name(), lock_path(output.path))
    if not cause and is_appended and world.done_by_root(lambda: is_for_one_writer(output.path)):
        cause = "one process began the file"
    return f"HDF5 streamed through rank 0, as {cause}" if cause else "collective parallel HDF5"


def is_for_one_writer(path: str) -> bool:
    """Ranks can append together only to datasets whose chunks get their room in advance."""
    with suppress(InputError), open_hdf5(path) as file:
        return any(
            dataset.id.get_create_plist().get_alloc_time() != h5py.h5d.ALLOC_TIME_EARLY
            for dataset in datasets_in(file["series"])
        )
    return False


def is_compressed(path: str) -> bool:
    with open_hdf5(path) as file:
        return all(dataset.compression for dataset in datasets_in(file["series"]))


def check_output(output: Output) -> None:
    """Raises InputError unless the file can be created. Not collective."""
    path = Path(output.path)
    if path.is_dir():
        raise InputError(f"the output file {output.path!r} is a folder; give a file name.")
    if os.path.lexists(path) and not output.overwrite:
        raise InputError(
            f"the output file {output.path!r} exists; choose another name, or replace it with "
            "--overwrite (in Python: simulation.overwrite = True)."
        )
    if not path.parent.is_dir():
        raise InputError(f"the folder of the output file {output.path!r} is missing; create it.")
