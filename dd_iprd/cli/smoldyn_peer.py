"""Runs a configuration of Smoldyn behind the few names of our interface that `bench` uses.

It is loaded by its path, under a Python that has Smoldyn but perhaps not dd_iprd.
"""

import os
import tempfile
from types import SimpleNamespace
from typing import Any

import smoldyn

_MOST_STEPS = 1e12


class Simulation:
    """The first run sets Smoldyn up, as its radii depend on the time step."""

    def __init__(self, configuration: str) -> None:
        self.kernel_configuration = SimpleNamespace()
        self._configuration, self._n_steps = configuration, 0
        self._simulation: Any = None

    def run(self, n_steps: int, timestep: float, show_summary: bool) -> None:
        if self._simulation is None:
            times = f"time_start 0\ntime_stop {_MOST_STEPS * timestep}\ntime_step {timestep}"
            with tempfile.TemporaryDirectory() as folder:
                with open(path := os.path.join(folder, "model.txt"), "w") as file:
                    file.write(f"{self._configuration}\n{times}\nend_file\n")
                self._simulation = smoldyn.Simulation.fromFile(path, "wtq")
        self._n_steps += n_steps
        # It stops at the first step that is not before this time.
        if (code := self._simulation.runSimUntil((self._n_steps - 0.5) * timestep)).name != "ok":
            raise RuntimeError(f"Smoldyn stopped with {code}")
