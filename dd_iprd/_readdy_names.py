"""ReaDDy's deeper module paths and private names, mapped onto this package.

They work under both `dd_iprd.` and, after `stand_in_for_readdy`, `readdy.`.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

_BINDING = "_internal.readdybinding"
# For each module that exists only here: its names, and the modules that define them.
_MODULES = {
    "api.reaction_diffusion_system": {"ReactionDiffusionSystem": "api.system"},
    "api.experimental.action_factory": {"BreakConfig": "api.custom_loop"},
    "api.conf.UnitConfiguration": {"UnitConfiguration": "_readdy_names"},
    "api.utils": {"vec3_of": "_readdy_names"},
    "util.testing_utils": {"ReaDDyTestCase": "_readdy_names"},
    f"{_BINDING}.api": {"TopologyRecord": "analysis.records"},
    f"{_BINDING}.common": {"Vec": "api.vec"},
    f"{_BINDING}.common.util": {"TrajectoryParticle": "api.particles"},
}
_PATHS = {path.rsplit(".", n)[0] for path in _MODULES for n in range(path.count(".") + 1)} - {"api"}


class _Importer:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        is_alias = package == "readdy" and sys.modules.get("readdy") is sys.modules[__package__]
        if is_alias or (package == __package__ and rest in _PATHS):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        package, _, rest = module.__name__.partition(".")
        if package == "readdy":
            sys.modules[module.__name__] = import_module(f".{rest}", __package__)
            return
        for name, home in _MODULES.get(rest, {}).items():
            setattr(module, name, getattr(import_module(f".{home}", __package__), name))
        module.__dict__["__getattr__"] = lambda name: submodule(rest, name)


def install() -> None:
    sys.meta_path.insert(0, _Importer())


def stand_in_for_readdy() -> None:
    sys.modules["readdy"] = sys.modules[__package__]


def submodule(parent: str, name: str) -> ModuleType:
    """ReaDDy's modules can be reached as attributes, without an import of their own."""
    path = f"{parent}.{name}".lstrip(".")
    if path not in _PATHS and path != "api":
        raise AttributeError(
            f"module {f'{__package__}.{parent}'.rstrip('.')!r} has no attribute {name!r}"
        )
    return import_module(f".{path}", __package__)


def context_of(system: Any) -> SimpleNamespace:
    def id_of(name: str) -> int:
        return int(system.registered_species().index(system._draft.known_species("name", name)))

    return SimpleNamespace(particle_types=SimpleNamespace(id_of=id_of))


def vec3_of(value: Any) -> Any:
    from .api.vec import Vec

    return Vec(*value)


def UnitConfiguration(**base_units: str) -> SimpleNamespace:
    from .api.unit_system import UnitSystem, registry

    return SimpleNamespace(reg=registry(), **UnitSystem(base_units).bases or {})


def __getattr__(name: str) -> object:
    if name == "ReaDDyTestCase":
        return import_module("unittest").TestCase
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
