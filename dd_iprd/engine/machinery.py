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
from ..model.recording import Plan
from .fields import build_compartments, build_external
from .pair_tables import Pair, PairClasses, build_terms, term_of
from .reactions import ParticleReactions
from .rules import RuleSpec, build_rules, set_horizons
from .scales import energy_scale, force_scale
from .search import Search
from .state import State
from .streams import Stream
from .timing import Clock
from .topologies.network import Network
from .topologies.reactions import rules_of
from .topologies.terms import build_bonded


class Machinery:
    def __init__(self, state: State, plan: Plan, n_threads: int) -> None:
        model = state.model
        self._state, self._plan, self.clock = state, plan, Clock()
        scales = force_scale(model), energy_scale(model)
        self.workspace = Workspace(
            state.particles, model.box.period, state.seed, *scales, n_threads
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

        self.cells = Cells(self.workspace)
        self.mover = Mover(self.workspace, model.box.limits, Stream.DIFFUSION)
        self.pair_pass = self._build_pair_pass()
        self.search = Search(state, self.cells, self.mover, self.pair_pass, self.clock)
        if singles := self._build_rules(self._specs_of("particles", 1)):
            self.draws.append(singles.fire_singles)
        self.network = self._build_network() if model.topology_types else None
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
        self.mover.set_step(mobility, spread)

    def time_reactions(self, for_particles: float, for_topologies: float) -> None:
        """A time step of 0 turns those reactions off."""
        model, self.topology_timestep = self._state.model, for_topologies
        horizons = [for_particles] * len(model.reactions) + [
            # A rate function must see every candidate.
            math.inf if r.is_spatial and r.rate is None and for_topologies else for_topologies
            for r in model.topology_reactions
        ]
        for rules in self._rules:
            set_horizons(rules, np.array(horizons))
        self.reactions.set_timestep(for_particles)

    def pair_energies(self, pair: Pair, distances: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._terms is None:
            return np.zeros_like(distances)
        return self._terms.energies(self._classes.of(pair), distances)

    def _build_pair_pass(self) -> PairPass:
        model, specs = self._state.model, self._specs_of("particles", 2)
        terms = [term_of(p) for p in model.pair_potentials if self._plan.with_forces]
        self._classes = classes = PairClasses(
            model, [*((t.pair, t.cutoff) for t in terms), *((s.pair, s.radius) for s in specs)]
        )
        self._terms = (
            build_terms(self.workspace, classes, terms, True) if len(classes) > 1 else None
        )
        return PairPass(self.workspace, self.cells, self._terms, self._build_rules(specs, classes))

    def _build_network(self) -> Network:
        network = Network(self._state, self.workspace, self.cells, self.pair_pass)
        self.search.link = network.follow_sort
        bonded, classes = build_bonded(self.workspace, network.graph, self._state.model)
        self.bonded, self.bond_classes = bonded, classes
        if self._plan.with_forces:
            self.other_forces.append(("bonds", bonded.add))
        if breakings := self._build_rules(self._specs_of("bond", 2), classes):
            self.draws.append(partial(bonded.fire, breakings))
        if recipes := self._build_rules(self._specs_of("leader", 0)):
            self.draws.append(recipes.fire_leaders)
        return network

    def _specs_of(self, scope: str, n_species: int) -> list[RuleSpec]:
        return [s for s in self._specs if s.scope == scope and len(s.species) == n_species]

    def _build_rules(
        self, specs: list[RuleSpec], classes: PairClasses | None = None
    ) -> Rules | None:
        rules = build_rules(self.workspace, self._state.model, specs, classes)
        self._rules += [rules] if rules else []
        return rules
