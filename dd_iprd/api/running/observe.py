"""`simulation.observe`: what to measure, where to store it and whom to tell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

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
from ...model.errors import InputError
from ...model.molecules import SiteModel
from ...model.recording import Observable
from ...model.site_counts import count_names
from ...model.system import Model
from ..arguments import checked_ascending
from ..peers.vec import Vec, vecs
from ..types import Concentration, Length, Lengths, Position, Save, SpeciesNames
from ..unit_system import DENSITY, LENGTH, UnitSystem
from ..warning import tolerate, warn

Callback = Callable[[Any], object] | None


class NameTakenError(InputError, RuntimeError):
    """ReaDDy scripts expect a RuntimeError here."""


@dataclass(frozen=True)
class Subscription:
    observable: Observable
    callback: Callback
    present: Callable[[Sample], Any]
    """Turns a sample into the callback's argument."""


class Observe:
    """Each observable is measured at step 0 and at every multiple of its `stride`.

    `callback` runs on rank 0 with each result. `save` is "default", None or False, or a dict with
    the "name" to store it under.

    Results are bare numbers in the system's units. `types` names species, and None means all.
    """

    def __init__(self, model: Model, units: UnitSystem) -> None:
        self._model, self._units = model, units
        self._subscriptions: list[Subscription] = []

    def particles(self, stride: int, callback: Callback = None, save: Save = "default") -> None:
        """Three lists (n,), in id order: species names, ids and positions."""

        def present(sample: Sample) -> tuple[list[str], list[int], list[Vec]]:
            table, names = _in_id_order(sample), self._model.species_names
            species = [names[index] for index in table["species"].tolist()]
            return species, table["id"].tolist(), vecs(table["position"])

        self._add("particles", stride, _stored_name(save, "particles"), callback, present)

    def particle_positions(
        self,
        stride: int,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
    ) -> None:
        """A list (n, 3) of the positions of `types`, in id order."""
        self._add_vectors("particle_positions", "position", stride, types, callback, save)

    def forces(
        self,
        stride: int,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
    ) -> None:
        """A list (n, 3) of the forces on `types`, as energies per length, in id order."""
        self._add_vectors("forces", "force", stride, types, callback, save)

    def number_of_particles(
        self,
        stride: int,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
    ) -> None:
        """A list with the count of each of `types`, or with the total."""
        name, species = _stored_name(save, "n_particles"), self._species("types", types)
        self._add("number_of_particles", stride, name, callback, _plain_value, types=species)

    def energy(self, stride: int, callback: Callback = None, save: Save = "default") -> None:
        """The total potential energy."""
        self._add("energy", stride, _stored_name(save, "energy"), callback, _plain_value)

    def reaction_counts(
        self,
        stride: int,
        callback: Callback = None,
        save: Save = "default",
        *,
        whole_stride: bool = False,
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
            name,
            callback,
            present,
            whole_stride=whole_stride,
            names=names,
            groups=groups,
        )

    def topologies(self, stride: int, callback: Callback = None, save: Save = "default") -> None:
        """A list with the type, particles and edges of each topology."""

        def present(sample: Sample) -> list[TopologyRecord]:
            return topology_records(*(sample.tables[key] for key in ("members", "edges", "free")))

        self._add("topologies", stride, _stored_name(save, "topologies"), callback, present)

    def reactions(self, stride: int, callback: Callback = None, save: Save = "default") -> None:
        """A record of each event of the last step: of particles, topologies and molecules."""
        reactions = reaction_kinds(self._model)

        def present(sample: Sample) -> list[ReactionRecord]:
            return reaction_records(_in_id_order(sample, "events"), reactions)

        self._add("reactions", stride, _stored_name(save, "reactions"), callback, present)

    def virial(self, stride: int, callback: Callback = None, save: Save = "default") -> None:
        """A (3, 3) array of energies, from the pair potentials alone."""
        self._add("virial", stride, _stored_name(save, "virial"), callback, _value)

    def pressure(
        self,
        stride: int,
        physical_particles: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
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
            self.number_of_particles(stride, species, save={"name": f"n_particles{suffix}"})
            self.virial(stride, save={"name": f"virial{suffix}"})
        self._add("pressure", stride, None, callback, _plain_value, types=species)

    def rdf(
        self,
        stride: int,
        bin_borders: Lengths,
        types_count_from: SpeciesNames | None,
        types_count_to: SpeciesNames | None,
        particle_to_density: Concentration,
        callback: Callback = None,
        save: Save = "default",
    ) -> None:
        """The bin centres, and the density of neighbours in each bin over `particle_to_density`.

        `bin_borders` is (B + 1,) ascending lengths, and both results are (B,).
        """
        borders = self._borders(bin_borders)
        checks.positive("the last of bin_borders", borders[-1])
        self._add(
            "rdf",
            stride,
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
        stride: int,
        bin_borders: Lengths,
        axis: str = "z",
        types: SpeciesNames | None = None,
        center: Position = (0, 0, 0),
        callback: Callback = None,
        save: Save = "default",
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
        stride: int,
        types: SpeciesNames | None = None,
        callback: Callback = None,
        save: Save = "default",
    ) -> None:
        """An area: unwrapped, over the particles that have been there since the run began.

        A particle is followed through conversions and enzymatic reactions among `types`. Other
        products are left out, and the result is NaN once no particle is left.
        """

        def present(sample: Sample) -> float:
            return float(sample.values["value"]) if sample.values["count"] else float("nan")

        kind, species = "mean_squared_displacement", self._species("types", types)
        self._add(kind, stride, _stored_name(save, kind), callback, present, types=species)

    def cluster_sizes(
        self,
        stride: int,
        types: SpeciesNames | None = None,
        radius: Length | None = None,
        of_molecules: bool = False,
        callback: Callback = None,
        save: Save = "default",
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
            name,
            callback,
            present,
            types=species,
            radius=radius,
            of_molecules=of_molecules,
        )

    def molecule_counts(
        self, stride: int, callback: Callback = None, save: Save = "default"
    ) -> None:
        """A dict of counts: of molecules and states (total, free, bound), bonds and sites."""
        names = [
            name for group in count_names(self._sites("molecule_counts")).values() for name in group
        ]

        def present(sample: Sample) -> dict[str, int]:
            return dict(zip(names, _plain_value(sample), strict=True))

        name = _stored_name(save, "molecule_counts")
        self._add("molecule_counts", stride, name, callback, present, names=names)

    def _sites(self, key: str) -> SiteModel:
        if not self._model.sites or not self._model.sites.molecules:
            raise InputError(f"{key} needs molecules; add some with system.molecules.add.", key)
        return self._model.sites

    def _borders(self, given: object) -> list[float]:
        return list(checked_ascending(self._units, "bin_borders", given, LENGTH, 2).tolist())

    def _add_vectors(
        self, kind: str, column: str, stride: int, types: Any, callback: Callback, save: Any
    ) -> None:
        def present(sample: Sample) -> list[Vec]:
            return vecs(_in_id_order(sample)[column])

        name, species = _stored_name(save, kind), self._species("types", types)
        self._add(kind, stride, name, callback, present, types=species)

    def _add(
        self,
        kind: str,
        stride: object,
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
        stride = checks.whole("stride", stride) or 1
        observable = Observable(kind, stride, name, callback is not None, options)
        self._subscriptions.append(Subscription(observable, callback, present))

    def _species(self, key: str, names: Any) -> list[str] | None:
        """None stands for all species."""
        if isinstance(names, str) or not hasattr(names, "__iter__"):
            names = [] if names is None else [names]
        return [
            checks.one_of(key, name, self._model.species_ids, "species") for name in names
        ] or None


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
