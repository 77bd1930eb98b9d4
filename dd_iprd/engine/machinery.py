"""Sets up the kernels that a model needs, for one time step and thread count."""

import math
from collections.abc import Callable
from functools import partial

from ..kernels._cells import Cells
from ..kernels._motion import Mover
from ..kernels._pair_pass import PairPass
from ..kernels._rules import Rules
from ..kernels._workspace import Workspace
from ..model.recording import Plan
from .fields import build_external
from .pair_tables import PairClasses, build_terms, term_of
from .reactions import ParticleReactions
from .rules import RuleSpec, build_rules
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

        self.reactions = ParticleReactions(state, plan.timestep)
        self._specs = [*self.reactions.rules]
        for number, reaction in enumerate(model.topology_reactions, len(model.reactions)):
            if plan.with_topology_reactions and reaction.rate != 0:
                self._specs += rules_of(model, reaction, number)

        self.cells, self.mover = Cells(self.workspace), self._build_mover()
        self.pair_pass = self._build_pair_pass()
        self.search = Search(state, self.cells, self.mover, self.pair_pass, self.clock)
        if singles := self._build_rules(self._specs_of("particles", 1)):
            self.draws.append(singles.fire_singles)
        self.network = self._build_network() if model.topology_types else None
        if plan.with_forces and (external := build_external(self.workspace, model)):
            self.other_forces.append(("other forces", external.add))

    def _build_mover(self) -> Mover:
        model, dt = self._state.model, self._plan.timestep
        diffusion = [species.diffusion_constant for species in model.species]
        mobility = [constant * dt / model.kbt for constant in diffusion]
        spread = [math.sqrt(2 * constant * dt) for constant in diffusion]
        return Mover(self.workspace, model.box.limits, mobility, spread, Stream.DIFFUSION)

    def _build_pair_pass(self) -> PairPass:
        model, specs = self._state.model, self._specs_of("particles", 2)
        terms = [term_of(p) for p in model.pair_potentials if self._plan.with_forces]
        classes = PairClasses(
            model, [*((t.pair, t.cutoff) for t in terms), *((s.pair, s.radius) for s in specs)]
        )
        kernel = build_terms(self.workspace, classes, terms, True) if len(classes) > 1 else None
        return PairPass(self.workspace, self.cells, kernel, self._build_rules(specs, classes))

    def _build_network(self) -> Network:
        network = Network(self._state, self.workspace, self.cells, self.pair_pass)
        self.search.link = network.follow_sort
        bonded, classes = build_bonded(self.workspace, network.graph, self._state.model)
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
        return build_rules(self.workspace, self._state.model, specs, self._plan.timestep, classes)
