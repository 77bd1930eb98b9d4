"""What a restart gives back to the user's side of a simulation."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.events import Settings
from ...model.recording import Plan
from ...model.system import Model, from_plain
from .pending_particles import PendingParticles
from .stages import Staging


def calls_functions(model: Model, plan: Plan) -> bool:
    has_rate_functions = any(reaction.rate is None for reaction in model.topology_reactions)
    return has_rate_functions or any(observable.has_callback for observable in plan.observables)


@dataclass
class ScriptState:
    additions: PendingParticles
    vertex_data: dict[int, str]
    has_functions: bool
    """Then they may draw from the global generators."""
    staging: Staging
    set_parameters: Callable[[Settings, str], None]
    """A callback may have set some."""

    def save(self) -> dict[str, Any]:
        saved: dict[str, Any] = {
            "next_id": self.additions.next_id,
            "vertices": [(id, str(text)) for id, text in self.vertex_data.items()],
        }
        if self.staging.settings:
            saved["parameters"] = self.staging.settings, self.staging.stages.since
        if self.has_functions:
            name, key, *rest = np.random.get_state()
            saved |= {"numpy": [name, np.asarray(key).tolist(), *rest], "random": random.getstate()}
        return saved

    def recall(self, saved: dict[str, Any]) -> None:
        self.additions.next_id = saved["next_id"]
        self.vertex_data.update(saved["vertices"])
        if self.has_functions and "parameters" in saved:
            self.set_parameters(*from_plain(saved["parameters"]))
        if "numpy" in saved:
            version, words, spare = saved["random"]
            random.setstate((version, tuple(words), spare))
            np.random.set_state(tuple(saved["numpy"]))
