"""The options that several commands share."""

from argparse import Namespace
from typing import Any

from ..api.batches.models import length_of, record_by_default
from ..api.batches.worker import Options
from ..api.building.model_file import build
from ..api.running.settings import steps_or_wall_time, wall_time
from ..api.running.simulation import Simulation
from ..engine.resources import MOST_THREADS
from ..formats.toml_file import Table
from ..model import checks
from ..model.recording import MOST_STEPS


def restart_settings(arguments: Namespace) -> dict[str, Any]:
    """Checked values, under the names of a simulation's attributes."""
    checks_by_name: dict[str, Any] = {
        "checkpoint_every": steps_or_wall_time,
        "max_wall_time": wall_time,
        "resume": checks.flag,
    }
    return {
        name: check("--" + name.replace("_", "-"), getattr(arguments, name))
        for name, check in checks_by_name.items()
        if name in arguments
    }


def given_radii(arguments: Namespace) -> dict[str, float]:
    radii = {}
    for setting in arguments.radius:
        name, _, number = setting.rpartition("=")
        try:
            radii[name] = float(number)
        except ValueError:
            remedy = "write SPECIES=R, with a bare number in the model's unit, as in A=1.5"
            raise checks.refuse("--radius", setting, remedy) from None
    return radii


def apply_options(arguments: Namespace, simulation: Simulation) -> None:
    if "steps" in arguments:
        simulation._default_steps = checks.whole("--steps", arguments.steps, 0, MOST_STEPS)
    if "threads" in arguments:
        simulation.kernel_configuration.n_threads = checks.whole(
            "--threads", arguments.threads, 1, MOST_THREADS
        )
    vars(simulation).update(restart_settings(arguments))
    simulation.show_progress = "quiet" not in arguments


def prepare(top: Table, arguments: Namespace, seed: int | None) -> Simulation:
    """A model's simulation, with the options applied. It still needs its output file."""
    simulation = build(top, seed)
    apply_options(arguments, simulation)
    simulation.overwrite, simulation.compress = "overwrite" in arguments, "compress" in arguments
    record_by_default(simulation, length_of(simulation, top.path))
    return simulation


def batch_options(arguments: Namespace) -> Options:
    restarts, n_threads = restart_settings(arguments), vars(arguments).get("threads")
    return Options(
        None if n_threads is None else checks.whole("--threads", n_threads, 1, MOST_THREADS),
        restarts.get("checkpoint_every"),
        restarts.get("max_wall_time"),
        compress="compress" in arguments,
        show_progress="quiet" not in arguments,
    )
