"""The engine's verbs. One Engine lives on each rank, and the crew calls them all together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..halo.crew import Crew
from ..halo.world import Rows, agreed
from ..model.errors import SimulationError
from ..model.geometry import Points, Shape
from ..model.graphs import Graph
from ..model.recording import Plan
from ..model.system import Model
from ..model.topologies import Template
from .resources import check_memory, instruction_path
from .run import Audience, Run
from .state import State


class Engine:
    """Every method is collective. Keyword-only arguments are given on rank 0 alone."""

    def __init__(self, crew: Crew, model: Model, seed: int) -> None:
        instruction_path(crew.world)
        self._crew, self._state = crew, State(crew.world, model, seed)
        self._obstacle: str | None = None

    def add_particles(
        self, *, batch: tuple[Points, NDArray[np.int32], NDArray[np.int64]] | None = None
    ) -> None:
        """`batch` holds positions, species and ids."""
        nothing = np.empty((0, 3)), np.empty(0, np.int32), np.empty(0, np.int64)
        self._state.add(self._state.new_records(*(batch or nothing)))

    def add_random_particles(self, species: int, first_id: int, count: int, region: Shape) -> None:
        check_memory(self._crew.world, count)
        self._state.add_random(species, first_id, count, region)

    def add_topologies(self, *, graphs: list[Graph] | None = None) -> None:
        self._state.add_graphs(graphs or [])

    def add_random_topologies(
        self, template: Template, first_id: int, count: int, region: Shape, rotate: bool
    ) -> None:
        check_memory(self._crew.world, count * len(template.species))
        self._state.add_copies(template, first_id, count, region, rotate)

    def all_records(self) -> Rows:
        """Every particle, in id order, on rank 0."""
        records = self._crew.world.gathered(self._state.owned_records())
        return records[records["id"].argsort()]

    def run(self, plan: Plan, *, audience: Audience | None = None) -> dict[str, Any]:
        if self._obstacle:
            raise agreed(SimulationError(self._obstacle))
        self._obstacle = "run() cannot be called from a callback of the same simulation."
        try:
            outcome = Run(self._crew, self._state, plan, audience).perform()
        except SimulationError:
            self._obstacle = "this simulation has blown up and cannot go on; make a new one."
            raise
        except BaseException:
            self._obstacle = None
            raise
        self._obstacle = None
        return outcome
