"""Interacting-particle reaction dynamics, with the same bits on any number of ranks.

The public interface is what this module names in `__all__`; see docs/python.md. The subpackages
are internal. Names load on first use, so the command line starts without numpy, pint or MPI.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import VERSION as _VERSION
from .api.peers import readdy_paths as _readdy_paths
from .halo import cores as _cores  # noqa: F401 (it must load before OpenMP does)

if _TYPE_CHECKING:
    from .api.batches.frames import read_scan, scan
    from .api.building.model_file import load
    from .api.building.system import ReactionDiffusionSystem
    from .api.reading.trajectory import Trajectory
    from .api.running.recipes import StructuralReactionRecipe
    from .api.running.resuming import resume
    from .api.running.simulation import Simulation
    from .model.errors import InputError, ModelWarning, RunStopped, SimulationError

    units: object

__version__ = _VERSION
__all__ = [
    "InputError",
    "ModelWarning",
    "ReactionDiffusionSystem",
    "RunStopped",
    "Simulation",
    "SimulationError",
    "StructuralReactionRecipe",
    "Trajectory",
    "load",
    "read_scan",
    "resume",
    "scan",
    "units",
]

_HOMES = {
    "InputError": ".model.errors",
    "ModelWarning": ".model.errors",
    "ReactionDiffusionSystem": ".api.building.system",
    "RunStopped": ".model.errors",
    "resume": ".api.running.resuming",
    "Simulation": ".api.running.simulation",
    "SimulationError": ".model.errors",
    "StructuralReactionRecipe": ".api.running.recipes",
    "Trajectory": ".api.reading.trajectory",
    "load": ".api.building.model_file",
    "read_scan": ".api.batches.frames",
    "scan": ".api.batches.frames",
}


def __getattr__(name: str) -> object:
    if name == "units":
        return _import_module(".api.unit_system", __name__).registry()
    if name in _HOMES:
        found = globals()[name] = getattr(_import_module(_HOMES[name], __name__), name)
        return found
    return _readdy_paths.submodule("", name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_readdy_paths.install()
