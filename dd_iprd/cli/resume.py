"""The `resume` command."""

import os
from argparse import Namespace

from ..api.batches.replica_sets import stored_recipe
from ..api.running import resuming
from ..api.warning import warn
from ..storage.resuming import mend
from .options import apply_options
from .replicas import run_replicas
from .scan import resume_scan


def resume(arguments: Namespace) -> None:
    if os.path.isdir(arguments.file):
        resume_scan(arguments)
        return
    for warning in mend(arguments.file):
        warn(warning)
    if recipe := stored_recipe(arguments.file):
        run_replicas(arguments.file, recipe, arguments, is_new=False)
        return
    simulation = resuming.resume(arguments.file)
    apply_options(arguments, simulation)
    simulation.run(show_summary="quiet" not in arguments)
