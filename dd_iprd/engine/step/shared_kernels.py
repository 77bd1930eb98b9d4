"""The kernels and tables that all features of a step share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...halo._news import News
from ...halo.world import agreed
from ...kernels._cells import Cells
from ...kernels._clock import Clock
from ...kernels._motion import Mover
from ...kernels._pair_pass import PairPass
from ...kernels._pair_terms import PairTerms
from ...kernels._rules import Rules
from ...kernels._schedule import Derived, Operation, Phase
from ...kernels._workspace import Workspace
from ...model.barriers import compiled_barriers
from ...model.errors import InputError
from ...model.recording import LEIMKUHLER_MATTHEWS, Plan
from .._streams import Stream
from ..neighbours._cell_layout import padded_reach
from ..neighbours._neighbour_list import MeasureDisplacement, NeighbourList, RefreshGhosts
from ..neighbours.levels import Reaches
from ..neighbours.tuner import Tuner
from ..state import State
from ._conflicts import Conflicts
from ._operations import ClearForces, Force, SumPairs
from ._resolver import EventLog, Resolver, RuleOwner
from .pair_tables import Contributions, Term, build_terms
from .rule_tables import Classes, RuleSpec, build_rules
from .scales import energy_scale, force_scale

T = TypeVar("T")

# Starting a thread costs more than it saves on fewer particles than this.
PARTICLES_PER_THREAD = 768


class Timesteps(NamedTuple):
    """In a plain run all three are alike. A step of 0 turns those rules off."""

    motion: float
    particles: float
    topologies: float


@dataclass
class RunContext:
    """What outlasts a rebuilding of the step."""

    state: State
    plan: Plan
    n_threads: int
    clock: Clock
    events: EventLog
    on_fault: Callable[[], object] | None
    call_scripts: Callable[[Callable[[Any], None]], None]
    """Calls a function with the user's topology functions, on rank 0. Collective."""
    is_under_way: bool
    """Whether the particles already carry what features work out when a run begins."""
    former_services: dict[type, Any] = field(default_factory=dict)
    """Those of the kernels that were released last."""


class SharedKernels:
    def __init__(self, context: RunContext, shared: Contributions) -> None:
        """Collective."""
        self.context, self.state, self.model = context, context.state, context.state.model
        state, model, self._shared = self.state, self.model, shared
        state.fit_domains(model.cutoff + shared.margin)
        self.halo, self.clock, self.events = state.halo, context.clock, context.events
        self.workspace = workspace = Workspace(
            state.particles,
            model.box.period,
            state.seed,
            force_scale(model),
            energy_scale(model),
            context.n_threads,
            PARTICLES_PER_THREAD * shared.thread_starts,
        )
        workspace.tick = state.tick
        self.barriers = compiled_barriers(model) if model.surfaces else None
        self.news = News(self.halo, workspace, context.on_fault)
        self.conflicts, self.cells = Conflicts(self.halo), Cells(workspace)
        averages_noise = context.plan.integrator == LEIMKUHLER_MATTHEWS
        self.mover = Mover(workspace, model.box.limits, Stream.DIFFUSION, averages_noise)
        self.pair_classes = classes = shared.pair_classes(model)
        self.pair_pass = PairPass(workspace, self.cells, len(classes) > 1)
        self.neighbours = NeighbourList(self, padded_reach(model.box, model.cutoff + shared.margin))

        self.force_terms = self.pair_terms(shared.forces, has_virial=True)
        self.overlap_terms = self.pair_terms(shared.overlaps, False) if shared.overlaps else None
        groups, pairs = classes.for_search()
        reaches = Reaches(pairs, np.sqrt(classes.reach2[1:]))
        self.tuner = Tuner(
            state,
            self.neighbours,
            self.cells,
            self.pair_pass,
            groups,
            reaches,
            shared.margin,
        )
        self._forces: list[Force] = []
        self._weighs_energies = False
        self._services: dict[type, Any] = {}
        self._releases: list[Callable[[], object]] = []
        self._timed: list[Callable[[Timesteps], object]] = []
        self.when_timed(lambda steps: context.events.set_timesteps(*steps[1:]))

    def pair_terms(self, terms: list[Term], has_virial: bool) -> PairTerms | None:
        """None if no pair interacts at all. The terms must reach no farther than those shared."""
        if len(self.pair_classes) == 1:
            return None
        return build_terms(self.workspace, self.pair_classes, terms, has_virial)

    def rule_table(self, specs: list[RuleSpec], classes: Classes | None = None) -> Rules | None:
        """None if there are no `specs`. It follows the time steps."""
        rules = build_rules(self.workspace, self.model, specs, classes)
        if rules:
            self.when_timed(lambda steps: rules.set_timesteps(*steps[1:]))
        return rules

    def when_timed(self, function: Callable[[Timesteps], object]) -> None:
        """It is called before the first step, and whenever the time steps change."""
        self._timed.append(function)

    def set_timesteps(self, timesteps: Timesteps) -> None:
        for function in self._timed:
            function(timesteps)

    def when_released(self, function: Callable[[], object]) -> None:
        """For a feature whose kernels refer to each other in a circle, which it then opens."""
        self._releases.append(function)

    def release(self) -> None:
        """Lets all kernels be freed at once. The garbage collector does not see their size."""
        for function in self._releases:
            function()
        self.context.former_services = self._services
        vars(self).clear()

    def energy_terms(self) -> list[Force]:
        """For what weighs energies. It is filled once all features have given their operations."""
        self._weighs_energies = True
        return self._forces

    def share(self, service: T) -> T:
        """Lets later features `find` it by its class."""
        self._services[type(service)] = service
        return service

    def find(self, kind: type[T]) -> T:
        service: T = self._services[kind]
        return service

    def former(self, kind: type[T]) -> T | None:
        """The service that was shared before the step was rebuilt, for counts that go on."""
        return self.context.former_services.get(kind)

    def has(self, kind: type) -> bool:
        return kind in self._services

    def common_operations(self, others: list[Operation]) -> Iterator[Operation]:
        """The search, the pass over pairs and the resolver, given the features' operations."""
        shared, pair_pass = self._shared, self.pair_pass
        for operation in others:
            if isinstance(operation, Force):
                self._forces.append(operation)
            elif operation.phase == Phase.FORCES and self._weighs_energies:
                problem = f"the force {operation.name!r} has no energy to weigh"
                raise agreed(
                    InputError(f"{problem}; use the Euler integrator and another handler.")
                )
        self.mover.has_forces = bool(shared.forces) or any(o.phase == Phase.FORCES for o in others)
        model, has_pairs = self.model, len(self.pair_classes) > 1
        searches = has_pairs or self.halo.is_divided or model.reaction_names or model.has_members
        yield MeasureDisplacement(self.neighbours, bool(searches))
        yield from (self.neighbours, RefreshGhosts(self.halo))
        terms, sums = self.force_terms, Derived.PAIR_FORCES
        if shared.forces:
            yield SumPairs(pair_pass, terms, sums)
        else:
            are_unused = not (self.mover.has_forces or shared.overlaps)
            yield ClearForces(self.workspace, are_unused=are_unused)
        if shared.overlaps:  # those particles move again, so their forces take a second pass
            terms, sums = self.overlap_terms, Derived.OVERLAPS
            yield SumPairs(pair_pass, terms, sums)
        pairs = None
        if owners := [operation for operation in others if isinstance(operation, RuleOwner)]:
            rules = self.rule_table(shared.rules, self.pair_classes)
            yield (pairs := SumPairs(pair_pass, terms, sums, True, rules))
        if self.model.reaction_names:
            yield Resolver(self, owners, pairs)
