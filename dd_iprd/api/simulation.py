"""`Simulation`: particles in a frozen model, and the runs that advance them."""

import secrets
from typing import Any

import numpy as np

from ..engine.engine import Engine
from ..engine.observables import Sample
from ..halo.crew import the_crew
from ..model import checks
from ..model.advice import check_timestep
from ..model.errors import InputError
from ..model.recording import MOST_STEPS, Output, Plan, trajectory_series
from ..model.system import Model
from ..storage.writer import check_output
from .additions import Additions
from .display import Display
from .geometry import checked_shape
from .observe import Observe
from .particles import Particle
from .settings import KernelConfiguration, Setting, at_least_one, choice, path
from .unit_system import LENGTH, TIME, HasUnits, UnitSystem


class Simulation(HasUnits):
    """Made by `system.simulation()` or `dd_iprd.load()`.

    When a script runs on several ranks, `run` and the `current_` queries are collective, and rank
    0's particles, settings and arguments are the ones that count.
    """

    output_file = Setting("", path)
    overwrite = Setting(False, checks.flag)
    compress = Setting(False, checks.flag)
    integrator = choice("EulerBDIntegrator")
    reaction_handler = choice("Gillespie", "UncontrolledApproximation")
    evaluate_topology_reactions = Setting(True, checks.flag)
    evaluate_forces = Setting(True, checks.flag)
    evaluate_observables = Setting(True, checks.flag)
    show_progress = Setting(True, checks.flag)
    progress_output_stride = Setting(10, at_least_one)
    """A hint for ReaDDy's progress bar. Ours follows the clock, so this has no effect."""

    def __init__(self, model: Model, unit_system: UnitSystem, seed: int | None) -> None:
        self._model, self._unit_system, self._crew = model, unit_system, the_crew()
        self._observe, self._additions = Observe(model), Additions(model)
        self._kernel_configuration = KernelConfiguration()
        self._skin = 0.0
        self._default_steps: int | None = None
        self._default_timestep: float | None = None

        def start() -> tuple[int, int]:
            chosen = (
                secrets.randbits(63) if seed is None else checks.whole("seed", seed, 0, 2**64 - 1)
            )
            return chosen, self._crew.create(self, Engine, model, chosen)

        self._seed, self._engine = self._crew.on_root(start)

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def observe(self) -> Observe:
        return self._observe

    @property
    def kernel_configuration(self) -> KernelConfiguration:
        return self._kernel_configuration

    @property
    def skin(self) -> Any:
        """A hint for ReaDDy's neighbour search. Ours tunes itself, so this has no effect."""
        return self._unit_system.attach(self._skin, LENGTH)

    @skin.setter
    def skin(self, value: Any) -> None:
        self._skin = self._unit_system.number("skin", value, LENGTH, checks.non_negative)

    def add_particle(self, type: str, position: Any) -> None:
        positions = np.array([self._unit_system.vector("position", position)])
        self._additions.add_placed(self._free_species(type), positions)

    def add_particles(self, type: str, positions: Any) -> None:
        """`positions` is (n, 3). On periodic axes they are wrapped into the box."""
        positions = self._unit_system.points("positions", positions)
        self._additions.add_placed(self._free_species(type), positions)

    def add_random_particles(self, type: str, count: int, region: Any = None) -> None:
        """Uniform in a shape from `system.geometry`, or in the box. Each rank makes its share."""
        shape = self._model.box.as_cuboid() if region is None else checked_shape("region", region)
        self._additions.add_random(self._free_species(type), checks.whole("count", count), shape)

    def _free_species(self, name: object) -> str:
        return checks.one_of("type", name, self._model.species_ids, "species")

    @property
    def current_particles(self) -> list[Particle]:
        """All particles in id order, on every rank."""
        records, names = self._ask("all_records"), self._model.species_names
        columns = records["position"].copy(), records["species"].tolist(), records["id"].tolist()
        return [
            Particle(pos, names[species], id) for pos, species, id in zip(*columns, strict=True)
        ]

    def record_trajectory(self, stride: int = 1, name: str = "", chunk_size: int = 1000) -> None:
        """Stores all particles every `stride` steps. Chunks size themselves, whatever is asked."""
        series = trajectory_series(name and checks.text("name", name))
        self._observe._add("trajectory", stride, series, None, lambda sample: sample)

    def run(
        self, n_steps: int | None = None, timestep: Any = None, show_summary: bool = True
    ) -> None:
        """Advances the particles. Both numbers default to those of the model file, if there is one.

        Steps count from 0 in each run, while the random numbers carry on.
        """

        def lead() -> None:
            plan = self._plan(n_steps, timestep)
            with Display(
                self._model, plan, self.show_progress, show_summary, self._receive
            ) as display:
                display.end(self._ask("run", plan, audience=display))

        self._crew.on_root(lead)
        self._additions.clear()

    def _plan(self, n_steps: object, timestep: object) -> Plan:
        n_steps = self._default_steps if n_steps is None else n_steps
        timestep = self._default_timestep if timestep is None else timestep
        if n_steps is None or timestep is None:
            raise InputError("a run needs a number of steps and a timestep; give both.")
        output = (
            Output(self.output_file, self.compress, self.overwrite) if self.output_file else None
        )
        n_threads = self.kernel_configuration.n_threads
        plan = Plan(
            checks.whole("n_steps", n_steps, 0, MOST_STEPS),
            self._unit_system.number("timestep", timestep, TIME),
            tuple(s.observable for s in self._observe._subscriptions if self.evaluate_observables),
            output,
            None if n_threads == -1 else n_threads,
            self.evaluate_forces,
        )
        check_timestep(self._model, plan.timestep)
        if output:
            check_output(output)
        return plan

    def _ask(self, verb: str, *arguments: Any, **root_only: Any) -> Any:
        """Calls the engine, once it has all particles. Collective."""

        def lead() -> Any:
            self._additions.hand_to(self._call)
            return self._call(verb, *arguments, **root_only)

        answer = self._crew.on_root(lead)
        self._additions.clear()
        return answer

    def _call(self, verb: str, *arguments: Any, **root_only: Any) -> Any:
        return self._crew.call(self._engine, verb, *arguments, **root_only)

    def _receive(self, index: int, sample: Sample) -> None:
        subscription = self._observe._subscriptions[index]
        assert subscription.callback is not None
        subscription.callback(subscription.present(sample))
        self._additions.hand_to(self._call)
