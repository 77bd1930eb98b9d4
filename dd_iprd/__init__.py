"""Interacting-particle reaction dynamics, with the same bits on any number of ranks.

The public interface is what this module names in `__all__`; see docs/python.md. The subpackages
are internal. Names load on first use, so the command line starts without numpy, pint or MPI.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _readdy_names
from ._version import VERSION as _VERSION

if _TYPE_CHECKING:
    from .api.model_file import load
    from .api.recipes import StructuralReactionRecipe
    from .api.resuming import resume
    from .api.simulation import Simulation
    from .api.system import ReactionDiffusionSystem
    from .api.trajectory import Trajectory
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
    "resume",
    "units",
]

_HOMES = {
    "InputError": ".model.errors",
    "ModelWarning": ".model.errors",
    "ReactionDiffusionSystem": ".api.system",
    "RunStopped": ".model.errors",
    "resume": ".api.resuming",
    "Simulation": ".api.simulation",
    "SimulationError": ".model.errors",
    "StructuralReactionRecipe": ".api.recipes",
    "Trajectory": ".api.trajectory",
    "load": ".api.model_file",
}


def __getattr__(name: str) -> object:
    if name == "units":
        return _import_module(".api.unit_system", __name__).registry()
    if name in _HOMES:
        return getattr(_import_module(_HOMES[name], __name__), name)
    return _readdy_names.submodule("", name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_readdy_names.install()
