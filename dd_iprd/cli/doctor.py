"""The `doctor` command."""

import platform
import shutil
from argparse import Namespace

import h5py
import numpy as np

from .._version import VERSION
from ..api.summary import labelled, plural
from ..engine.resources import choose_threads, instruction_path
from ..halo.dispatcher import Dispatcher, the_dispatcher
from ..halo.launch import library_name
from ..kernels import _simd
from ..kernels._workspace import HAS_OPENMP


class _Survey:
    """Asks all ranks."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._world = dispatcher.world

    def rows(self) -> list[tuple[str, str | list[str]]]:
        world = self._world
        n_threads, warnings = choose_threads(world, None)
        hosts, threads = zip(*world.from_all((platform.node(), n_threads)), strict=True)
        counts = " to ".join(map(str, sorted({min(threads), max(threads)})))
        others = f"{', '.join(_simd.available())} available; {_simd.VARIABLE} chooses"
        return [
            ("Ranks", f"{world.size} on {plural(len(set(hosts)), 'machine')}"),
            (
                "Threads",
                [
                    f"{counts} for each rank, {'with' if HAS_OPENMP else 'built without'} OpenMP",
                    *warnings,
                ],
            ),
            ("Vectors", f"{instruction_path(world)} instructions ({others})"),
        ]


def doctor(arguments: Namespace) -> None:
    dispatcher = the_dispatcher()
    hdf5 = f"{h5py.version.hdf5_version} through h5py {h5py.version.version}, "
    hdf5 += "parallel" if h5py.get_config().mpi else "serial: several ranks write through rank 0"
    rows: list[tuple[str, str | list[str]]] = [
        ("dd_iprd", f"{VERSION} on Python {platform.python_version()}, numpy {np.__version__}"),
        ("MPI", _describe_mpi()),
        ("HDF5", hdf5),
        *dispatcher.call(dispatcher.create(arguments, _Survey), "rows"),
    ]
    print(labelled(rows))


def _describe_mpi() -> list[str]:
    try:
        import mpi4py

        mpi4py.rc.initialize = False  # the library's name needs no start-up
        library = f"{library_name()} through mpi4py {mpi4py.__version__}"
    except (ImportError, RuntimeError):
        return ["not installed, so runs use one rank", "for more: pip install mpi4py mpich"]
    return [
        library,
        f"launcher: {shutil.which('mpirun') or shutil.which('mpiexec') or 'none on the PATH'}",
    ]
