"""`simulation.observe`: what to measure, where to store it and whom to tell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Unpack

from ...analysis.records import (
    ReactionRecord,
    TopologyRecord,
    bin_centres,
    cluster_histogram,
    reaction_kinds,
    reaction_records,
    topology_records,
)
from ...engine.observables.meters import Sample
from ...model import checks
from ...model.amounts import space_of, space_of_region
from ...model.errors import InputError
from ...model.geometry import Shape
from ...model.molecules import SiteModel
from ...model.recording import Observable
from ...model.site_counts import count_names
from ...model.system import Model, as_plain, from_plain
from ..amounts import checked_solid_region
from ..arguments import checked_ascending
from ..peers.vec import Vec, vecs
from ..types import Concentration, Length, Lengths, Position, Save, SpeciesNames
from ..unit_system import DENSITY, LENGTH, UnitSystem
from ..warning import tolerate, warn
from .timing import Times, Timing, read_timing

Callback = Callable[[Any], object] | None


class NameTakenError(InputError, RuntimeError):
    """ReaDDy scripts expect a RuntimeError here."""


@dataclass
class Subscription:
    observable: Observable
    callback: Callback
    present: Callable[[Sample], Any]
    """Turns a sample into the callback's argument."""
    timing: Timing = field(default_factory=Timing)


class Observe:
    """Each observable is measured at step 0 and at every multiple of its `stride`.

    In place of a stride in steps, `interval` gives a time. `start` and `stop` give the times of the
    first sample and of the last, as `simulation.time` counts them.

    `callback` runs on rank 0 with each result. `save` is "default", None or False, or a dict with
    the "name" to store it under.

    Results are bare numbers in the system's units. `types` names species, and None means all.
    """

    def __init__(self, model: Model, units: UnitSystem) -> None:
        self._model, self._units = model, units
        self._subscriptions: list[Subscription] = []

    def particles(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """Three lists (n,), in id order: species names, ids and positions."""

        def present(sample: Sample) -> tuple[list[str], list[int], list[Vec]]:
            table, names = _in_id_order(sample), self._model.species_names
            species = [names[index] for index in table["species"].tolist()]
            return species, table["id"].tolist(), vecs(table["position"])

        self._add("particles", stride, times, _stored_name(save, "particles"), callback, present)

    def particle_positions(
        self,
        stride: int | None = None,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """A list (n, 3) of the positions of `types`, in id order."""
        self._add_vectors("particle_positions", "position", stride, times, types, callback, save)

    def forces(
        self,
        stride: int | None = None,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """A list (n, 3) of the forces on `types`, as energies per length, in id order."""
        self._add_vectors("forces", "force", stride, times, types, callback, save)

    def number_of_particles(
        self,
        stride: int | None = None,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
        *,
        region: Shape | None = None,
        **times: Unpack[Times],
    ) -> None:
        """A list with the count of each of `types`, or with the total, everywhere or in a region.

        `types` may also name molecules and types of topology, which count as wholes.
        """
        name, options = _stored_name(save, "n_particles"), self._region(region)
        options["types"] = self._species("types", types, self._model.topology_types)
        self._add("number_of_particles", stride, times, name, callback, _plain_value, **options)

    def concentration(
        self,
        stride: int | None = None,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
        *,
        region: Shape | None = None,
        **times: Unpack[Times],
    ) -> None:
        """A list with the number per volume of each of `types`, or per area on a membrane.

        That is in a region, or else in the room that random ones would be placed in. `types` may
        also name molecules and types of topology, and is all but their members by default.
        """
        model, options = self._model, self._region(region)
        names = self._species("types", types, model.topology_types) or [
            *(species.name for species in model.species if not species.in_topologies),
            *model.topology_types,
        ]
        spaces = [space_of(model, name, from_plain(options.get("region"))) for name in names]
        self._add(
            "concentration",
            stride,
            times,
            _stored_name(save, "concentration"),
            callback,
            _plain_value,
            types=names,
            sizes=[space.size for space in spaces],
            per_area=[space.is_area for space in spaces],
            **options,
        )

    def energy(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """The total potential energy."""
        self._add("energy", stride, times, _stored_name(save, "energy"), callback, _plain_value)

    def reaction_counts(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        *,
        whole_stride: bool = False,
        **times: Unpack[Times],
    ) -> None:
        """The events of the last step or, if `whole_stride`, of all steps since the last sample."""
        model = self._model
        groups, names = model.reaction_groups, model.reaction_names

        def present(sample: Sample) -> tuple[dict[str, int], ...]:
            rows = list(zip(groups, names, _plain_value(sample), strict=True))
            return tuple({name: n for its, name, n in rows if its == group} for group in range(3))

        name, whole_stride = (
            _stored_name(save, "reaction_counts"),
            checks.flag("whole_stride", whole_stride),
        )
        self._add(
            "reaction_counts",
            stride,
            times,
            name,
            callback,
            present,
            whole_stride=whole_stride,
            names=names,
            groups=groups,
        )

    def topologies(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """A list with the type, particles and edges of each topology."""

        def present(sample: Sample) -> list[TopologyRecord]:
            return topology_records(*(sample.tables[key] for key in ("members", "edges", "free")))

        self._add("topologies", stride, times, _stored_name(save, "topologies"), callback, present)

    def reactions(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """A record of each event of the last step: of particles, topologies and molecules."""
        reactions = reaction_kinds(self._model)

        def present(sample: Sample) -> list[ReactionRecord]:
            return reaction_records(_in_id_order(sample, "events"), reactions)

        self._add("reactions", stride, times, _stored_name(save, "reactions"), callback, present)

    def virial(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """A (3, 3) array of energies, from the pair potentials alone."""
        self._add("virial", stride, times, _stored_name(save, "virial"), callback, _value)

    def pressure(
        self,
        stride: int | None = None,
        physical_particles: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """(N kT + trace(virial) / 3) / V, an energy per volume.

        It is stored as counts and a virial, whose names end in the name that `save` gives.
        """
        species, sites = self._species("physical_particles", physical_particles), self._model.sites
        if physical_particles is None and sites and any(m.links for m in sites.molecules):
            warn(
                "the pressure leaves out the forces of links, so each adds about kT / V too much; "
                "count one site of each molecule, by physical_particles."
            )
        if (suffix := _stored_name(save, "_pressure")) is not None:
            self.number_of_particles(
                stride, species, save={"name": f"n_particles{suffix}"}, **times
            )
            self.virial(stride, save={"name": f"virial{suffix}"}, **times)
        self._add("pressure", stride, times, None, callback, _plain_value, types=species)

    def rdf(
        self,
        stride: int | None = None,
        bin_borders: Lengths | None = None,
        types_count_from: SpeciesNames | None = None,
        types_count_to: SpeciesNames | None = None,
        particle_to_density: Concentration | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """The bin centres, and the density of neighbours in each bin over `particle_to_density`.

        `bin_borders` is (B + 1,) ascending lengths, and both results are (B,).
        """
        borders = self._borders(bin_borders)
        checks.positive("the last of bin_borders", borders[-1])
        self._add(
            "rdf",
            stride,
            times,
            _stored_name(save, "rdf"),
            callback,
            lambda sample: (bin_centres(borders).tolist(), _plain_value(sample)),
            bin_borders=borders,
            types_count_from=self._species("types_count_from", types_count_from),
            types_count_to=self._species("types_count_to", types_count_to),
            particle_to_density=self._units.number(
                "particle_to_density", particle_to_density, DENSITY
            ),
        )

    def density_profile(
        self,
        stride: int | None = None,
        bin_borders: Lengths | None = None,
        axis: str = "z",
        types: SpeciesNames | None = None,
        center: Position = (0, 0, 0),
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """The bin centres, and the number density in slabs across an axis, or "r" for shells.

        `bin_borders` is (B + 1,) ascending lengths, and both results are (B,). Shells lie around
        `center`.
        """
        borders, middle = self._borders(bin_borders), self._units.vector("center", center)
        if axis in ("x", "y", "z") and middle["xyz".index(axis)]:
            warn(f"center has no effect on slabs across {axis}; shift bin_borders instead.")
        self._add(
            "density_profile",
            stride,
            times,
            _stored_name(save, "density_profile"),
            callback,
            lambda sample: (bin_centres(borders).tolist(), _plain_value(sample)),
            bin_borders=borders,
            axis=checks.one_of("axis", axis, "xyzr", "axis"),
            types=self._species("types", types),
            center=middle,
        )

    def mean_squared_displacement(
        self,
        stride: int | None = None,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """An area: unwrapped, over the particles that were there at `start` or as the run began.

        A particle is followed through conversions and enzymatic reactions among `types`. Other
        products are left out, and the result is NaN once no particle is left.
        """

        def present(sample: Sample) -> float:
            return float(sample.values["value"]) if sample.values["count"] else float("nan")

        kind, species = "mean_squared_displacement", self._species("types", types)
        self._add(kind, stride, times, _stored_name(save, kind), callback, present, types=species)

    def cluster_sizes(
        self,
        stride: int | None = None,
        types: SpeciesNames | None = None,
        radius: Length | None = None,
        of_molecules: bool = False,
        callback: Callback = None,
        save: Save = "default",
        **times: Unpack[Times],
    ) -> None:
        """An array whose entry k counts the clusters of k particles of `types`.

        Clusters are held together by bonds or, if `radius` is given, by being that close. With
        `of_molecules`, whole molecules are counted in place of particles.
        """

        def present(sample: Sample) -> Any:
            return cluster_histogram(
                sample.values["singles"], sample.tables["clusters"]["composition"]
            )

        if (
            (of_molecules := checks.flag("of_molecules", of_molecules))
            and self._sites("of_molecules")
            and (types or radius)
        ):
            raise checks.refuse("of_molecules", True, "leave out types and radius with it")
        radius = None if radius is None else self._units.number("radius", radius, LENGTH)
        name, species = _stored_name(save, "cluster_sizes"), self._species("types", types)
        self._add(
            "cluster_sizes",
            stride,
            times,
            name,
            callback,
            present,
            types=species,
            radius=radius,
            of_molecules=of_molecules,
        )

    def molecule_counts(
        self,
        stride: int | None = None,
        callback: Callback = None,
        save: Save = "default",
        *,
        region: Shape | None = None,
        **times: Unpack[Times],
    ) -> None:
        """A dict of counts: of molecules and states (total, free, bound), bonds and sites.

        With a region, it is of the molecules whose position is in it.
        """
        names = [
            name for group in count_names(self._sites("molecule_counts")).values() for name in group
        ]

        def present(sample: Sample) -> dict[str, int]:
            return dict(zip(names, _plain_value(sample), strict=True))

        name = _stored_name(save, "molecule_counts")
        self._add(
            "molecule_counts",
            stride,
            times,
            name,
            callback,
            present,
            names=names,
            **self._region(region),
        )

    def _sites(self, key: str) -> SiteModel:
        if not self._model.sites or not self._model.sites.molecules:
            raise InputError(f"{key} needs molecules; add some with system.molecules.add.", key)
        return self._model.sites

    def _borders(self, given: object) -> list[float]:
        return list(checked_ascending(self._units, "bin_borders", given, LENGTH, 2).tolist())

    def _region(self, region: object) -> dict[str, Any]:
        if (shape := checked_solid_region(region, self._model.box)) is None:
            return {}
        if all(self._model.box.periodic):  # otherwise particles may be outside the box
            space_of_region(self._model, shape)
        return {"region": as_plain(shape)}

    def _add_vectors(
        self,
        kind: str,
        column: str,
        stride: int | None,
        times: Times,
        types: Any,
        callback: Callback,
        save: Any,
    ) -> None:
        def present(sample: Sample) -> list[Vec]:
            return vecs(_in_id_order(sample)[column])

        name, species = _stored_name(save, kind), self._species("types", types)
        self._add(kind, stride, times, name, callback, present, types=species)

    def _add(
        self,
        kind: str,
        stride: object,
        times: Times,
        name: str | None,
        callback: Callback,
        present: Callable[[Sample], Any],
        **options: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise checks.refuse("callback", callback, "give a function of one argument")
        if name is not None and any(name == s.observable.name for s in self._subscriptions):
            raise NameTakenError(
                f"an observable is already saved as {name!r}; give this one a name of its own.",
                "save",
            )
        timing = read_timing(self._units, stride, times)
        if kind == "mean_squared_displacement" and any(
            s.observable.kind == kind and s.timing.start != timing.start
            for s in self._subscriptions
        ):
            remedy = "all mean squared displacements count from one time, so give them one start"
            raise checks.refuse("start", times.get("start"), remedy)
        stride = 0 if stride is None else checks.whole("stride", stride) or 1
        observable = Observable(kind, stride, name, callback is not None, options)
        self._subscriptions.append(Subscription(observable, callback, present, timing))

    @property
    def _times(self) -> list[float]:
        """Those that should be whole numbers of steps."""
        return [time for s in self._subscriptions for time in s.timing if time]

    @property
    def _has_windows(self) -> bool:
        return any(s.timing.is_window for s in self._subscriptions)

    def _observables(self, timestep: float, now: Fraction) -> tuple[Observable, ...]:
        """With their times in the steps of a run that begins now."""
        for subscription in self._subscriptions:
            subscription.observable = subscription.timing.in_steps(
                subscription.observable, timestep, now
            )
        return tuple(subscription.observable for subscription in self._subscriptions)

    def _species(self, key: str, names: Any, others: tuple[str, ...] = ()) -> list[str] | None:
        """None stands for all species."""
        if isinstance(names, str) or not hasattr(names, "__iter__"):
            names = [] if names is None else [names]
        known = self._model.species_ids | dict.fromkeys(others, -1)
        return [checks.one_of(key, name, known, "species") for name in names] or None


def _in_id_order(sample: Sample, name: str = "particles") -> Any:
    table = sample.tables[name]
    return table[table["id"].argsort()]


def _value(sample: Sample) -> Any:
    return sample.values["value"]


def _plain_value(sample: Sample) -> Any:
    return sample.values["value"].tolist()


def _stored_name(save: object, default: str) -> str | None:
    if save is None or save is False:
        return None
    if save is True or save == "default":
        return default
    if not isinstance(save, dict):
        raise checks.refuse("save", save, "give 'default', false, or a dict with a 'name'")
    for key in save:
        try:
            checks.one_of("save", key, ("name", "chunk_size"), "key of save")
        except InputError as error:
            if "name" not in save:
                raise
            tolerate(error, "it is left out")
    if (name := save.get("name", default)) is None:
        return None
    return "" if name == "" and default == "_pressure" else checks.text("name", name or default)
