"""What can be measured. Each quantity is computed where the particles are, and then reduced."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from ...halo.world import Rows
from ...kernels._workspace import Workspace
from ...model.geometry import Shape
from ...model.recording import Observable, Plan, pressure_of
from ...model.system import from_plain
from ..placement.selection import in_region, representatives, slots_named
from ..state import State
from ..step._resolver import EventLog
from ..topologies.members import FREE, edges_of

_COLUMNS = {
    "species": ("species", "u2"),
    "position": ("position", "f8", 3),
    "force": ("force", "f8", 3),
}
_MEMBER = np.dtype([("id", "i8"), ("topology", "i8"), ("place", "i8"), ("kind", "u2")])
_EDGE = np.dtype([("ids", "i8", 2)])
_BOND = np.dtype([("id", "i8"), ("mate", "i8")])


@dataclass(frozen=True)
class Sample:
    values: dict[str, Rows] = field(default_factory=dict)
    """Alike on all ranks."""
    tables: dict[str, Rows] = field(default_factory=dict)
    """This rank's records."""


class Observed(Protocol):
    """A run between two steps."""

    state: State
    plan: Plan
    workspace: Workspace
    events: EventLog


class Meter:
    """Measures one observable. A subclass registers itself under the name of its kind."""

    kinds: ClassVar[dict[str, type["Meter"]]] = {}
    needs_tallies = False

    def __init_subclass__(cls, kind: str) -> None:
        Meter.kinds[kind] = cls

    def __init__(self, run: Observed, observable: Observable) -> None:
        self.run, self.observable = run, observable
        self.state, self.world, self.options = run.state, run.state.world, observable.options

    def measure(self) -> Sample:
        """Collective."""
        raise TypeError(f"{type(self).__name__} defines no measurement")

    @property
    def opening_step(self) -> int:
        """That from which its first sample looks back. At one above 0, `open` is called."""
        return 0

    def open(self) -> None:
        """Forgets what went before. Collective."""

    def memory(self) -> Any:
        """What it carries from one sample to the next, for JSON. Collective."""

    def recall(self, memory: Any) -> None:
        """After a restart."""

    def slots_of(self, option: str = "types") -> NDArray[np.int32]:
        """The owned particles of the species that an option names, or of all."""
        particles, species = self.state.particles, self.species_ids(option)
        slots = particles.owned_slots()
        return (
            slots if species is None else slots[np.isin(particles.sites["species"][slots], species)]
        )

    @cached_property
    def region(self) -> Shape | None:
        region: Shape | None = from_plain(self.options.get("region"))
        return region

    def species_ids(self, option: str = "types") -> list[int] | None:
        names = self.options.get(option)
        return None if names is None else [self.state.model.species_ids[name] for name in names]


class ParticleTable(Meter, kind="particles"):
    """A row for each particle, or for each of some species."""

    columns: tuple[str, ...] = ("species", "position")

    def measure(self) -> Sample:
        particles, slots = self.state.particles, self.slots_of()
        table = np.empty(len(slots), [("id", "i8"), *(_COLUMNS[name] for name in self.columns)])
        table["id"] = self.state.ids.of(particles.ids[slots])
        if "species" in self.columns:
            table["species"] = particles.sites["species"][slots]
        if "position" in self.columns:
            table["position"] = particles.positions_at(slots)
        if self.options.get("unwrapped"):
            table["position"] += self.state.image_shifts(slots)
        if "force" in self.columns:
            table["force"] = particles.forces[slots] / self.run.workspace.force_scale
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
        records, model = self.state.owned_records(), self.state.model
        ids = self.state.ids.of(records["id"])
        members, edges, bonds = np.empty(0, _MEMBER), np.empty(0, _EDGE), np.empty(0, _BOND)
        if model.sites:
            bound = records[records["mate"] > records["id"]]
            bonds = self._pairs(np.column_stack((bound["id"], bound["mate"])), _BOND)
        if model.has_members:
            is_member = records["kind"] != FREE
            members = self._members(records[is_member], ids[is_member])
            edges, ids = self._pairs(edges_of(records), _EDGE), ids[~is_member]
        free = ids.astype([("id", "i8")])
        return Sample(tables={"members": members, "edges": edges, "free": free, "bonds": bonds})

    def _members(self, records: Rows, ids: Rows) -> Rows:
        """Keys order the vertices of one place. Those that joined together may be newborns."""
        model, is_numbered = self.state.model, self.state.ids.births.is_kept
        has_ties = is_numbered and any(r.form == "joining" for r in model.topology_reactions)
        members = np.empty(len(records), [*_MEMBER.descr, *[("key", "i8")] * has_ties])
        members["id"], members["place"], members["kind"] = ids, records["place"], records["kind"]
        members["topology"] = self.state.ids.lowest_in_groups(records["topology"], ids)
        if has_ties:
            members["key"] = records["id"]
        return members

    def _pairs(self, keys: Rows, dtype: np.dtype[Any]) -> Rows:
        """Of ids, the lower first."""
        return np.sort(self.state.ids.of(keys), axis=1).view(dtype).ravel()


class Counts(Meter, kind="number_of_particles"):
    """Of species, or of whole molecules and topologies."""

    def measure(self) -> Sample:
        state, names, ids = self.state, self.options["types"], self.state.model.species_ids
        if self.region is None:
            counts = state.particles.count_species(len(ids))
        else:
            slots = in_region(state, self.region, state.particles.owned_slots())
            counts = np.bincount(state.particles.sites["species"][slots], minlength=len(ids))
        if names is None:
            return Sample({"value": self.world.total(counts.sum(keepdims=True))})
        found = [counts[ids[name]] if name in ids else self._count_wholes(name) for name in names]
        return Sample({"value": self.world.total(found)})

    def _count_wholes(self, name: str) -> int:
        slots = representatives(self.state, name, slots_named(self.state, name))
        return len(in_region(self.state, self.region, slots))


class Concentrations(Counts, kind="concentration"):
    def measure(self) -> Sample:
        return Sample({"value": super().measure().values["value"] / self.options["sizes"]})


class Energy(Meter, kind="energy"):
    needs_tallies = True

    def measure(self) -> Sample:
        workspace = self.run.workspace
        (units,) = self.world.exact_total(workspace.tallies()[:1])
        return Sample({"value": np.array(units / workspace.energy_scale)})


class Virial(Meter, kind="virial"):
    needs_tallies = True

    def measure(self) -> Sample:
        workspace = self.run.workspace
        units = self.world.exact_total(workspace.tallies()[1:])
        entries = np.array([entry / workspace.energy_scale for entry in units])
        return Sample({"value": entries[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]})


class Pressure(Virial, kind="pressure"):
    def measure(self) -> Sample:
        counts, model = self.state.species_counts(), self.state.model
        count = counts[self.species_ids() or slice(None)].sum()
        virial = super().measure().values["value"]
        return Sample({"value": np.array(pressure_of(count, virial, model.kbt, model.box.volume))})


class Reactions(Meter, kind="reactions"):
    def __init__(self, run: Observed, observable: Observable) -> None:
        super().__init__(run, observable)
        run.events.keeps_entries = True

    def measure(self) -> Sample:
        events = self.run.events.entries()
        keys = np.stack((events["educts"], events["products"]))
        events["educts"], events["products"] = self.state.ids.of(keys)
        return Sample(tables={"events": events})


class ReactionCounts(Meter, kind="reaction_counts"):
    """The events of the last step, or of all steps since the last sample."""

    def __init__(self, run: Observed, observable: Observable) -> None:
        super().__init__(run, observable)
        self._counted = run.events.totals.copy()

    @property
    def opening_step(self) -> int:
        return self.observable.start - self.observable.stride

    def open(self) -> None:
        self._counted = self.run.events.totals.copy()

    def memory(self) -> Any:
        return self.world.total(self._counted).tolist()

    def recall(self, memory: Any) -> None:
        self._counted = np.array(memory, np.int64) * self.world.is_root

    def measure(self) -> Sample:
        events = self.run.events
        earlier, self._counted = self._counted, events.totals.copy()
        counts = events.totals - earlier if self.options["whole_stride"] else events.recent
        return Sample({"value": self.world.total(counts)})
