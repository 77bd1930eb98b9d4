"""The `run` command, and what happens without a command."""

import itertools
import os
from argparse import Namespace
from pathlib import Path

from ..api.model_file import example_paths, load
from ..api.simulation import Simulation
from ..engine.resources import MOST_THREADS
from ..formats.overrides import parse_overrides
from ..model import checks
from ..model.errors import InputError
from ..model.recording import MOST_STEPS
from .replicas import run_replicas
from .script import run_script

_NEXT_STEPS = """
Try next:
  python -m dd_iprd info {output:<22}describe this run
  mpirun -n 2 python -m dd_iprd {space:<15}get the same digest on two ranks
  python -m dd_iprd examples abc {space:<14}copy the model out, to edit it
  python -m dd_iprd run abc.toml --output my.h5"""


def run_default(arguments: Namespace) -> None:
    arguments.model = example_paths()["abc"]
    if "output" not in arguments and "overwrite" not in arguments:
        names = itertools.chain(["abc.h5"], (f"abc-{n}.h5" for n in itertools.count(2)))
        arguments.output = next(name for name in names if not os.path.lexists(name))
    run(arguments)
    if "quiet" not in arguments:
        print(_NEXT_STEPS.format(output=getattr(arguments, "output", "abc.h5") + " ", space=""))


def run(arguments: Namespace) -> int | None:
    if str(arguments.model).lower().endswith(".py"):
        return run_script(arguments)
    if arguments.script_arguments:
        raise InputError("only a Python script takes arguments after `--`; remove them.")
    simulation = prepare(arguments, vars(arguments).get("seed"))
    if "replicas" in arguments:
        run_replicas(arguments, simulation, prepare)
    else:
        simulation.run(show_summary="quiet" not in arguments)
    return None


def prepare(arguments: Namespace, seed: int | None) -> Simulation:
    """The model's simulation, with the options applied."""
    options = vars(arguments)
    overrides = parse_overrides(options.get("set", []))
    if "steps" in options:
        checks.whole("--steps", arguments.steps, 0, MOST_STEPS)
    simulation = load(arguments.model, seed=seed, overrides=overrides)
    simulation._default_steps = n_steps = (
        int(arguments.steps) if "steps" in options else simulation._default_steps
    )
    if n_steps is None:
        raise InputError(
            f"{arguments.model} gives no length; add steps to its [run], or use --steps."
        )
    if "threads" in options:
        simulation.kernel_configuration.n_threads = checks.whole(
            "--threads", arguments.threads, 1, MOST_THREADS
        )
    simulation.output_file = output = options.get("output", Path(arguments.model).stem + ".h5")
    if not output or (
        os.path.exists(output)
        and os.path.exists(arguments.model)
        and os.path.samefile(output, arguments.model)
    ):
        raise checks.refuse("--output", output, "name a file other than the model")
    simulation.overwrite, simulation.compress = "overwrite" in options, "compress" in options
    simulation.show_progress = "quiet" not in options
    if not simulation.observe._subscriptions:
        simulation.observe.number_of_particles(
            max(n_steps // 100, 1), simulation._model.species_names
        )
        simulation.record_trajectory(max(n_steps // 10, 1))
    return simulation
