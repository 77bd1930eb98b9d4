"""The private tables of ReaDDy's `Trajectory`, which published analysis scripts read."""

from functools import cached_property
from operator import attrgetter
from typing import Any, Self

from ...analysis.frames import model_of
from ...model.topologies import SPATIAL_FORMS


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

    @property
    def _spatial_topology_reaction_mapping(self: Any) -> dict[int, str]:
        """Descriptors. Those from a file of ReaDDy's have only the name."""
        equations = {
            r.name: r.equation for r in model_of(self._run).topology_reactions if r.is_spatial
        }
        names = self._topology_reactions(is_spatial=True)
        return {id: f"{name}: {equations.get(name, '')}" for id, name in names.items()}

    @property
    def _structural_topology_reaction_mapping(self) -> dict[int, str]:
        return self._topology_reactions(is_spatial=False)

    def _topology_reactions(self: Any, is_spatial: bool) -> dict[int, str]:
        stored = self._model["topology_reactions"]
        chosen = [r for r in stored if (r["form"] in SPATIAL_FORMS) == is_spatial]
        return {r.get("id", index): r["name"] for index, r in enumerate(chosen)}

    @cached_property
    def _inverse_types_map(self: Any) -> dict[int, str]:
        return {id: name for name, id in self.particle_types.items()}

    @cached_property
    def _inverse_topology_types_map(self: Any) -> dict[int, str]:
        return {id: name for name, id in self.topology_types.items()}
