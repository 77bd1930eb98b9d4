"""The time step."""

import numpy as np
from numpy.typing import NDArray

from ..halo.crew import Crew
from ..halo.world import Rows
from ..model.recording import Plan
from .changes import Changes, joined
from .conflicts import particle_claims, resolve
from .faults import raise_fault
from .machinery import Machinery
from .state import State
from .topologies.callbacks import Callbacks, Scripts
from .topologies.reactions import TopologyReactions


class Stepper:
    """Advances a state with one time step and thread count. Every method is collective."""

    def __init__(
        self, crew: Crew, state: State, plan: Plan, n_threads: int, scripts: Scripts | None
    ) -> None:
        self.state, self.plan, self.world, self.first_tick = state, plan, state.world, state.tick
        self.parts = parts = Machinery(state, plan, n_threads)
        self.workspace, self.clock, self._search = parts.workspace, parts.clock, parts.search
        self._changes = Changes(state, parts.search, parts.cells, parts.pair_pass)
        self._topologies: TopologyReactions | None = None
        if parts.network and state.model.topology_reactions and plan.with_topology_reactions:
            self._topologies = TopologyReactions(
                parts.network, Callbacks(crew, parts.network, scripts)
            )
        self._n_additions = -1

        self.event_totals: NDArray[np.int64] = np.zeros(len(state.model.reaction_names), np.int64)
        """For each rule, how many events this rank has carried out."""

    def step(self, tallying: bool) -> None:
        """If `tallying`, the workspace ends up with the energy and the virial."""
        state, workspace, parts, lap = self.state, self.workspace, self.parts, self.clock.lap
        if self._n_additions != state.n_additions:
            self.compute_forces(tallying=False)
        workspace.tick = state.tick = state.tick + 1
        travel = parts.mover.move()
        lap("move")
        self._search.follow_move(self._agree(travel))  # migrate, exchange ghosts, sort, link
        self._add_pair_forces(tallying, reacting=True)
        for fire in parts.draws:
            fire()
        creations = parts.reactions.draw_creations()
        lap("draw")
        if self._agree(workspace.count_events()) or creations:
            events = self._winners(workspace.take_events())
            lap("resolve")
            self._apply(events, creations)
            lap("apply")
        self._add_other_forces()

    def compute_forces(self, tallying: bool) -> None:
        """From scratch, for the particles as they are."""
        self._n_additions = self.state.n_additions
        if self._topologies:
            self._topologies.rate_newcomers()
        self._search.rebuild()
        self._add_pair_forces(tallying, reacting=False)
        self._add_other_forces()

    def check(self) -> None:
        """Raises if the run has blown up."""
        self._agree(0)

    def _agree(self, value: float) -> float:
        """The largest value of any rank. It carries the news of a fault, too."""
        value, failed = self.world.largest(value, self.workspace.fault() is not None)
        if failed:
            raise_fault(self.state, self.workspace, self.first_tick, self.plan.timestep)
        self.clock.lap("agree")
        return value

    def _add_pair_forces(self, tallying: bool, reacting: bool) -> None:
        self.workspace.tallying = tallying
        if tallying:
            self.workspace.clear_tallies()
        self.parts.pair_pass.run(reacting)
        self.clock.lap("pairs")

    def _add_other_forces(self) -> None:
        for phase, add in self.parts.other_forces:
            add()
            self.clock.lap(phase)

    def _winners(self, events: Rows) -> Rows:
        if self._topologies:
            events = self._topologies.confirmed(events, self.plan.timestep)
            claims = self._topologies.claims(events)
        else:
            claims = particle_claims(self.state.particles, events)
        return events.compress(resolve(self.state.halo, events, claims))

    def _apply(self, events: Rows, creations: list[tuple[int, int]]) -> None:
        topologies, reactions = self._topologies, self.parts.reactions
        self.event_totals += np.bincount(events["rule"], minlength=len(self.event_totals))
        recipes, forces_hold = None, True
        if topologies:
            recipes = topologies.edit(events)
            events = events[events["rule"] < len(self.state.model.reactions)]
        if self.state.model.reactions:
            records = [reactions.changes_of(events)]
            for number, count in creations:
                records.append(reactions.created(number, count))
                self.event_totals[number] += len(records[-1])
            forces_hold = self._changes.apply(joined(records))
        if topologies and recipes:
            topologies.finish(recipes)
            forces_hold &= not recipes.relocates
        if not forces_hold:
            self._search.rebuild()
            self._add_pair_forces(self.workspace.tallying, reacting=False)
