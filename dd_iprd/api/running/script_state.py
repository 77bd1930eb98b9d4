"""What a restart gives back to the user's side of a simulation."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.recording import Plan
from ...model.system import Model
from .pending_particles import PendingParticles


def calls_functions(model: Model, plan: Plan) -> bool:
    has_rate_functions = any(reaction.rate is None for reaction in model.topology_reactions)
    return has_rate_functions or any(observable.has_callback for observable in plan.observables)


@dataclass
class ScriptState:
    additions: PendingParticles
    vertex_data: dict[int, str]
    has_functions: bool
    """Then they may draw from the global generators."""

    def save(self) -> dict[str, Any]:
        saved: dict[str, Any] = {
            "next_id": self.additions.next_id,
            "vertices": [(id, str(text)) for id, text in self.vertex_data.items()],
        }
        if self.has_functions:
            name, key, *rest = np.random.get_state()
            saved |= {"numpy": [name, np.asarray(key).tolist(), *rest], "random": random.getstate()}
        return saved

    def recall(self, saved: dict[str, Any]) -> None:
        self.additions.next_id = saved["next_id"]
        self.vertex_data.update(saved["vertices"])
        if "numpy" in saved:
            version, words, spare = saved["random"]
            random.setstate((version, tuple(words), spare))
            np.random.set_state(tuple(saved["numpy"]))
