"""The private tables of ReaDDy's `Trajectory`, which published analysis scripts read."""

from functools import cached_property
from operator import attrgetter
from typing import Any, Self


class TypeName(str):
    """ReaDDy names a stored topology type in bytes, so its scripts decode or compare with those."""

    __slots__ = ()
    __hash__ = str.__hash__  # which ASCII bytes share

    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        return str(self)

    def __eq__(self, other: object) -> bool:
        return self.encode() == other if isinstance(other, bytes) else str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class PrivateTables:
    """A base of `Trajectory`."""

    _diffusion_constants = property(attrgetter("diffusion_constants"))
    _topology_types = property(attrgetter("topology_types"))
    _reactions = property(attrgetter("reactions"))
    _particle_type_mapping = property(attrgetter("particle_types"))
    _filename = property(attrgetter("_run.path"))

    @property
    def _general(self) -> Self:
        return self

    @cached_property
    def _particle_types(self: Any) -> dict[str, dict[str, Any]]:
        flavors = "NORMAL", "TOPOLOGY"
        return {
            name: {"type_id": id, "flavor": flavors[self.is_topology_particle_type(id)]}
            for name, id in self.particle_types.items()
        }

    @cached_property
    def _inverse_types_map(self: Any) -> dict[int, str]:
        return {id: name for name, id in self.particle_types.items()}

    @cached_property
    def _inverse_topology_types_map(self: Any) -> dict[int, str]:
        return {id: name for name, id in self.topology_types.items()}
