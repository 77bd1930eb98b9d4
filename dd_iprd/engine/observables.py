"""What can be measured. Each quantity is computed where the particles are, and then reduced."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..halo.world import Rows
from ..model.recording import Observable
from .stepper import Stepper
from .topologies.members import FREE, edges_of

_COLUMNS = {
    "species": ("species", "u2"),
    "position": ("position", "f8", 3),
    "force": ("force", "f8", 3),
}
_MEMBER = np.dtype([("id", "i8"), ("topology", "i8"), ("place", "i8"), ("kind", "u2")])


@dataclass(frozen=True)
class Sample:
    values: dict[str, Rows] = field(default_factory=dict)
    """Alike on all ranks."""
    tables: dict[str, Rows] = field(default_factory=dict)
    """This rank's records."""


class Meter:
    """Measures one observable. A subclass registers itself under the name of its kind."""

    kinds: ClassVar[dict[str, type["Meter"]]] = {}
    needs_tallies = False

    def __init_subclass__(cls, kind: str) -> None:
        Meter.kinds[kind] = cls

    def __init__(self, stepper: Stepper, observable: Observable) -> None:
        self.stepper, self.observable = stepper, observable
        self.state, self.world, self.options = stepper.state, stepper.world, observable.options

    def before_step(self) -> None:
        """Called before the step at whose end `measure` is."""

    def measure(self) -> Sample:
        """Collective."""
        raise TypeError(f"{type(self).__name__} defines no measurement")

    def species_ids(self, option: str = "types") -> list[int] | None:
        names = self.options.get(option)
        return None if names is None else [self.state.model.species_ids[name] for name in names]


class ParticleTable(Meter, kind="particles"):
    """A row for each particle, or for each of some species."""

    columns: tuple[str, ...] = ("species", "position")

    def measure(self) -> Sample:
        particles, slots = self.state.particles, self.state.particles.owned_slots()
        if (species := self.species_ids()) is not None:
            slots = slots[np.isin(particles.sites["species"][slots], species)]
        table = np.empty(len(slots), [("id", "i8"), *(_COLUMNS[name] for name in self.columns)])
        table["id"] = particles.ids[slots]
        if "species" in self.columns:
            table["species"] = particles.sites["species"][slots]
        if "position" in self.columns:
            table["position"] = particles.positions_at(slots)
        if "force" in self.columns:
            table["force"] = particles.forces[slots] / self.stepper.workspace.force_scale
        return Sample(tables={"particles": table})


class Frames(ParticleTable, kind="trajectory"):
    pass


class Positions(ParticleTable, kind="particle_positions"):
    columns = ("position",)


class Forces(ParticleTable, kind="forces"):
    columns = ("force",)


class Topologies(Meter, kind="topologies"):
    """The free particles are listed too, as readers number the members among all particles."""

    def measure(self) -> Sample:
        records = self.state.owned_records()
        members, edges = np.empty(0, _MEMBER), np.empty(0, [("ids", "i8", 2)])
        if self.state.model.topology_types:
            is_member = records["kind"] != FREE
            members = records[list(_MEMBER.names or ())][is_member].astype(_MEMBER)
            edges = edges_of(records).view(edges.dtype).ravel()
            records = records[~is_member]
        free = records["id"].astype([("id", "i8")])
        return Sample(tables={"members": members, "edges": edges, "free": free})


class Counts(Meter, kind="number_of_particles"):
    def measure(self) -> Sample:
        counts, species = self.state.species_counts(), self.species_ids()
        return Sample({"value": counts.sum(keepdims=True) if species is None else counts[species]})


class Energy(Meter, kind="energy"):
    needs_tallies = True

    def measure(self) -> Sample:
        workspace = self.stepper.workspace
        (units,) = self.world.exact_total(workspace.tallies()[:1])
        return Sample({"value": np.array(units / workspace.energy_scale)})


class ReactionCounts(Meter, kind="reaction_counts"):
    """The events of the last step, or of all steps since the last sample."""

    def __init__(self, stepper: Stepper, observable: Observable) -> None:
        super().__init__(stepper, observable)
        self._counted = stepper.event_totals.copy()

    def before_step(self) -> None:
        if not self.options["whole_stride"]:
            self._counted = self.stepper.event_totals.copy()

    def measure(self) -> Sample:
        earlier, self._counted = self._counted, self.stepper.event_totals.copy()
        return Sample({"value": self.world.total(self._counted - earlier)})
