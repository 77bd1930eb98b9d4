"""ReaDDy's deeper module paths, mapped onto this package.

They work under both `dd_iprd.` and, after `stand_in_for_readdy`, `readdy.`.
"""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "dd_iprd"
_BINDING = "_internal.readdybinding"


def _from(home: str, names: str) -> dict[str, str]:
    """A name is written THEIRS=OURS where the two differ."""
    pairs = (name.partition("=") for name in names.split())
    return {theirs: f"{home}:{ours or theirs}" for theirs, _, ours in pairs}


_HELPERS, _READERS = "api.peers.readdy_helpers", "api.reading.readdy_readers"
_SYSTEM = _from("api.building.system", "ReactionDiffusionSystem")
_SIMULATION = _from("api.running.simulation", "Simulation")
_RECIPE = _from("api.running.recipes", "StructuralReactionRecipe")
_RECORD = _from("analysis.records", "TopologyRecord")
_COMMON = (
    _from("api.peers.vec", "Vec")
    | _from("api.particles", "Particle")
    | _from(_HELPERS, "set_logging_level register_blosc_hdf5_plugin")
)
_STORED = (
    _from("api.particles", "TrajectoryParticle")
    | _from("analysis.records", "ReactionRecord")
    | _from(_READERS, "read_trajectory trajectory_length")
)
# For each of ReaDDy's modules: its names, and where they are defined here.
_MODULES = {
    "api": _SYSTEM | _SIMULATION | _RECIPE,
    "api.reaction_diffusion_system": _SYSTEM,
    "api.simulation": _SIMULATION,
    "api.topology_reactions": _RECIPE,
    "api.trajectory": _from("api.reading.trajectory", "Trajectory ReactionInfo")
    | _from("api.reading.trajectory", "GeneralInformation=Trajectory")
    | _from("api.particles", "TrajectoryParticle")
    | _from(_HELPERS, "_CKPT"),
    "api.vec": _from("api.peers.vec", "Vec"),  # where older pickles look for it
    "api.experimental.action_factory": _from(
        "api.running.custom_loop", "BreakConfig ActionFactory=Actions"
    ),
    "api.registry.compartments": _from(
        "api.building.compartments", "CompartmentRegistry=Compartments"
    ),
    "api.registry.geometry": _from("api.building.geometry", "Geometries=Geometry"),
    "api.registry.observables": _from("api.running.observe", "Observables=Observe"),
    "api.registry.potentials": _from("api.building.potentials", "PotentialRegistry=Potentials"),
    "api.registry.reactions": _from("api.building.reactions", "ReactionRegistry=Reactions"),
    "api.registry.topologies": _from("api.building.topologies", "TopologyRegistry=Topologies"),
    "api.conf": _from(_HELPERS, "ureg Q_"),
    "api.conf.KernelConfiguration": _from(
        "api.running.settings",
        "CPUKernelConfiguration=KernelConfiguration NOOPKernelConfiguration=KernelConfiguration",
    ),
    "api.conf.UnitConfiguration": _from(
        "api.peers.readdy_context", "UnitConfiguration NoUnitConfiguration"
    ),
    "api.utils": _from(_HELPERS, "vec3_of")
    | _from(_READERS, "load_trajectory_to_npy convert_trajectory_to_xyz"),
    "util.io_utils": _from(
        _READERS,
        "get_particle_types get_particle_types_list get_topology_types get_diffusion_constants "
        "get_reactions get_spatial_topology_reactions get_structural_topology_reactions",
    ),
    "util.observable_utils": _from(_HELPERS, "calculate_pressure"),
    "util.testing_utils": _from(_HELPERS, "ReaDDyTestCase"),
    "util.trajectory_utils": _from(_READERS, "TrajectoryReader is_readdy_trajectory_file"),
    "_internal": _RECORD | _COMMON | _STORED,
    f"{_BINDING}.api": _RECORD | _from("analysis.records", "ReactionRecord"),
    f"{_BINDING}.api.actions": _from("api.running.custom_loop", "Action BreakConfig"),
    f"{_BINDING}.api.geom": _from("model.geometry", "Box=Cuboid Sphere=Capsule Capsule"),
    f"{_BINDING}.api.top": _from("api.running.topology", "Topology Graph Vertex")
    | _from("api.running.recipes", "Recipe=StructuralReactionRecipe"),
    f"{_BINDING}.common": _COMMON,
    f"{_BINDING}.common.util": _STORED,
}
_PATHS = {path.rsplit(".", n)[0] for path in _MODULES for n in range(path.count(".") + 1)} - {"api"}


class _Importer:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        is_alias = package == "readdy" and sys.modules.get("readdy") is sys.modules[_PACKAGE]
        if is_alias or (package == _PACKAGE and rest in _PATHS):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        package, _, rest = module.__name__.partition(".")
        if package == "readdy":
            sys.modules[module.__name__] = import_module(f".{rest}", _PACKAGE)
            return
        module.__dict__["__all__"] = [name for name in _MODULES.get(rest, {}) if name[0] != "_"]
        module.__dict__["__getattr__"] = lambda name: submodule(rest, name)


def install() -> None:
    sys.meta_path.insert(0, _Importer())


def stand_in_for_readdy() -> None:
    """Also in the workers that are spawned later, which inherit `sys.path`."""
    sys.modules["readdy"] = sys.modules[_PACKAGE]
    sys.path.insert(0, os.path.join(os.path.dirname(__file__), "stand_in"))


def submodule(parent: str, name: str) -> object:
    """ReaDDy's modules can be reached as attributes, without an import of their own.

    The names in them load on first use too.
    """
    if place := _MODULES.get(parent, {}).get(name):
        home, _, ours = place.partition(":")
        return getattr(import_module(f".{home}", _PACKAGE), ours)
    path = f"{parent}.{name}".lstrip(".")
    if path not in _PATHS and path != "api":
        raise AttributeError(
            f"module {f'{_PACKAGE}.{parent}'.rstrip('.')!r} has no attribute {name!r}"
        )
    return import_module(f".{path}", _PACKAGE)
