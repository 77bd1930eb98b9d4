"""The engine's verbs. One Engine lives on each rank, and the dispatcher calls them all together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..halo.dispatcher import Dispatcher
from ..halo.world import Rows, agreed
from ..model.errors import BlowUpError, InputError, SimulationError
from ..model.events import SimulatedTime
from ..model.geometry import Points, Shape
from ..model.graphs import Graph
from ..model.parameters import Stages
from ..model.recording import Plan
from ..model.system import Model
from ..model.topologies import Template
from .features import columns_of
from .molecules.loading import StoredMolecules, add_stored_molecules
from .molecules.placement import add_molecules
from .placement.particles import add_proteins, add_random
from .resources import check_memory, choose_threads, instruction_path
from .run.custom_loop import CustomLoop
from .run.relaxation import relax
from .run.run import Audience, Run
from .state import State
from .topologies._snapshot import Snapshot, snapshots_in
from .topologies.placement import add_copies, add_edge, add_graphs

StateCopy = tuple[dict[str, Any], Rows]
"""A state's counters, and the stored records of all its particles."""


class _Guard:
    """Lets one call at a time advance the state, and none once that is broken."""

    obstacle: str | None = None

    def __enter__(self) -> None:
        if self.obstacle:
            raise agreed(SimulationError(self.obstacle))
        self.obstacle = "a callback cannot advance its own simulation."

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.obstacle = None
        if isinstance(error, BlowUpError):
            self.obstacle = "this simulation has blown up and cannot go on; make a new one."


class Engine:
    """Every method is collective. Keyword-only arguments are given on rank 0 alone."""

    def __init__(self, dispatcher: Dispatcher, model: Model, seed: int) -> None:
        instruction_path(dispatcher.world)
        self._dispatcher = dispatcher
        self._state = State(dispatcher.world, model, seed, columns_of(model))
        self._guard, self._model = _Guard(), model
        """As it was given. The state's has what timed events have set too."""
        self._run: Run | None = None
        self._loop: tuple[Run, CustomLoop] | None = None

    def add_particles(
        self, *, batch: tuple[Points, NDArray[np.int32], NDArray[np.int64]] | None = None
    ) -> None:
        """`batch` holds positions, species and keys."""
        nothing = np.empty((0, 3)), np.empty(0, np.int32), np.empty(0, np.int64)
        self._state.add(self._state.new_records(*(batch or nothing)))

    def add_random_particles(self, species: int, first_id: int, count: int, region: Shape) -> None:
        check_memory(self._dispatcher.world, count)
        add_random(self._state, species, first_id, count, region)

    def add_proteins(
        self, species: int, host: int, radius: float, serials: range, later: range
    ) -> None:
        add_proteins(self._state, species, host, radius, serials, later)

    def relax(self, most_sweeps: int, n_threads: int | None) -> bool:
        with self._guard:
            self._drop_loop()
            n_threads, _ = choose_threads(self._dispatcher.world, n_threads)
            return relax(self._dispatcher, self._state, n_threads, most_sweeps)

    def add_topologies(self, *, batch: tuple[list[Graph], list[int]] | None = None) -> None:
        """`batch` holds graphs, and the key of each one's first particle."""
        add_graphs(self._state, *(batch or ([], [])))

    def add_edge(self, first_key: int, second_key: int) -> None:
        with self._guard:
            add_edge(self._state, first_key, second_key)

    def give_ids(self, keys: list[range]) -> None:
        """To particles that the user adds."""
        for some in keys:
            self._state.ids.append_range(some)

    def next_id(self) -> int | None:
        """None if keys are shown as they are."""
        ids = self._state.ids
        ids.settle()
        return ids.next_id if ids.births.is_kept else None

    def add_random_topologies(
        self, template: Template, first_id: int, count: int, region: Shape, rotate: bool
    ) -> None:
        check_memory(self._dispatcher.world, count * len(template.species))
        add_copies(self._state, template, first_id, count, region, rotate)

    def add_molecules(self, index: int, first_id: int, count: int, where: Points | Shape) -> None:
        sites = self._state.model.sites
        assert sites is not None
        try:
            if isinstance(where, Shape):
                check_memory(self._dispatcher.world, 4 * count * len(sites.molecules[index].sites))
            add_molecules(self._state, index, first_id, count, where)
        except InputError:
            self._guard.obstacle = (
                "some molecules of this simulation found no room; make a new one."
            )
            raise

    def add_stored_molecules(self, index: int, *, stored: StoredMolecules | None = None) -> None:
        add_stored_molecules(self._state, index, stored)

    def skip_used_ticks(self, ticks_used: dict[str, int]) -> None:
        """Those of the runs behind a checkpoint, by seed."""
        if self._loop and not self._guard.obstacle:
            self._loop[1].skip_used_ticks(ticks_used)
        elif self._state.run is None:  # a run that is under way counts its steps in ticks
            self._state.skip_used_ticks(ticks_used)

    def set_model(self, model: Model, stages: Stages | None = None) -> None:
        """One that differs in its parameters alone. A run takes it up before its next step."""
        self._state.model = self._model = model
        if self._run and stages:
            self._run.timeline.begin_from(model, stages)

    def time(self) -> list[str]:
        return self._state.time.counters()

    def set_time(self, counters: list[str]) -> None:
        """That of a checkpoint. A run that is under way keeps its own."""
        if self._state.run is None:
            self._state.time = SimulatedTime(*counters)

    def count_particles(self) -> int:
        return int(self._state.species_counts().sum())

    def all_records(self, in_order: bool = True) -> tuple[Rows, Rows]:
        """Every particle and its id, on rank 0: in the order of the ids, or in any."""
        records, world = self._state.owned_records(), self._dispatcher.world
        ids = self._state.ids.of(records["id"])
        if world.size > 1:
            records, ids = world.gathered(records), world.gathered(ids)
        if not in_order:
            return records, ids
        order = ids.argsort()
        return records.take(order), ids[order]

    def all_topologies(self) -> list[Snapshot]:
        """In the order of their labels, for a world of one rank."""
        particles = self._state.particles
        return snapshots_in(particles, self._state.ids.of(particles.ids))

    def snapshot(self, most_particles: int) -> StateCopy | None:
        """On rank 0. None if there are more particles, or if the state is in use or broken."""
        state = self._state
        if self._guard.obstacle or self.count_particles() > most_particles:
            return None
        records = state.world.gathered(state.stored_records(state.particles.owned_slots()))
        return state.counters(), records

    def branch_off(self, seed: int, *, snapshot: StateCopy | None = None) -> None:
        """Goes on with another seed, and from a snapshot if there is one. For a lone worker."""
        # An open loop is the parent's, and so are its files, which closing or freeing would touch.
        self._parents_loop, self._loop = self._loop, None
        if snapshot:
            counters, records = snapshot
            self._state.reset(counters)
            self._state.add_stored({name: records[name] for name in records.dtype.names or ()})
        self._state.reseed(seed)

    def run(self, plan: Plan, *, audience: Audience | None = None) -> dict[str, Any]:
        with self._guard:
            self._drop_loop()
            self._state.model = self._model
            self._run = Run(self._dispatcher, self._state, plan, audience)
            try:
                return self._run.perform()
            finally:
                self._run = None

    def open_loop(self, plan: Plan, *, audience: Audience | None = None) -> None:
        """Starts a run that the script drives through `act`."""
        with self._guard:
            self._drop_loop()
            run = Run(self._dispatcher, self._state, plan, audience)
            self._loop = run, CustomLoop(run.open())

    def act(self, action: str, *arguments: Any) -> None:
        """Calls a method of the custom loop, or `observe` or `checkpoint` of its run."""
        assert self._loop is not None
        run, loop = self._loop
        with self._guard:
            run.keep_time()
            getattr(run if action in ("observe", "checkpoint") else loop, action)(*arguments)

    def close_loop(self, error: str | None, is_stop: bool = False) -> dict[str, Any] | None:
        assert self._loop is not None
        (run, _), self._loop = self._loop, None
        if error is None:
            return run.finish()
        run.abandon(is_stop, error)
        return None

    def _drop_loop(self) -> None:
        if self._loop:
            self.close_loop(None)
