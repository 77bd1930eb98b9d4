"""The `run` command, and what happens without a command."""

import itertools
import os
from argparse import Namespace

from ..api.batches.replica_sets import new_recipe, stored_recipe
from ..api.building.model_file import example_paths, model_name, read_model
from ..api.warning import warn
from ..formats.overrides import parse_overrides
from ..model import checks
from ..model.errors import InputError
from ..model.system import as_plain
from ..storage.resuming import changed, first_change, prepare_to_go_on
from .options import prepare
from .replicas import run_replicas
from .script import run_script

_NEXT_STEPS = """
Try next:
  python -m dd_iprd info {output:<22}describe this run
  python -m dd_iprd report {output:<20}see it, in a page for any browser
  mpirun -n 2 python -m dd_iprd {space:<15}get the same digest on two ranks
  python -m dd_iprd examples abc {space:<14}copy the model out, to edit it
  python -m dd_iprd run abc.toml --output my.h5"""


def run_default(arguments: Namespace) -> None:
    arguments.model = example_paths()["abc"]
    if "output" not in arguments and not {"overwrite", "resume"} & vars(arguments).keys():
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
    options = vars(arguments)
    top = read_model(arguments.model, parse_overrides(options.get("set", [])))
    simulation = prepare(top, arguments, options.get("seed"))
    simulation.output_file = output = options.get(
        "output", model_name(str(arguments.model)) + ".h5"
    )
    if not output or (os.path.exists(output) and os.path.samefile(output, top.path)):
        raise checks.refuse("--output", output, "name a file other than the model")
    if "replicas" not in options:
        if simulation.resume:
            simulation._fit_rates()
            counts = simulation._additions.counts
            placement = simulation._additions.placement.summary(simulation._relaxes_first)
            for warning in prepare_to_go_on(output, simulation._model, counts, placement):
                warn(warning)
        simulation.run(show_summary="quiet" not in options)
    elif simulation.resume and (recipe := stored_recipe(output)):
        for what, former, present in (
            ("model", recipe["model"]["values"], top.values),
            ("meshes", [*recipe.get("meshes", {}).values()], as_plain([*top.meshes.values()])),
            ("size", {"--replicas": recipe["count"]}, {"--replicas": arguments.replicas}),
            ("seed", {"--seed": recipe["seed"]}, {"--seed": options.get("seed", recipe["seed"])}),
        ):
            if change := first_change(former, present):
                raise changed(f"the set in {output!r}", f"{what} ({change})")
        run_replicas(output, recipe, arguments, is_new=False)
    else:
        recipe = new_recipe(top, arguments.replicas, simulation)
        run_replicas(output, recipe, arguments, is_new=True)
    return None
