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
# For each module that exists only here: its names, and the modules that define them.
_MODULES = {
    "api.reaction_diffusion_system": {"ReactionDiffusionSystem": "api.building.system"},
    "api.simulation": {"Simulation": "api.running.simulation"},
    "api.trajectory": dict.fromkeys(("Trajectory", "ReactionInfo"), "api.reading.trajectory"),
    "api.vec": {"Vec": "api.peers.vec"},  # where older pickles look for it
    "api.experimental.action_factory": {"BreakConfig": "api.running.custom_loop"},
    "api.conf.UnitConfiguration": {"UnitConfiguration": "api.peers.readdy_helpers"},
    "api.utils": {"vec3_of": "api.peers.readdy_helpers"},
    "util.testing_utils": {"ReaDDyTestCase": "api.peers.readdy_helpers"},
    f"{_BINDING}.api": {"TopologyRecord": "analysis.records"},
    f"{_BINDING}.common": {"Vec": "api.peers.vec"},
    f"{_BINDING}.common.util": {"TrajectoryParticle": "api.particles"},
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
        for name, home in _MODULES.get(rest, {}).items():
            setattr(module, name, getattr(import_module(f".{home}", _PACKAGE), name))
        module.__dict__["__getattr__"] = lambda name: submodule(rest, name)


def install() -> None:
    sys.meta_path.insert(0, _Importer())


def stand_in_for_readdy() -> None:
    """Also in the workers that are spawned later, which inherit `sys.path`."""
    sys.modules["readdy"] = sys.modules[_PACKAGE]
    sys.path.insert(0, os.path.join(os.path.dirname(__file__), "stand_in"))


def submodule(parent: str, name: str) -> ModuleType:
    """ReaDDy's modules can be reached as attributes, without an import of their own."""
    path = f"{parent}.{name}".lstrip(".")
    if path not in _PATHS and path != "api":
        raise AttributeError(
            f"module {f'{_PACKAGE}.{parent}'.rstrip('.')!r} has no attribute {name!r}"
        )
    return import_module(f".{path}", _PACKAGE)
