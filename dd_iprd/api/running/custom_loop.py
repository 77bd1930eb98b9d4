"""The actions from which a script builds its own loop. Their names are ReaDDy's."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

from ...engine.features import features_of
from ...model import checks
from ...model.advice import check_timestep
from ...model.recording import Checkpoints, Plan
from ...model.system import Model
from ...model.topologies import TopologyReaction
from ..arguments import check_not_site, checked_path
from ..types import FilePath, Length, Time
from ..unit_system import LENGTH, TIME, UnitSystem

Action = Callable[[], None]

_MOST_BREAKABLE_PAIRS = 4096


class BreakConfig:
    """The bonds that `break_bonds` may break. Numbers are bare."""

    def __init__(self) -> None:
        self._pairs: dict[frozenset[int], tuple[float, float]] = {}

    def add_breakable_pair(
        self, type1: int, type2: int, threshold_energy: float, rate: float
    ) -> None:
        """A bond between two species ids breaks at `rate` while its energy is above a threshold."""
        pair = frozenset((checks.whole("type1", type1), checks.whole("type2", type2)))
        checks.whole(
            "the number of breakable pairs", len(self._pairs) + 1, 0, _MOST_BREAKABLE_PAIRS
        )
        self._pairs[pair] = (
            checks.finite("threshold_energy", threshold_energy),
            checks.non_negative("rate", rate),
        )


class Actions:
    """Each method returns a function that carries the action out."""

    def __init__(self, act: Callable[..., None], model: Model, units: UnitSystem) -> None:
        self._act, self._model, self._units = act, model, units

    def initialize_kernel(self) -> Action:
        """Hands the particles to the engine, and checks them."""
        return partial(self._act, "check")

    def create_neighbor_list(self, interaction_distance: Length) -> Action:
        """The engine keeps its search valid by itself, so the three list actions change nothing."""
        self._units.number(
            "interaction_distance", interaction_distance, LENGTH, checks.non_negative
        )
        return self.update_neighbor_list()

    def update_neighbor_list(self) -> Action:
        """Does nothing, as the search keeps itself valid."""
        return lambda: None

    clear_neighbor_list = update_neighbor_list

    def integrator_euler_brownian_dynamics(self, time_step: Time) -> Action:
        """Moves every particle for the time `time_step`, under the forces last calculated."""
        return partial(self._act, "diffuse", self._timestep(time_step))

    def calculate_forces(self) -> Action:
        """Calculates the forces at the present positions."""
        return partial(self._act, "calculate_forces")

    def reaction_handler_gillespie(self, time_step: Time) -> Action:
        """Lets free particles react for the time `time_step`."""
        return partial(self._act, "react_particles", self._timestep(time_step), False)

    reaction_handler_uncontrolled_approximation = reaction_handler_gillespie

    def reaction_handler_detailed_balance(self, time_step: Time) -> Action:
        """Likewise, with reversible pairs of reactions in detailed balance."""
        features_of(self._model, Plan(0, 0.0, detailed_balance=True))  # refuses what it cannot pair
        return partial(self._act, "react_particles", self._timestep(time_step), True)

    def topology_reaction_handler(self, time_step: Time) -> Action:
        """Lets topologies react for the time `time_step`."""
        return partial(self._act, "react_topologies", self._timestep(time_step))

    def break_bonds(self, time_step: Time, break_config: BreakConfig) -> Action:
        """Lets the bonds that `break_config` names break, for the time `time_step`."""
        names, none, reactions = self._model.species_names, (None, None), []
        for pair, (threshold, rate) in break_config._pairs.items():
            species = (
                names[min(pair) % len(names)],
                names[checks.whole("a species id", max(pair), 0, len(names) - 1)],
            )
            for name in species:
                check_not_site("break_config", self._model.species[self._model.species_ids[name]])
            reactions.append(
                TopologyReaction(
                    "break_bonds",
                    "breaking",
                    rate,
                    species,
                    none,
                    none,
                    none,
                    threshold_energy=threshold,
                )
            )
        return partial(self._act, "break_bonds", self._timestep(time_step), reactions)

    def evaluate_observables(self) -> Callable[[int], None]:
        """The function takes a step number, and measures the observables that are due at it."""
        return lambda step: self._act("observe", checks.whole("the step", step))

    def make_checkpoint(self, base_path: FilePath, max_n_saves: int) -> Callable[[int], None]:
        """The function takes a step number, and writes a checkpoint into the folder `base_path`."""
        checkpoints = Checkpoints(
            checked_path("base_path", base_path), checks.whole("max_n_saves", max_n_saves)
        )
        if not os.path.isdir(checkpoints.directory):
            raise checks.refuse("base_path", checkpoints.directory, "create that folder first")
        return lambda step: self._act("checkpoint", checks.whole("the step", step), checkpoints)

    def _timestep(self, given: object) -> float:
        timestep = self._units.number("time_step", given, TIME, checks.non_negative)
        check_timestep(self._model, timestep)
        return timestep
