"""The time step."""

from collections.abc import Iterator

import numpy as np

from ..halo.dispatcher import Dispatcher
from ..halo.world import Rows
from ..model.recording import MONTE_CARLO, Plan
from .balance import Balance
from .changes import Changes, joined
from .conflicts import particle_claims, resolve
from .events import EventLog
from .faults import raise_fault
from .machinery import Machinery
from .monte_carlo import Sweeper, margin_for, trial_sizes
from .reactions import Proposals
from .sites.dynamics import SiteDynamics
from .state import State
from .topologies.callbacks import Callbacks, Scripts
from .topologies.reactions import TopologyReactions


class Stepper:
    """Advances a state through one run. Every method is collective."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        state: State,
        plan: Plan,
        n_threads: int,
        scripts: Scripts | None,
    ) -> None:
        model = state.model
        self.state, self.plan, self.world, self.first_tick = state, plan, state.world, state.tick
        is_sampled, self._trial_sizes = (
            plan.integrator == MONTE_CARLO,
            trial_sizes(model, plan.timestep),
        )
        self._margin = margin_for(self._trial_sizes) if is_sampled else 0.0
        self.parts = parts = Machinery(state, plan, n_threads, self._margin)
        self.sweeper = Sweeper(state, parts, plan.with_forces) if self._margin else None
        self.workspace, self.clock, self._search = parts.workspace, parts.clock, parts.search
        self._changes = Changes(state, parts.search, parts.cells, parts.pair_pass)
        self._balance = Balance(state, parts) if plan.detailed_balance else None
        self._sites = parts.sites
        self._topologies: TopologyReactions | None = None
        if parts.network:
            self._callbacks = Callbacks(dispatcher, parts.network, scripts)
            if model.topology_reactions and plan.with_topology_reactions:
                self._topologies = TopologyReactions(parts.network, self._callbacks)
        self._n_additions = -1
        self.request = 0
        self.agreed_request = 0.0
        """The largest `request` that any rank had when they last spoke."""
        self.events = EventLog(len(model.reaction_names))

    def step(self, tallying: bool) -> None:
        """If `tallying`, the workspace ends up with the energy and the virial."""
        if self._n_additions != self.state.n_additions:
            self.compute_forces(tallying=False)
        self.events.forget_recent()
        if self.parts.compartments:
            self.parts.compartments.convert()
            self.parts.cells.note_all_species()
            self._relist_hard_spheres()
            self.clock.lap("compartments")
        self._move()
        if self._sites:
            self._react_and_settle(self._sites, tallying)
        else:
            self._react(tallying)
        self._add_other_forces()

    def _move(self) -> None:
        mover, sites = self.parts.mover, self._sites
        self.workspace.tick = self.state.tick = self.state.tick + 1
        if self.sweeper:
            self._search.renew()
            self.sweeper.sweep(self._trial_sizes)
            travel, marks = self._margin / 2, None
        elif sites:
            sites.drift()
            mover.move()
            sites.kernel.shove(0.0)
            travel, marks = sites.kernel.travel(), None
        else:
            travel, marks = mover.move(), mover.marks
        self.clock.lap("move")
        self._follow_move(travel, marks)

    def _follow_move(self, travel: float, marks: Rows | None) -> None:
        """Migrates, exchanges ghosts, sorts and links, as far as needed."""
        self._search.follow_move(self._agree(self._search.journey(travel)), marks)

    def _react(self, tallying: bool, has_news: bool = False) -> bool:
        """Leaves the pair forces of what results. Returns whether any rank had events or news."""
        workspace, lap = self.workspace, self.clock.lap
        self._add_pair_forces(tallying, reacting=True)
        for fire in self.parts.draws:
            fire()
        creations = self.parts.reactions.draw_creations()
        lap("draw")
        activity = self._agree(2 * workspace.count_events() + has_news)
        if activity > 1 or creations:
            events = self._winners(workspace.take_events())
            lap("resolve")
            self._apply(events, creations)
            lap("apply")
        return activity > 0

    def _react_and_settle(self, sites: SiteDynamics, tallying: bool) -> None:
        """Sites move again after they react, so any pair forces take a second pass."""
        parts = self.parts
        parts.measure_overlaps(True)
        # Decays are drawn now only so that a quiet step need not ask the other ranks again.
        may_decay = self._react(
            False, has_news=len(self._draw_decays(sites)) > 0 if sites.decays else False
        )
        sites.settle(parts.overlap_unit)
        self._search.forget_travel()
        self.clock.lap("springs")
        is_searched = sites.has_turnover and self._turn_over(sites, may_decay)
        if is_searched or parts.has_pair_forces:
            if not is_searched:
                self._follow_move(sites.kernel.travel(), None)
            parts.measure_overlaps(False)
            self._add_pair_forces(tallying, reacting=False)
        elif tallying:
            self.workspace.clear_tallies()
        self.workspace.tallying = tallying

    def _draw_decays(self, sites: SiteDynamics) -> Rows:
        assert sites.decays is not None
        sites.decays.fire_leaders()
        return self.workspace.take_events()

    def _turn_over(self, sites: SiteDynamics, may_decay: bool) -> bool:
        """Removes and creates molecules. Returns whether that made it rebuild the search."""
        has_changed = False
        if sites.decays and may_decay:
            events = self._draw_decays(sites)
            if has_changed := bool(self._agree(len(events))):
                self.events.count(sites.decay(events))
        if created := sites.create():
            self.events.count(np.array(created if self.world.is_root else [], int))
        self.clock.lap("turnover")
        if has_changed or created:
            self._start_afresh()
        return has_changed or bool(created)

    def keep_rates(self) -> None:
        """For a restart, whose topologies have theirs."""
        if self._topologies:
            self._topologies.has_started = True

    def compute_forces(self, tallying: bool) -> None:
        """From scratch, for the particles as they are."""
        self._start_afresh()
        self.parts.measure_overlaps(False)
        self._add_pair_forces(tallying, reacting=False)
        self._add_other_forces()

    def prepare_sample(self) -> None:
        """After a step there is nothing left to do."""

    def _start_afresh(self) -> None:
        self._n_additions = self.state.n_additions
        if self._topologies:
            self._topologies.rate_newcomers()
        self._search.rebuild()

    def check(self) -> None:
        """Raises if the run has blown up."""
        self._agree(0)

    def _agree(self, value: float) -> float:
        """The largest value of any rank. It carries the news of a fault or a request, too."""
        value, failed, self.agreed_request = self.world.largest(
            value, self.workspace.fault() is not None, self.request
        )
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
            events = self._topologies.confirmed(events, self.parts.topology_timestep)
            claims = self._topologies.claims(events)
        else:
            claims = particle_claims(self.state.particles, events)
        return events.compress(resolve(self.state.halo, events, claims))

    def _apply(self, events: Rows, creations: list[tuple[int, int]]) -> None:
        topologies, recipes, forces_hold = self._topologies, None, True
        if topologies:
            recipes = topologies.edit(events)
        if self._sites:
            self._sites.apply(events[events["rule"] >= self.state.model.first_site_rule])
        if topologies or self._sites:
            of_particles = events["rule"] < len(self.state.model.reactions)
            self.events.count(events["rule"][~of_particles])
            events = events[of_particles]
        for batch in self._batches(events, creations) if self.state.model.reactions else ():
            for proposals in batch:
                self.events.count(proposals.events["rule"])
                if self.events.keeps_entries:
                    self.events.entries.append(self.parts.reactions.log_of(proposals))
            forces_hold &= self._changes.apply(joined([proposals.changes() for proposals in batch]))
        if topologies and recipes:
            topologies.finish(recipes)
            forces_hold &= not recipes.relocates
        if not forces_hold:
            self._search.rebuild()
            self._add_pair_forces(self.workspace.tallying, reacting=False)
        elif self.state.model.reactions:
            self._relist_hard_spheres()

    def _relist_hard_spheres(self) -> None:
        """After particles were born, or changed species, without the network's knowledge."""
        if self.parts.network and (sites := self.state.model.sites) and sites.hard_spheres:
            self.parts.network.complete()

    def _batches(self, events: Rows, creations: list[tuple[int, int]]) -> Iterator[list[Proposals]]:
        created = [self.parts.reactions.create(*creation) for creation in creations]
        if self._balance is None:
            yield [self.parts.reactions.propose(events), *created]
            return
        yield from ([proposals] for proposals in self._balance.batches(events))
        if created:
            yield created
