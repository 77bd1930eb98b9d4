"""Sets up the kernels that a model needs, for one run."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..kernels._cells import Cells
from ..kernels._motion import Mover
from ..kernels._pair_pass import PairPass
from ..kernels._rules import Rules
from ..kernels._workspace import Workspace
from ..model.molecules import SiteModel
from ..model.recording import LEIMKUHLER_MATTHEWS, Plan
from .fields import build_compartments, build_external
from .pair_tables import Pair, PairClasses, Term, build_terms, term_of
from .reactions import ParticleReactions
from .rules import Classes, RuleSpec, build_rules, set_horizons
from .scales import energy_scale, force_scale
from .search import Search
from .sites.dynamics import SiteDynamics
from .sites.tables import BondClasses, build_kernel, contact_terms, site_rules
from .state import State
from .streams import Stream
from .timing import Clock
from .topologies.network import Network
from .topologies.reactions import rules_of
from .topologies.terms import build_bonded

_SMALLEST_PART = 1024


class Machinery:
    def __init__(self, state: State, plan: Plan, n_threads: int, margin: float = 0.0) -> None:
        """The search also finds the pairs that are `margin` beyond their reach."""
        model = state.model
        state.fit_domains(model.cutoff + margin)
        self._state, self._plan, self.clock = state, plan, Clock()
        smallest_part = _SMALLEST_PART * (4 if model.sites else 1)  # springs meet many times a step
        scales = force_scale(model), energy_scale(model)
        self.workspace = Workspace(
            state.particles, model.box.period, state.seed, *scales, n_threads, smallest_part
        )
        self.workspace.tick = state.tick
        self.draws: list[Callable[[], None]] = []
        """Each adds to the workspace's events, beside those of the pair pass."""
        self.other_forces: list[tuple[str, Callable[[], None]]] = []
        """The phases that add to the pair forces."""

        self.reactions = ParticleReactions(state)
        self._rules: list[Rules] = []
        self._specs = [*self.reactions.rules]
        for number, reaction in enumerate(model.topology_reactions, len(model.reactions)):
            if plan.with_topology_reactions and reaction.rate != 0:
                self._specs += rules_of(model, reaction, number)

        if model.sites:
            self._specs += [spec for spec in site_rules(model, model.sites) if spec.rate]

        self.cells = Cells(self.workspace)
        self.mover = Mover(
            self.workspace,
            model.box.limits,
            Stream.DIFFUSION,
            plan.integrator == LEIMKUHLER_MATTHEWS,
        )
        self.pair_pass = self._build_pair_pass()
        reaches = np.sqrt(self._classes.reach2)[self._classes.table]
        self.search = Search(
            state, self.cells, self.mover, self.pair_pass, self.clock, reaches, margin
        )
        if singles := self._build_rules(self._specs_of("particles", 1)):
            self.draws.append(singles.fire_singles)
        if self.reactions.sinks:
            self.draws.append(partial(self.reactions.fire_sinks, self.workspace))
        self.network = self._build_network() if model.has_members else None
        self.sites = (
            self._build_sites(self.network, model.sites) if self.network and model.sites else None
        )
        self.external = build_external(self.workspace, model) if plan.with_forces else None
        if self.external:
            self.other_forces.append(("other forces", self.external.add))
        self.compartments = build_compartments(self.workspace, model)
        self.time_motion(plan.timestep)
        self.time_reactions(plan.timestep, plan.timestep)

    def time_motion(self, dt: float) -> None:
        """Rebuild the search next."""
        model = self._state.model
        diffusion = [species.diffusion_constant for species in model.species]
        mobility = [constant * dt / model.kbt for constant in diffusion]
        spread = [math.sqrt(2 * constant * dt) for constant in diffusion]
        is_flat = np.zeros(len(diffusion), bool)
        for molecule in model.sites.molecules if model.sites else ():
            for index in filter(molecule.is_flat, range(len(molecule.site_types))):
                is_flat[[model.species_ids[name] for name in molecule.species_of(index)]] = True
        self.mover.set_step(mobility, spread, is_flat)

    def time_reactions(self, for_particles: float, for_topologies: float) -> None:
        """A time step of 0 turns those reactions off."""
        model, self.topology_timestep = self._state.model, for_topologies
        horizons = [for_particles] * len(model.reactions) + [
            # A rate function must see every candidate.
            math.inf if r.is_spatial and r.rate is None and for_topologies else for_topologies
            for r in model.topology_reactions
        ]
        horizons += [for_particles] * (len(model.reaction_names) - len(horizons))
        for rules in self._rules:
            set_horizons(rules, np.array(horizons))
        self.reactions.set_timestep(for_particles)

    def pair_energies(self, pair: Pair, distances: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.terms is None:
            return np.zeros_like(distances)
        return self.terms.energies(self._classes.of(pair), distances)

    def _build_pair_pass(self) -> PairPass:
        model, specs = self._state.model, self._specs_of("particles", 2)
        terms = [term_of(p) for p in model.pair_potentials if self._plan.with_forces]
        contacts: list[Term] = []
        if model.sites:
            contacts, self.overlap_unit = contact_terms(model.sites, self.workspace.force_scale)
        reaches = [(t.pair, t.cutoff) for t in terms + contacts] + [
            (s.pair, s.radius) for s in specs
        ]
        self._classes = classes = PairClasses(model, reaches)
        self.has_pair_forces = bool(terms)
        self.terms = build_terms(self.workspace, classes, terms, True) if reaches else None
        self._contacts = (
            build_terms(self.workspace, classes, contacts, False) if model.sites else None
        )
        return PairPass(self.workspace, self.cells, self.terms, self._build_rules(specs, classes))

    def measure_overlaps(self, instead_of_forces: bool) -> None:
        """Chooses what the pair pass adds up."""
        if self.terms and self._contacts:
            self.pair_pass.use(self._contacts if instead_of_forces else self.terms)

    def _build_network(self) -> Network:
        network = Network(self._state, self.workspace, self.cells, self.pair_pass)
        self.search.link = network.follow_sort
        bonded, classes = build_bonded(self.workspace, network.graph, self._state.model)
        self.bonded, self.bond_classes = bonded, classes
        if self._plan.with_forces and self._state.model.bonded_potentials:
            self.other_forces.append(("bonds", bonded.add))
        if breakings := self._build_rules(self._specs_of("bond", 2), classes):
            self.draws.append(partial(bonded.fire, breakings))
        if recipes := self._build_rules(self._specs_of("leader", 0)):
            self.draws.append(recipes.fire_leaders)
        return network

    def _build_sites(self, network: Network, sites: SiteModel) -> SiteDynamics:
        model = self._state.model
        kernel, classes = build_kernel(model, sites, network.graph, self.mover), BondClasses(model)
        releases = self._build_rules(self._specs_of("release", 2), classes)
        transitions = self._build_rules(self._specs_of("transition", 1))
        kernel.set_rules(
            classes.table, np.array([r.length for r in model.bond_rules]), releases, transitions
        )
        network.relist = kernel.relist
        if releases or transitions:
            self.draws.append(kernel.fire)
        decays = self._build_rules(self._specs_of("decay", 0))
        return SiteDynamics(network, kernel, sites, self._plan.timestep, decays)

    def _specs_of(self, scope: str, n_species: int) -> list[RuleSpec]:
        return [s for s in self._specs if s.scope == scope and len(s.species) == n_species]

    def _build_rules(self, specs: list[RuleSpec], classes: Classes | None = None) -> Rules | None:
        rules = build_rules(self.workspace, self._state.model, specs, classes)
        self._rules += [rules] if rules else []
        return rules
