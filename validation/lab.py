"""Runs experiments, in the interface that dd_iprd and ReaDDy share where both must run them.

Under a Python that has ReaDDy, this file runs one: python lab.py MODULE FUNCTION ARGUMENTS
"""

import importlib
import itertools
import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# The benchmark spheres of both ReaDDy papers, in nm and ns.
RADII = {"A": 1.5, "B": 3.0, "C": 3.12}
DIFFUSION = {"A": 0.1431, "B": 0.0716, "C": 0.06882}
PAIR_VOLUME = 4 / 3 * np.pi * (RADII["A"] ** 3 + RADII["B"] ** 3)
STIFFNESS = 10.0


@dataclass
class Lab:
    program: Any
    is_short: bool = False
    readdy_python: str | None = None
    is_wrong: bool = False

    def pick(self, full: Any, short: Any) -> Any:
        return short if self.is_short else full

    def spoil(self, right: Any, wrong: Any) -> Any:
        """For the one mistake in each case that its checks must notice."""
        return wrong if self.is_wrong else right

    def unitless(self, side: float, periodic: bool = True, kbt: float = 1.0) -> Any:
        system = self.program.ReactionDiffusionSystem(
            [side] * 3, periodic_boundary_conditions=[periodic] * 3, unit_system=None
        )
        system.kbt = kbt
        return system

    def spheres(self, side: float, repel: bool, periodic: bool = True) -> Any:
        system = self.program.ReactionDiffusionSystem([side] * 3, 293.0, [periodic] * 3)
        for name, constant in DIFFUSION.items():
            system.add_species(name, constant)
        for a, b in itertools.combinations_with_replacement(RADII if repel else (), 2):
            system.potentials.add_harmonic_repulsion(a, b, STIFFNESS, RADII[a] + RADII[b])
        return system

    def start(
        self, system: Any, side: float, counts: dict[str, int], seed: int = 1, **settings: Any
    ) -> Any:
        """With particles at random in a cube."""
        if self.program.__name__ == "dd_iprd":
            settings["seed"] = seed
        simulation = system.simulation(
            **{"reaction_handler": "UncontrolledApproximation"} | settings
        )
        simulation.show_progress, random = False, np.random.default_rng(seed)
        for name, count in counts.items():
            simulation.add_particles(name, random.uniform(-side / 2, side / 2, (count, 3)))
        return simulation

    def with_readdy(self, experiment: Callable[..., Any], *arguments: Any) -> Any:
        """The array that `experiment(lab, *arguments)` returns under ReaDDy; None without it."""
        if not self.readdy_python:
            return None
        words = experiment.__module__, experiment.__name__, json.dumps(arguments)
        done = subprocess.run(
            [self.readdy_python, __file__, *words], stdout=subprocess.PIPE, text=True, check=True
        )
        return np.array(json.loads(done.stdout.partition("RESULT")[2].splitlines()[0]))


def watch(
    observe: Callable[..., None], stride: int, *arguments: Any, keep: Any = np.array
) -> list[Any]:
    """The list that an observable's samples will go into."""
    samples: list[Any] = []
    observe(stride, *arguments, callback=lambda sample: samples.append(keep(sample)), save=None)
    return samples


def watch_positions(simulation: Any, stride: int) -> list[Any]:
    def plain(vectors: Any) -> Any:
        return np.array([(v[0], v[1], v[2]) for v in vectors])

    return watch(simulation.observe.particle_positions, stride, keep=plain)


def run(simulation: Any, duration: float, timestep: float) -> None:
    simulation.run(round(duration / timestep), timestep, show_summary=False)


def mass_action(times: Any, total: float, on: float, off: float) -> Any:
    """A(t) for A + B <-> C, from `total` each of A and B."""
    from scipy.integrate import odeint

    return odeint(lambda a, _: off * (total - a) - on * a * a, total, times, rtol=1e-9).ravel()


if __name__ == "__main__":
    module, function, arguments = sys.argv[1:]
    experiment = getattr(importlib.import_module(module), function)
    result = experiment(Lab(importlib.import_module("readdy")), *json.loads(arguments))
    print("RESULT", json.dumps(np.asarray(result).tolist()))
