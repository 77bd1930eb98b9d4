"""`Simulation`: the runs that advance a population."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any, Unpack

from ...engine.features import features_of
from ...engine.observables.meters import Sample
from ...model import checks
from ...model.advice import check_timestep
from ...model.errors import InputError, RunStopped
from ...model.events import Settings, SimulatedTime
from ...model.recording import (
    MOST_STEPS,
    Observable,
    Output,
    Plan,
    Restarts,
    trajectory_series,
)
from ...model.system import Model
from ...storage.outputs import check_output
from ...storage.resuming import prepare_to_go_on
from ..notebook import simulation_html, simulation_line
from ..peers.readdy_context import InnerSimulation, UnitConfiguration
from ..reading.trajectory import Trajectory
from ..types import FilePath, Measure, Time
from ..unit_system import TIME, UnitSystem
from ..warning import warn
from .checkpoints import add_from_checkpoint, check_resumable, checkpoint_steps, latest_checkpoint
from .chosen_step import chosen_timestep
from .custom_loop import Actions
from .display import Display
from .observe import Observe
from .placement import Placement
from .ranks import group_of, warn_if_ranks_differ
from .recipes import Functions
from .run_settings import RunSettings
from .script_state import ScriptState, calls_functions
from .stages import Refit, Staging, check_regions
from .timing import Times


class Simulation(RunSettings):
    """Particles that move and react by a model. Made by `system.simulation()` or `dd_iprd.load()`.

    When a script runs on several ranks, every rank must call the methods that are marked
    collective. Rank 0's particles, settings and arguments are the ones that count.
    """

    def __init__(
        self,
        model: Model,
        units: UnitSystem,
        functions: Functions,
        seed: int | None,
        comm: object = None,
    ) -> None:
        group = None if comm is None else group_of(comm)
        super().__init__(model, units, functions, seed, group)
        parts = {f.name.replace("_", " "): getattr(model, f.name) for f in fields(model)}
        warn_if_ranks_differ(self._dispatcher, parts | {"seeds": seed})
        self._compares_counts = True
        """Until rank 0 may have added particles on its own, from a file or in a callback."""
        self._is_in_callback = self._is_running = False
        self._warn_of_later_changes: Callable[[], None] = lambda: None
        """Of those to the system that this was made of."""
        self._refit: Refit | None = None
        """None in a simulation that was made of a stored run."""
        self._fitted_timestep = 0.0
        self._timestep_note = ""
        """The default time step and its cause, if that was chosen."""
        self._has_new_rates = self._resumes_experiment = False
        self._staging = Staging(model)
        self._last_run: tuple[Plan, Fraction] | None = None
        """On rank 0, with the time at which it began."""
        check_regions(model, self._additions.start_checks)
        self._observe = Observe(model, units)
        self._take_defaults(bool(group and group.has_others_beside))
        self._is_in_custom_loop = False
        self._relaxes_first = False
        self._default_steps: int | None = None
        self._default_timestep: float | None = None

    def __repr__(self) -> str:
        return simulation_line(self)

    def _repr_html_(self) -> str:
        return simulation_html(self)

    @property
    def observe(self) -> Observe:
        """Chooses what runs measure, store and pass to callbacks."""
        return self._observe

    def record_trajectory(
        self,
        stride: int = 1,
        name: str = "",
        chunk_size: int = 1000,
        *,
        unwrapped: bool = False,
        **times: Unpack[Times],
    ) -> None:
        """Stores all particles every `stride` steps. Chunks size themselves, whatever is asked.

        `interval`, `start` and `stop` are as for observables. `unwrapped` positions go on across
        periodic faces, and a product goes on from its first educt.
        """
        series = trajectory_series(name and checks.text("name", name))
        steps = None if stride == 1 and times.get("interval") is not None else stride
        options = {"unwrapped": True} if checks.flag("unwrapped", unwrapped) else {}
        self._observe._add("trajectory", steps, times, series, None, lambda x: x, **options)

    @staticmethod
    def list_checkpoints(file_name: FilePath) -> list[dict[str, int]]:
        """The "number" and the "step" of each checkpoint in a file."""
        return Trajectory(file_name).list_checkpoints()

    @staticmethod
    def list_checkpoint_files(directory_name: FilePath) -> list[str]:
        """The paths of the readable checkpoint files in a folder."""
        return list(checkpoint_steps(directory_name))

    @staticmethod
    def get_latest_checkpoint_file(directory_name: FilePath) -> str:
        """The path of the file in a folder whose checkpoint has the highest step."""
        return latest_checkpoint(directory_name)

    def load_particles_from_checkpoint(self, file_name: FilePath, n: int | None = None) -> None:
        """Adds its particles, topologies and molecules, matched by name, with new ids. Collective.

        `n` is the number of the checkpoint within the file, and the last by default.
        """
        self._compares_counts = False
        self._additions.start_checks.has_checkpoint = True
        self._on_root(lambda: add_from_checkpoint(self, file_name, n))

    def load_particles_from_latest_checkpoint(self, directory_name: FilePath) -> None:
        """Likewise, from the file that `get_latest_checkpoint_file` names. Collective."""
        self._compares_counts = False
        self._additions.start_checks.has_checkpoint = True
        self._on_root(lambda: add_from_checkpoint(self, latest_checkpoint(directory_name), None))

    def relax(self, max_sweeps: int = 10_000) -> None:
        """Removes overlaps, by trial moves that are made if they lower the energy by over kT.

        Particles that nothing presses on stay where they are. Collective.
        """
        self._advance(lambda: self._relax(max_sweeps))

    def _relax(self, max_sweeps: int = 10_000) -> None:
        max_sweeps = checks.whole("max_sweeps", max_sweeps, 1)
        if self._is_in_custom_loop:
            raise InputError("relax() cannot be called in a custom loop; call it before.")
        self._has_loop = self._relaxes_first = False
        self._additions.start_checks.forget_places()
        if not self._call("relax", max_sweeps, self._n_threads):
            warn(
                f"overlaps remain after {max_sweeps:,} sweeps; relax for longer, or lower the "
                "density."
            )

    def _fit_rates(self, timestep: float = 0.0) -> None:
        """To the particles, the handler and any new step. The engine gets them with a plan."""
        self._fitted_timestep = timestep or self._fitted_timestep
        model = self._fitted(self._model, self._refit)
        self._has_new_rates |= model is not self._model
        self._model = model

    def _fitted(self, model: Model, refit: Refit | None) -> Model:
        is_balanced = self.reaction_handler == "DetailedBalance"
        return refit(model, is_balanced, self._fitted_timestep) if refit else model

    def _send_rates(self) -> None:
        if self._has_new_rates:
            self._call("set_model", self._model)
            self._has_new_rates = False

    def _choose_timestep(self, duration: object) -> tuple[float, str]:
        """And why. Not collective."""
        number = self._unit_system.number
        time = None if duration is None else number("duration", duration, TIME, checks.non_negative)
        is_balanced, times = self.reaction_handler == "DetailedBalance", self._observe._times
        return chosen_timestep(self._model, self._refit, self._staging, is_balanced, time, times)

    @property
    def time(self) -> Measure:
        """That of all runs so far. Events and the starts of observables go by it. Collective."""
        return self._unit_system.attach(float(self._on_root(self._simulated_time).now), TIME)

    def _simulated_time(self) -> SimulatedTime:
        return SimulatedTime(*self._call("time"))

    def set_parameters(self, values: Mapping[str, object]) -> None:
        """Changes rates, diffusion constants, force constants or the temperature. Collective.

        `values` is as for an event's `set`, such as {"reactions.bind.koff": "5 / s"}. They hold
        from the next step on, until an event or another call changes them.
        """

        def lead() -> None:
            done = self._simulated_time().events_done
            self._take_parameters(self._staging.after(self._model, values, done), str(done))

        self._on_root(lead)

    def _take_parameters(self, settings: Settings, since: str) -> None:
        """On rank 0. If they are refused, all stays as it was."""
        model, refit = self._staging.model_with(settings)
        model = self._fitted(model, refit)
        staging = copy.copy(self._staging)
        staging.begin_anew(settings, since)
        if self._is_running and self._last_run:
            plan = self._last_run[0]
            check_timestep(model, plan.timestep)
            features_of(model, plan)
            staging.prepare(model, plan, self._fitted, self._additions.next_id)
        self._call("set_model", model, staging.stages)
        self._model, self._refit = model, refit
        vars(self._staging).update(vars(staging))

    def run(
        self,
        n_steps: int | None = None,
        timestep: Time | None = None,
        show_summary: bool = True,
        *,
        duration: Time | None = None,
        show_system: bool = True,
    ) -> None:
        """Advances the particles by `n_steps` steps, each of the time `timestep`. Collective.

        Both default to those of the model file, if there is one, and else the time step is chosen.
        A `duration` gives the nearest number of steps. Steps count from 0 in each run, while the
        time and the random numbers carry on. `show_system` is an older name for `show_summary`.
        """
        n_steps = self._default_steps if n_steps is None and duration is None else n_steps
        default_note = self._timestep_note * (timestep is None)
        timestep = self._default_timestep if timestep is None else timestep

        def lead() -> None:
            if n_steps is not None and duration is not None:
                raise InputError("both duration and n_steps are given; leave out one.", "duration")
            if n_steps is None and duration is None:
                raise InputError("a run needs a number of steps or a duration; give one.")
            if self._is_in_custom_loop:
                raise InputError("run() cannot be called in a custom loop; use its actions.")
            if timestep is None:
                step, note = self._choose_timestep(duration)
            else:
                step, note = self._unit_system.number("timestep", timestep, TIME), default_note
            self._fit_rates(step)
            placement = self._additions.placement.summary(self._relaxes_first)
            if self.resume and self.output_file:
                for warning in prepare_to_go_on(self.output_file, self._model, None, placement):
                    warn(warning)
            now = self._start_time()
            plan = self._plan(self._steps_of(n_steps, duration, step), step, now=now)
            self._last_run = plan, now
            if plan.restarts.resumes:
                self._seed, model = check_resumable(
                    self._model, plan, self._given_seeds, self.output_file
                )
                self._call("set_model", model)
                self._additions.clear(with_topologies=True)
            self._additions.hand_to(self._call, with_topologies=True)
            if self._relaxes_first and not plan.restarts.resumes:
                self._relax()
            self._has_loop = False
            with self._display(plan, show_summary and show_system, placement) as display:
                display.timestep_note = note
                self._is_running = True
                try:
                    self._outcome = self._call("run", plan, audience=display)
                finally:
                    self._is_running = False
                display.end(self._outcome)
            self._additions.placement = Placement()

        counts = sorted(self._additions.counts.items()) if self._compares_counts else []
        warn_if_ranks_differ(
            self._dispatcher,
            {
                "numbers of particles": counts or None,
                "numbers of steps": n_steps,
                "durations": duration,
                "timesteps": timestep,
                "integrators": self.integrator,
                "reaction handlers": self.reaction_handler,
            },
        )
        self._advance(lead, supplies=False)
        self._seed = self._dispatcher.on_root(lambda: self._seed)

    def _steps_of(self, n_steps: object, duration: object, timestep: float) -> int:
        if duration is None:
            return checks.whole("n_steps", n_steps, 0, MOST_STEPS)
        time = self._unit_system.number("duration", duration, TIME, checks.non_negative)
        if time and not round(time / timestep):
            raise checks.refuse(
                "duration", duration, "that is under half a step, so check its unit"
            )
        return checks.whole("duration in steps", round(time / timestep), 0, MOST_STEPS)

    def _start_time(self) -> Fraction:
        """Of the next run, as far as observables need it. A resumed run keeps its own."""
        if not self._observe._has_windows:
            return Fraction(0)
        if self._last_run and self.resume and os.path.exists(self.output_file):
            plan, began = self._last_run
            if plan.output and plan.output.path == self.output_file:
                return began
        return self._simulated_time().now

    @property
    def _simulation(self) -> InnerSimulation:
        return InnerSimulation(self)

    @property
    def _unit_conf(self) -> UnitConfiguration:
        return UnitConfiguration.of(self._unit_system)

    @property
    def _actions(self) -> Actions:
        return Actions(self._act, self._model, self._unit_system)

    def _run_custom_loop(
        self, custom_loop_function: Callable[[], object], show_summary: bool = True
    ) -> None:
        """Opens the output, and calls a function that uses `_actions`, on rank 0."""

        def lead() -> None:
            plan = self._plan(0, 0.0)
            display = self._display(plan, show_summary)
            self._call("open_loop", plan, audience=display)
            self._has_loop = self._is_in_custom_loop = True
            try:
                custom_loop_function()
            except BaseException as error:
                is_stop = isinstance(error, RunStopped | KeyboardInterrupt)
                self._call("close_loop", str(error), is_stop)
                raise
            finally:
                self._has_loop = self._is_in_custom_loop = False
            self._outcome = self._call("close_loop", None)
            display.end(self._outcome)

        self._advance(lead)

    def _act(self, action: str, *arguments: Any) -> None:
        self._follow_process()
        timestep = arguments[0] if action in ("react_particles", "react_topologies") else 0.0
        is_fitted = timestep in (0.0, self._fitted_timestep)
        if self._has_loop and self._is_direct and is_fitted:
            try:
                self._call_here("act", action, *arguments)
            finally:
                if self._graph_of_particle is not None:
                    self._graph_of_particle = None
            return

        def lead() -> None:
            if not self._has_loop:  # outside a custom loop, nothing is stored
                plan = self._plan(0, 0.0, with_output=False)
                self._call("open_loop", plan, audience=self._display(plan, False))
                self._has_loop = True
            if not is_fitted:
                self._fit_rates(timestep)
                self._send_rates()
            self._call("act", action, *arguments)

        self._advance(lead)

    def _advance(self, lead: Callable[[], None], supplies: bool = True) -> None:
        """Runs `lead` on rank 0, if `supplies` once the engine has all particles and topologies."""

        def supply_and_lead() -> None:
            if supplies:
                self._additions.hand_to(self._call, with_topologies=True)
            lead()

        try:
            self._on_root(supply_and_lead)
        finally:
            self._graph_of_particle, self._compares_counts = None, False
        if not self._dispatcher.world.is_root:
            self._additions.clear(with_topologies=True)

    def _display(
        self, plan: Plan, show_summary: bool, placement: dict[str, Any] | None = None
    ) -> Display:
        memory = ScriptState(
            self._additions,
            self._scripts.vertex_data,
            calls_functions(self._model, plan),
            self._staging,
            self._take_parameters,
        )
        return Display(
            self._model,
            plan,
            self.show_progress,
            show_summary,
            self._receive,
            self._scripts,
            memory,
            placement,
        )

    def _plan(
        self, n_steps: int, timestep: float, with_output: bool = True, now: Fraction = Fraction(0)
    ) -> Plan:
        self._warn_of_later_changes()
        if self._model.events and not timestep:
            raise InputError(
                "a custom loop cannot carry out timed events; use run(), or leave the events out "
                "and call set_parameters in the loop."
            )
        observables = self._observe._observables(timestep, now) if self.evaluate_observables else ()
        output = Output(self.output_file, self.compress, self.overwrite)
        plan = Plan(
            n_steps,
            timestep,
            observables,
            output if output.path and with_output else None,
            self._n_threads,
            self.evaluate_forces,
            self.evaluate_topology_reactions,
            self.reaction_handler == "DetailedBalance",
            self._checkpoints,
            self._restarts() if timestep else Restarts(most_seconds=self.max_wall_time),
            self.integrator,
            self.readdy_layout,
            is_experiment=self._is_experiment(observables),
        )
        check_timestep(self._model, plan.timestep)
        self._fit_rates(timestep)
        self._send_rates()
        is_moving = plan.with_forces and (n_steps or not timestep) and not plan.restarts.resumes
        if is_moving and not self._relaxes_first:
            for doubt in self._additions.start_checks.doubts(self._seed):
                warn(doubt)
        features_of(self._model, plan)  # refuses those that have no meaning together
        if plan.output and not plan.restarts.resumes:
            check_output(output)
        if self._model.events:
            plan = replace(
                plan,
                stages=self._staging.prepare(
                    self._model, plan, self._fitted, self._additions.next_id
                ),
            )
        return plan

    def _is_experiment(self, observables: tuple[Observable, ...]) -> bool:
        has_amounts = any(o.kind == "concentration" or "region" in o.options for o in observables)
        is_timed = bool(self._model.events) or self._observe._has_windows
        return is_timed or has_amounts or self._has_concentrations or self._resumes_experiment

    def _check_plan(self) -> None:
        """For a model file, whose mistakes should show before a run. Not collective."""
        timestep = self._default_timestep
        assert timestep is not None
        self._fit_rates(timestep)
        self._observe._observables(timestep, Fraction(0))
        self._staging.prepare(
            self._model, self._bare_plan(timestep), self._fitted, self._additions.next_id
        )

    def _bare_plan(self, timestep: float) -> Plan:
        is_balanced = self.reaction_handler == "DetailedBalance"
        return Plan(0, timestep, detailed_balance=is_balanced, integrator=self.integrator)

    def _receive(self, index: int, sample: Sample) -> None:
        subscription = self._observe._subscriptions[index]
        assert subscription.callback is not None
        self._graph_of_particle = None
        self._is_in_callback = True
        try:
            subscription.callback(subscription.present(sample))
        finally:
            self._is_in_callback = False
        self._additions.hand_to(self._call, with_topologies=True)
