"""The particles of a simulation: adding them, asking for them, and the engine that holds them."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from ...engine.engine import Engine, StateCopy
from ...engine.topologies._snapshot import Snapshot, snapshots_of
from ...halo.dispatcher import Dispatcher, the_dispatcher
from ...halo.launch import launched_rank
from ...halo.workers import worker_name
from ...model import checks
from ...model.amounts import Space, space_of_molecule, space_of_species, space_of_template
from ...model.binding_rates import bond_rules
from ...model.errors import InputError, SimulationError
from ...model.events import Addition
from ...model.geometry import Shape
from ...model.graphs import Graph, check_whole
from ...model.potentials import VesicleMembrane
from ...model.regions import Outside
from ...model.system import Model
from ...model.walls import check_walls, checked_within, room_for
from ..amounts import checked_amount, counted
from ..arguments import (
    check_not_site,
    checked_edges,
    checked_members,
    checked_region,
    checked_species,
    checked_topology_type,
)
from ..particles import Particle, particles_of
from ..types import Concentration, Edges, Position, Positions, SpeciesNames
from ..unit_system import HasUnits, UnitSystem
from ..warning import tolerate, warn
from .forks import MOST_PARTICLES, ForkCopy
from .pending_particles import PendingParticles
from .ranks import Group
from .recipes import Functions, TopologyFunctions
from .settings import Defaults
from .topology import Topology

T = TypeVar("T")


class Population(HasUnits):
    """The part of a simulation that holds its particles."""

    def __init__(
        self,
        model: Model,
        units: UnitSystem,
        functions: Functions,
        seed: int | None,
        group: Group | None,
    ) -> None:
        if model.sites:
            check_walls(model.box, model.sites)
            bond_rules(model.sites)
        self._model, self._unit_system = model, units
        self._ranks = group.dispatcher if group else the_dispatcher()
        self._process, self._has_fixed_seed = worker_name(), seed is not None
        self._fork_copy = ForkCopy(self._snapshot)
        self._species = {species.name: species for species in model.species}
        self._scripts = TopologyFunctions(model, units, functions)
        self._graph_of_particle: dict[int, Snapshot] | None = None
        """Kept for the topologies that `add_topology` returned, until the particles change."""
        self._additions = PendingParticles(model)
        self._has_loop = self._has_concentrations = False
        self._next_id: int | None = 0
        self._knows_next_id = True
        self._given_seeds: tuple[int, ...] = ()
        """On rank 0: those of the stored runs that this may resume. Any, if there is none."""

        def start() -> tuple[int, int]:
            if seed is None:
                chosen = self._draw_seed(group.leader if group else 0)
            else:
                self._given_seeds = (chosen := checks.whole("seed", seed, 0, 2**64 - 1),)
            return chosen, self._dispatcher.create(self, Engine, model, chosen)

        self._seed, self._engine = self._dispatcher.on_root(start)

    def _draw_seed(self, leader: int) -> int:
        seeds = Defaults.next_seeds(leader)
        # Which worker of a pool gets a task is chance, so any may resume its run.
        self._given_seeds = () if self._process else seeds
        return seeds[0] if seeds else secrets.randbits(63)

    @property
    def _dispatcher(self) -> Dispatcher:
        self._follow_process()
        return self._ranks

    def _follow_process(self) -> None:
        """In a worker that has inherited the simulation, makes it a replica of that worker's."""
        if self._process == (process := worker_name()):
            return
        copy, was_shared = self._fork_copy, self._ranks.world.size > 1
        if was_shared and copy.is_needed and not copy.snapshot:
            raise SimulationError(
                "this worker cannot reach the particles of a simulation that lies on several "
                "ranks; make the simulation in the worker, and load a checkpoint there."
            )
        self._process = process
        if self._has_fixed_seed:
            warn(
                f"every worker repeats the same run, as the simulation was given the seed "
                f"{self._seed}; leave that out, or make a simulation in each worker."
            )
        else:
            self._seed = self._draw_seed(launched_rank())
        if was_shared:
            self._ranks = the_dispatcher()
            self._engine = self._ranks.create(self, Engine, self._model, self._seed)
        self._has_loop = False
        self._call("branch_off", self._seed, snapshot=copy.snapshot)

    def _snapshot(self) -> StateCopy | None:
        if self._process != worker_name() or not self._ranks.is_served:
            return None
        snapshot: StateCopy | None = self._call("snapshot", MOST_PARTICLES)
        return snapshot

    @property
    def seed(self) -> int:
        """The seed that was given or drawn. With the model, it determines the trajectory."""
        self._follow_process()
        return self._seed

    @seed.setter
    def seed(self, value: object) -> None:
        warn("setting seed changes no run, as in ReaDDy; give it in system.simulation(seed=...).")

    def add_particle(self, type: str, position: Position) -> None:
        """One free particle at a position (3,). On periodic axes it is wrapped into the box."""
        positions = np.array([self._unit_system.vector("position", position)])
        self._additions.add_placed(self._free_species(type), positions)

    def add_particles(self, type: str, positions: Positions) -> None:
        """Free particles at (n, 3) positions. On periodic axes they are wrapped into the box."""
        positions = self._unit_system.points("positions", positions)
        self._additions.add_placed(self._free_species(type), positions)

    def add_random_particles(
        self,
        type: str,
        count: int | None = None,
        region: Shape | None = None,
        *,
        concentration: Concentration | None = None,
    ) -> None:
        """Free particles, uniform in a shape from `system.geometry` or in the box.

        Without a shape they keep within the species' walls. A `concentration` is that in the room
        which they fill, and per area on a surface. Each rank makes its share.
        """
        name = self._free_species(type)
        amount = checked_amount(self._unit_system, name, count, concentration)
        space = partial(space_of_species, self._model, (name,))
        self._additions.add_random(name, *self._count_and_shape(amount, region, space))

    def _count_and_shape(
        self, amount: Addition, region: object, space_in: Callable[[Shape | None], Space]
    ) -> tuple[int, Shape]:
        shape = checked_region(region, self._model.box)
        # So many in a shape go there whatever the box and the walls are.
        is_plain = not isinstance(shape, Outside) and not self._model.surfaces
        if amount.count == 0 or (amount.count and region and is_plain):
            return amount.count, shape
        self._has_concentrations |= amount.count is None
        space = space_in(None if region is None else shape)
        return counted(amount, space), space.shape

    def add_vesicle_proteins(self, type: str, count: int, vesicle_type: str) -> None:
        """`count` at random on the membrane of each such vesicle that there is by now."""
        name, count = self._free_species(type), checks.whole("count", count)
        pair = checked_species("vesicle_type", vesicle_type, self._species, None), name
        for membrane in self._model.pair_potentials:
            if isinstance(membrane, VesicleMembrane) and membrane.pair == pair:
                self._additions.add_proteins(membrane, count)
                return
        raise InputError(
            f"{vesicle_type!r} has no membrane for {name!r}; add a vesicle_membrane potential.",
            "type",
        )

    def _free_species(self, name: object) -> str:
        species = self._species[checked_species("type", name, self._species, None)]
        check_not_site("type", species)
        try:
            checked_species("type", name, self._species, in_topologies=False)
        except InputError as error:
            tolerate(error, "these particles belong to no topology")
        return species.name

    def add_topology(
        self,
        topology_type: str,
        particle_types: SpeciesNames,
        positions: Positions,
        edges: Edges | None = None,
    ) -> Topology:
        """A topology of one species or n of them, at (n, 3) positions.

        Give the (m, 2) `edges` here, or add them to the result's graph before the next run.
        """
        model = self._model
        kind = checked_topology_type(
            "topology_type", topology_type, model.plain_topology_types, model.sites
        )
        names, points = checked_members(self._unit_system, particle_types, positions)
        names = [checked_species("particle_types", name, self._species, True) for name in names]
        graph = Graph(
            model.topology_type_ids[kind],
            [],
            [model.species_ids[name] for name in names],
            points,
            {} if edges is None else checked_edges(edges, len(names)),
        )
        topology = self._scripts.view(graph)
        if not self._knows_next_id:
            self._fetch_next_id()
        self._additions.add_topology(topology, self._next_id)
        topology._follow, topology._bond = partial(self._graph_with, graph.ids[0]), self._add_edge
        return topology

    def _add_edge(self, first_key: int, second_key: int) -> None:
        self._graph_of_particle = None
        self._ask("add_edge", first_key, second_key)

    def add_random_topologies(
        self,
        template: str,
        count: int | None = None,
        region: Shape | None = None,
        rotate: bool = True,
        *,
        concentration: Concentration | None = None,
    ) -> None:
        """Copies of a template, with their centres uniform in a shape or within its walls."""
        model, templates = self._model, {t.name: t for t in self._model.templates}
        chosen = templates[checks.one_of("template", template, templates, "template")]
        species = [model.species_ids[name] for name in chosen.species]
        graph = Graph(0, species, species, np.array(chosen.positions), dict.fromkeys(chosen.edges))
        try:
            check_whole(model, graph)
        except InputError as error:
            raise InputError(f"the template {template!r}: {error}", "template") from None
        amount = checked_amount(self._unit_system, template, count, concentration)
        rotate, space = checks.flag("rotate", rotate), partial(space_of_template, model, chosen)
        self._additions.add_copies(chosen, *self._count_and_shape(amount, region, space), rotate)

    def add_molecules(
        self,
        molecule: str,
        count: int | None = None,
        positions: Positions | None = None,
        *,
        region: Shape | None = None,
        concentration: Concentration | None = None,
    ) -> None:
        """Copies that are shifted, never turned: at random without overlap, or at (n, 3) positions.

        A position is that of the first site or, in a membrane molecule, of the last membrane site.
        It is also what lies in the `region`. A `concentration` is per area on the membrane.
        """
        model, sites = self._model, self._model.sites
        names = [entry.name for entry in sites.molecules] if sites else []
        index = names.index(checks.one_of("molecule", molecule, names, "molecule"))
        if sites is None or (count is None and concentration is None) == (positions is None):
            raise InputError("give either a count or positions, or else a concentration.", "count")
        if positions is not None:
            if region is not None:
                raise InputError(
                    "a region is for random places; leave it out, or give a count.", "region"
                )
            if len(origins := self._unit_system.points("positions", positions)):
                room = room_for(model.box, sites, sites.molecules[index])
                origins = checked_within(model.box, room, origins)
                self._additions.add_molecules(index, len(origins), origins)
            return
        amount = checked_amount(self._unit_system, molecule, count, concentration)
        shape = None if region is None else checked_region(region, model.box)
        if amount.count != 0:
            self._has_concentrations |= amount.count is None
            space = space_of_molecule(model, sites.molecules[index], shape)
            self._additions.add_molecules(index, counted(amount, space), space.shape, shape)

    @property
    def current_topologies(self) -> list[Topology]:
        """All topologies in the order of their lowest ids, on every rank. Collective."""
        topologies, waiting = self._scripts.views(self._graphs()), self._open_topologies()
        return sorted(topologies + waiting, key=attrgetter("_lowest_id")) if waiting else topologies

    def _open_topologies(self) -> list[Topology]:
        """Rank 0's, which are not in the engine yet. Collective."""
        own = self._additions.topologies
        if self._ranks.world.size == 1:
            return own
        graphs = self._dispatcher.on_root(lambda: [topology._plain for topology in own])
        if self._dispatcher.world.is_root:
            return own
        copies = [*map(self._scripts.view, graphs)]
        for topology in copies:
            topology._is_open = True
        return copies

    def _graphs(self) -> list[Snapshot]:
        if not self._model.topology_types:
            return []
        self._follow_process()
        if self._is_direct:
            return self._call_here("all_topologies")  # type: ignore[no-any-return]
        return snapshots_of(*self._ask("all_records", False))

    def _graph_with(self, particle: int) -> Snapshot | None:
        if self._graph_of_particle is None:
            self._graph_of_particle = {id: graph for graph in self._graphs() for id in graph.ids}
        return self._graph_of_particle.get(particle)

    @property
    def current_particles(self) -> list[Particle]:
        """All particles in id order, on every rank. Collective."""
        (records, ids), names = self._ask("all_records"), self._model.species_names
        self._additions.start_checks.note_ends(self._seed, records["species"], records["position"])
        particles = particles_of(records["position"], records["species"], ids, names)
        waiting = [particle for t in self._open_topologies() for particle in t.particles]
        return sorted(particles + waiting, key=lambda p: p.id) if waiting else particles

    @property
    def _is_direct(self) -> bool:
        """Whether a call needs no preparation: nothing waits, and no other rank takes part."""
        return self._ranks.world.size == 1 and self._additions.is_empty

    def _ask(self, verb: str, *arguments: Any, **root_only: Any) -> Any:
        """Calls the engine, once it has all particles. Collective."""
        self._follow_process()
        if self._is_direct:
            return self._call_here(verb, *arguments, **root_only)

        def lead() -> Any:
            self._additions.hand_to(self._call, with_topologies=False)
            return self._call(verb, *arguments, **root_only)

        answer = self._on_root(lead)
        self._additions.clear(with_topologies=False)
        return answer

    def _on_root(self, lead: Callable[[], T]) -> T:
        """Ranks that go back to their own scripts take the next id along, as `add_topology` is not
        collective.
        """
        dispatcher = self._dispatcher
        if dispatcher.world.size == 1 or not (dispatcher.is_in_script and self._model.has_members):
            return dispatcher.on_root(lead, depth=2)

        def lead_and_fetch() -> tuple[T, int | None]:
            try:
                result = lead()
            finally:
                self._fetch_next_id()
            return result, self._next_id

        result, self._next_id = dispatcher.on_root(lead_and_fetch, depth=2)
        return result

    def _fetch_next_id(self) -> None:
        self._next_id = self._call("next_id")
        self._knows_next_id = True

    def _call(self, verb: str, *arguments: Any, **root_only: Any) -> Any:
        self._follow_process()
        return self._call_here(verb, *arguments, **root_only)

    def _call_here(self, verb: str, *arguments: Any, **root_only: Any) -> Any:
        """Once `_follow_process` was called."""
        if self._knows_next_id:  # an assignment takes longer, as it might be to a setting
            self._knows_next_id = False
        self._fork_copy.note_change()
        return self._ranks.call(self._engine, verb, *arguments, **root_only)
