"""The phases of the step, one at a time and in any order, for a script's own loop."""

from ..halo.dispatcher import Dispatcher
from ..model.recording import Plan
from ..model.system import MOST_REACTIONS
from ..model.topologies import TopologyReaction
from .balance import Balance
from .rules import build_rules
from .state import State
from .stepper import Stepper
from .topologies.callbacks import Scripts
from .topologies.edits import Editor
from .topologies.reactions import rules_of

_FIRST_BREAKING = 6 * MOST_REACTIONS


class ManualStepper(Stepper):
    """Every method is collective.

    The search is always kept valid. Forces are zero until they are first asked for, and from then
    on are those of the present particles whenever they are used.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        state: State,
        plan: Plan,
        n_threads: int,
        scripts: Scripts | None,
    ) -> None:
        super().__init__(dispatcher, state, plan, n_threads, scripts)
        self._tallying = any(o.kind in ("energy", "virial", "pressure") for o in plan.observables)
        self._wants_forces = self._has_pair_forces = self._has_all_forces = False
        self._motion_timestep = 0.0
        self._drawn: set[str] = set()
        self._balancer: Balance | None = None

    def diffuse(self, timestep: float) -> None:
        if timestep != self._motion_timestep:
            self.parts.time_motion(timestep)
            self._search.rebuild()
            self._motion_timestep, self._has_pair_forces, self._has_all_forces = (
                timestep,
                False,
                False,
            )
        self.prepare_sample()
        self._move()
        self._has_pair_forces = self._has_all_forces = False
        self._drawn.clear()

    def react_particles(self, timestep: float, detailed_balance: bool) -> None:
        if detailed_balance and self._balancer is None:
            self._balancer = Balance(self.state, self.parts)
        self._balance = self._balancer if detailed_balance else None
        self.events.recent[: len(self.state.model.reactions)], self.events.entries = 0, []
        self._react_alone("particles", timestep, 0.0)

    def react_topologies(self, timestep: float) -> None:
        self.events.recent[len(self.state.model.reactions) :] = 0
        if self._topologies:
            self._react_alone("topologies", 0.0, timestep)

    def break_bonds(self, timestep: float, reactions: list[TopologyReaction]) -> None:
        """Each bond breaks on its own, whatever happens to the others."""
        parts, model = self.parts, self.state.model
        numbered = enumerate(reactions, _FIRST_BREAKING)
        specs = [
            spec for number, reaction in numbered for spec in rules_of(model, reaction, number)
        ]
        if not parts.network or not specs:
            return
        self._prepare_draws("bonds")
        rules = build_rules(self.workspace, model, specs, parts.bond_classes)
        assert rules is not None
        rules.set_horizons(timestep)
        parts.bonded.fire(rules)
        if self._agree(self.workspace.count_events()):
            events = self.workspace.take_events()
            events["rule"] -= _FIRST_BREAKING
            self._callbacks.rate(Editor(parts.network, reactions).apply(events))
            self._has_pair_forces &= not self._has_all_forces
            self._has_all_forces = False

    def calculate_forces(self) -> None:
        self._wants_forces = True
        self.prepare_sample()

    def prepare_sample(self) -> None:
        """Brings the forces up to date."""
        self._catch_up()
        if not self._wants_forces:
            self.state.particles.clear_forces()
            self.workspace.clear_tallies()
            self._has_pair_forces = False
        elif not self._has_all_forces:
            if not self._has_pair_forces:
                self._search.renew()
                self._add_pair_forces(self._tallying, reacting=False)
            self._add_other_forces()
            self._has_pair_forces = self._has_all_forces = True
        self.check()

    def _react_alone(self, group: str, for_particles: float, for_topologies: float) -> None:
        self._prepare_draws(group)
        self._search.renew()
        self.parts.time_reactions(for_particles, for_topologies)
        self._react(self._tallying)
        self._has_pair_forces, self._has_all_forces = True, False

    def _prepare_draws(self, group: str) -> None:
        """Rules that have drawn already since the last move need fresh numbers."""
        self._catch_up()
        if group in self._drawn:
            self.workspace.tick = self.state.tick = self.state.tick + 1
            self._drawn.clear()
        self._drawn.add(group)

    def _catch_up(self) -> None:
        if self._n_additions != self.state.n_additions:
            if self._n_additions < 0:
                self._drawn = {"particles", "topologies", "bonds"}  # by the run before, maybe
            self._start_afresh()
            self._has_pair_forces = self._has_all_forces = False
