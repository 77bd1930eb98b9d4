"""The time step."""

import math

import numpy as np
from numpy.typing import NDArray

from ..halo.world import Rows
from ..kernels._cells import Cells
from ..kernels._motion import Mover
from ..kernels._pair_pass import PairPass
from ..kernels._workspace import Workspace
from ..model.recording import Plan
from .changes import Changes, joined
from .conflicts import Claims, resolve
from .faults import raise_fault
from .fields import build_external
from .pair_tables import PairClasses, build_terms, term_of
from .reactions import ParticleReactions
from .rules import build_rules
from .scales import energy_scale, force_scale
from .search import Search
from .state import State
from .streams import Stream
from .timing import Clock


class Stepper:
    """Advances a state with one time step and thread count. Every method is collective."""

    def __init__(self, state: State, plan: Plan, n_threads: int) -> None:
        model, dt = state.model, plan.timestep
        self.state, self.plan, self.world, self.clock = state, plan, state.world, Clock()
        self.first_tick = state.tick
        self.workspace = workspace = Workspace(
            state.particles,
            model.box.period,
            state.seed,
            force_scale(model),
            energy_scale(model),
            n_threads,
        )
        workspace.tick = state.tick
        diffusion = [species.diffusion_constant for species in model.species]
        mobility = [constant * dt / model.kbt for constant in diffusion]
        spread = [math.sqrt(2 * constant * dt) for constant in diffusion]
        self._mover = Mover(workspace, model.box.limits, mobility, spread, Stream.DIFFUSION)

        self._reactions = ParticleReactions(state, dt)
        singles = [rule for rule in self._reactions.rules if len(rule.species) == 1]
        pairs = [rule for rule in self._reactions.rules if len(rule.species) == 2]
        terms = [term_of(potential) for potential in model.pair_potentials if plan.with_forces]
        classes = PairClasses(
            model, [*((t.pair, t.cutoff) for t in terms), *((r.pair, r.radius) for r in pairs)]
        )
        cells = Cells(workspace)
        self._singles = build_rules(workspace, model, singles, dt)
        self._pair_pass = PairPass(
            workspace,
            cells,
            build_terms(workspace, classes, terms, has_virial=True) if len(classes) > 1 else None,
            build_rules(workspace, model, pairs, dt, classes),
        )
        self._external = build_external(workspace, model) if plan.with_forces else None
        self._search = Search(state, cells, self._mover, self._pair_pass, self.clock)
        self._changes = Changes(state, self._search, cells, self._pair_pass)
        self._n_additions = -1

        self.event_totals: NDArray[np.int64] = np.zeros(len(model.reactions), np.int64)
        """For each rule, how many events this rank has carried out."""

    def step(self, tallying: bool) -> None:
        """If `tallying`, the workspace ends up with the energy and the virial."""
        state, workspace, lap = self.state, self.workspace, self.clock.lap
        if self._n_additions != state.n_additions:
            self.compute_forces(tallying=False)
        workspace.tick = state.tick = state.tick + 1
        travel = self._mover.move()
        lap("move")
        self._search.follow_move(self._agree(travel))  # migrate, exchange ghosts, sort
        self._add_pair_forces(tallying, reacting=True)
        if self._singles:
            self._singles.fire_singles()
        creations = self._reactions.draw_creations()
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
        self._pair_pass.run(reacting)
        self.clock.lap("pairs")

    def _add_other_forces(self) -> None:
        if self._external:
            self._external.add()
            self.clock.lap("other forces")

    def _winners(self, events: Rows) -> Rows:
        particles = self.state.particles
        claimants, places = (events["slots"] >= 0).nonzero()
        slots = events["slots"][claimants, places]
        claims = Claims(claimants.copy(), particles.ids[slots], particles.sites["owner"][slots])
        return events.compress(resolve(self.state.halo, events, claims))

    def _apply(self, events: Rows, creations: list[tuple[int, int]]) -> None:
        self.event_totals += np.bincount(events["rule"], minlength=len(self.event_totals))
        records = [self._reactions.changes_of(events)]
        for number, count in creations:
            records.append(self._reactions.created(number, count))
            self.event_totals[number] += len(records[-1])
        if not self._changes.apply(joined(records)):
            self._search.rebuild()
            self._add_pair_forces(self.workspace.tallying, reacting=False)
