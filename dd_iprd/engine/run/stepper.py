"""Builds the schedule from the model's features, and advances a state with it."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from ...halo.dispatcher import Dispatcher
from ...halo.signals import Signals
from ...halo.world import is_agreed
from ...kernels._clock import Clock
from ...kernels._schedule import Derived, Operation, Phase, Schedule, Stale
from ...model.recording import Plan
from ..features import features_of
from ..rank_choice import Window
from ..state import State
from ..step._operations import ClearForces
from ..step._resolver import EventLog
from ..step.faults import raise_fault
from ..step.pair_tables import Contributions
from ..step.shared_kernels import RunContext, SharedKernels, Timesteps
from ..topologies.functions import Scripts

# In the order in which a run reports them.
_TIMERS = (
    *("compartments", "move", "agree", "migrate", "ghosts", "sort", "link", "pairs", "draw"),
    *("resolve", "apply", "springs", "turnover", "bonds", "other forces", "balance", "observe"),
    *("checkpoint", "events"),
)
_FORCES = Phase.FORCES, Phase.FORCES
_MOVE = _FORCES, (Phase.CONVERT, Phase.SYNCHRONISE), (Phase.CONSTRAIN, Phase.CONSTRAIN)


class Stepper:
    """Serves one run. Every method is collective, but only ranks with domains run the schedule."""

    kernels: SharedKernels

    def __init__(
        self,
        dispatcher: Dispatcher,
        state: State,
        plan: Plan,
        n_threads: int,
        scripts: Scripts | None,
        is_under_way: bool = False,
        checks_faults: bool = True,
    ) -> None:
        """`is_under_way` is for a run that goes on from a checkpoint."""
        self.state, self.plan, self.world, self.first_tick = state, plan, state.world, state.tick
        self.clock, self._dispatcher = Clock(_TIMERS), dispatcher
        self.events = EventLog(len(state.model.reaction_names), len(state.model.reactions))

        def call_scripts(function: Callable[[Any], None]) -> None:
            dispatcher.on_root((lambda: function(scripts)) if scripts else None)

        on_fault = self._raise_fault if checks_faults else None
        self._context = RunContext(
            state, plan, n_threads, self.clock, self.events, on_fault, call_scripts, is_under_way
        )
        self._timesteps = Timesteps(*[plan.timestep] * 3)
        self._with_forces, self._tallying = True, False
        self.build()
        state.run = self

    def build(self) -> None:
        """Makes all tables and operations anew, from the state's model as it is now."""
        request = 0
        if hasattr(self, "kernels"):
            request = self.kernels.news.request
            self.kernels.release()
        features, shared = features_of(self.state.model, self.plan), Contributions()
        for feature in features:
            feature.contribute(shared)
        self.kernels = kernels = SharedKernels(self._context, shared)
        self.workspace, self.news = kernels.workspace, kernels.news
        self.workspace.tallying, self.news.request = self._tallying, request
        operations = [
            operation for feature in features for operation in feature.operations(kernels)
        ]
        self._operations = [*kernels.common_operations(operations), *operations]
        self._context.former_services.clear()
        kernels.set_timesteps(self._timesteps)
        kernels.tuner.start(any(op.provides & Derived.LINKS for op in operations))
        self._context.is_under_way, self._announced = True, self.state.halo.domains
        self._make_schedule()

    def close(self) -> None:
        """Frees the kernels, so that a next run does not hold a second set. Not collective."""
        self.kernels.release()
        self.state.run = self._context.on_fault = None
        self._context.former_services.clear()
        del self.kernels, self.workspace, self.news, self._operations, self._schedule

    def follow_model(self) -> None:
        """Takes up the parameters that were set since the tables were made."""
        if self.state.model is not self.kernels.model:
            self.build()
            self.clock.lap_as("events")

    def replan(self, plan: Plan) -> None:
        self.plan = self._context.plan = plan
        self.build()

    def _make_schedule(self) -> None:
        operations = self._operations
        if not self._with_forces:
            operations = [
                *(op for op in operations if not _sums_forces(op)),
                ClearForces(self.workspace),
                ClearForces(self.workspace, Phase.FORCES),
            ]
        self._schedule = Schedule(self.workspace, self.clock, operations)

    def tally(self, wanted: bool) -> None:
        """Whether forces computed outside `advance` leave the energy and the virial."""
        self.workspace.tallying = self._tallying = wanted

    def use_forces(self, wanted: bool) -> None:
        """Without them, all forces are zero."""
        if wanted != self._with_forces:
            self._with_forces = wanted
            self._make_schedule()

    def set_timesteps(self, timesteps: Timesteps) -> None:
        if timesteps != self._timesteps:
            self._timesteps = timesteps
            self.kernels.set_timesteps(timesteps)

    def advance(self, n_steps: int, tallying: bool, seconds: float) -> None:
        """Up to `n_steps`. If `tallying`, the last of those leaves the energy and the virial.

        A rank returns early on its own after `seconds`, or at a signal, and must then go on before
        it does anything collective. All return together once there is an `agreed_request`.
        """
        choice = self.state.rank_choice
        if choice.is_open:
            if not choice.steps_left and choice.review(self._describe):
                self.build()
                self.clock.lap_as("balance")
            tallying, n_steps = (
                tallying and n_steps <= choice.steps_left,
                min(n_steps, choice.steps_left),
            )
        first_tick, started = self.state.tick, perf_counter()

        def take_steps(schedule: Schedule) -> bool:
            n_done = schedule.advance(n_steps, tallying, seconds, Signals)
            return n_done == n_steps or self.workspace.pause

        try:
            is_over = self._call(take_steps)
        finally:
            choice.count(self.state.tick - first_tick, perf_counter() - started)
        if is_over and self.state.tick < first_tick + n_steps:
            choice.cut_short()
        if is_over and self.state.halo.domains.count < self.world.size:
            self.news.check()  # an idle rank may have had a signal

    def _describe(self, step_seconds: float) -> Window:
        state = self.state
        has_functions = any(
            r.rate is None or r.form == "recipe" for r in state.model.topology_reactions
        )
        n_particles = int(state.species_counts().sum())
        return Window(step_seconds, n_particles, state.halo.domains.count, has_functions)

    def run_phases(self, first: Phase, last: Phase) -> None:
        self._call(Schedule.run_phases, first, last)

    def move(self) -> None:
        """A custom loop's move, under fresh forces. In one call, as small systems make many."""
        self._call(_move)

    def perform(self, operations: list[Operation]) -> None:
        """Runs operations that are not part of the step."""
        self._call(Schedule.perform, operations)

    def refresh(self, wanted: int) -> None:
        self._call(Schedule.refresh, wanted)

    def prepare_sample(self) -> None:
        """Brings the forces and all else up to date, and raises if the run has blown up."""
        self._call(Schedule.run_phases, *_FORCES)
        self.news.check()

    def skip_tick(self) -> None:
        """So that rules get fresh random numbers without a move."""
        self.workspace.tick = self.state.tick = self.state.tick + 1

    def note_addition(self) -> None:
        self._schedule.invalidate(Stale.AFTER_ADDING)

    def _call(self, method: Callable[..., object], *arguments: object) -> bool:
        """A `method` returns False to say that this rank has stopped on its own. So does this."""
        self.follow_model()
        n_domains = self.state.halo.domains.count
        if n_domains == self.world.size:
            return self._run(method, arguments)
        try:
            is_over = self._dispatcher.on_first(n_domains, lambda: self._run(method, arguments))
        except BaseException as error:
            if is_agreed(error):
                self._inform_idle_ranks()
            raise
        if is_over:
            self._inform_idle_ranks()
        return is_over

    def _run(self, method: Callable[..., object], arguments: tuple[object, ...]) -> bool:
        try:
            result = method(self._schedule, *arguments)
        except BaseException:
            self._schedule.invalidate(Stale.AFTER_ADDING)  # the operation could not report
            raise
        finally:
            self.state.tick = self.workspace.tick
        if self.kernels.neighbours.wants_tuning:
            self._schedule.invalidate(self.kernels.tuner.tune())
            self.clock.lap_as("balance")
        return result is not False

    def _inform_idle_ranks(self) -> None:
        self.state.inform_idle_ranks(self.state.halo.domains is not self._announced)
        self.workspace.tick, self._announced = self.state.tick, self.state.halo.domains
        self.clock.lap_as("agree")

    def _raise_fault(self) -> None:
        raise_fault(self.state, self.workspace, self.first_tick, self.plan.timestep)


def _move(schedule: Schedule) -> None:
    for first, last in _MOVE:
        schedule.run_phases(first, last)


def _sums_forces(operation: Operation) -> bool:
    is_refresher = operation.phase == Phase.SYNCHRONISE
    return operation.phase == Phase.FORCES or (
        is_refresher and operation.provides == Derived.PAIR_FORCES
    )
