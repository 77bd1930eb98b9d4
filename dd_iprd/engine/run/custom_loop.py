"""The actions of a script's own loop. Each runs some phases of the one schedule."""

from dataclasses import replace

from ...kernels._schedule import Phase
from ...model.topologies import TopologyReaction
from ..observables.meters import Meter
from ..reactions._detailed_balance import DetailedBalance
from ..step.shared_kernels import Timesteps
from ..topologies.feature import BondBreaking
from .stepper import Stepper

_GROUPS = frozenset(("particles", "topologies", "bonds"))
_PRUNING_STRIDE = 16


class CustomLoop:
    """Every method is collective.

    Forces are zero until they are first asked for, and from then on are those of the present
    particles whenever they are used.
    """

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._timesteps = stepper, Timesteps(0.0, 0.0, 0.0)
        self._n_reactions = 0
        self._drawn = set(_GROUPS)  # by the run before, maybe
        stepper.tally(any(Meter.kinds[o.kind].needs_tallies for o in stepper.plan.observables))
        stepper.use_forces(False)

    def check(self) -> None:
        self._stepper.news.check()

    def skip_used_ticks(self, ticks_used: dict[str, int]) -> None:
        stepper, before = self._stepper, self._stepper.state.tick
        stepper.state.skip_used_ticks(ticks_used)
        stepper.first_tick += stepper.state.tick - before
        stepper.build()

    def calculate_forces(self) -> None:
        self._stepper.use_forces(True)
        self._stepper.prepare_sample()

    def diffuse(self, timestep: float) -> None:
        if timestep != self._timesteps.motion:
            self._time(self._timesteps._replace(motion=timestep))
        self._stepper.move()
        self._stepper.state.time.add_step(timestep)
        self._drawn.clear()

    def react_particles(self, timestep: float, detailed_balance: bool) -> None:
        stepper = self._stepper
        if detailed_balance and not stepper.plan.detailed_balance:
            stepper.replan(replace(stepper.plan, detailed_balance=True))
        stepper.follow_model()
        if stepper.kernels.has(DetailedBalance):
            stepper.kernels.find(DetailedBalance).weighs_proposals = detailed_balance
        self._react("particles", self._timesteps._replace(particles=timestep, topologies=0.0))

    def react_topologies(self, timestep: float) -> None:
        model = self._stepper.state.model
        if self._stepper.plan.with_topology_reactions and (model.topology_reactions or model.sites):
            self._react("topologies", self._timesteps._replace(particles=0.0, topologies=timestep))

    def break_bonds(self, timestep: float, reactions: list[TopologyReaction]) -> None:
        """Each bond breaks on its own, whatever happens to the others."""
        self._stepper.follow_model()
        kernels = self._stepper.kernels
        if not kernels.has(BondBreaking):
            return
        if operations := kernels.find(BondBreaking).operations(timestep, tuple(reactions)):
            self._prepare_draws("bonds")
            self._stepper.perform(operations)

    def _react(self, group: str, timesteps: Timesteps) -> None:
        self._prepare_draws(group)
        self._time(timesteps)
        self._stepper.state.ids.births.break_tick()
        self._stepper.run_phases(Phase.PAIRS, Phase.RESOLVE)
        self._stepper.run_phases(Phase.TURNOVER, Phase.TURNOVER)
        self._n_reactions += 1
        if self._n_reactions % _PRUNING_STRIDE == 0:
            self._stepper.state.prune_ids(self._stepper.events.entries())

    def _time(self, timesteps: Timesteps) -> None:
        self._timesteps = timesteps
        self._stepper.set_timesteps(timesteps)

    def _prepare_draws(self, group: str) -> None:
        """Rules that have drawn already since the last move need fresh numbers."""
        if group in self._drawn:
            self._stepper.skip_tick()
            self._drawn.clear()
        self._drawn.add(group)
