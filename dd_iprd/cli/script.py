"""`run SCRIPT.py`: runs a ReaDDy script once, on rank 0, while the other ranks serve it."""

import os
import random
import runpy
import sys
import traceback
from argparse import Namespace

import numpy as np

from ..api.peers.readdy_paths import stand_in_for_readdy
from ..api.running.settings import Defaults
from ..engine.resources import MOST_THREADS
from ..model import checks
from ..model.errors import InputError, RunStopped
from .options import restart_settings

_OPTIONS = (
    "handler",
    "command",
    "model",
    "script_arguments",
    "seed",
    "threads",
    "checkpoint_every",
    "max_wall_time",
    "resume",
    "no_readdy_layout",
)


def run_script(arguments: Namespace) -> int:
    """Returns the exit code."""
    script = arguments.model
    if not os.path.isfile(script):
        raise InputError(f"there is no script {script!r}; check its name and folder.")
    for option in sorted(vars(arguments).keys() - set(_OPTIONS)):
        raise InputError(
            f"--{option.replace('_', '-')} does not apply to a script, which decides that itself; "
            "put the script's own arguments after `--`."
        )
    if "threads" in arguments:
        Defaults.n_threads = checks.whole("--threads", arguments.threads, 1, MOST_THREADS)
    if "seed" in arguments:
        Defaults.seed = seed = checks.whole("--seed", arguments.seed, 0, 2**64 - 1)
        # Scripts place their particles with these.
        random.seed(seed)
        np.random.seed(divmod(seed, 2**32))
    Defaults.settings = restart_settings(arguments)
    if "no_readdy_layout" in arguments:
        Defaults.settings["readdy_layout"] = False
    Defaults.pass_to_workers()
    stand_in_for_readdy()
    sys.argv = [script, *arguments.script_arguments]
    sys.path.insert(0, os.path.dirname(os.path.abspath(script)))
    pid, code = os.getpid(), _execute(script)
    if os.getpid() != pid:  # a fork of the script's, which must not take leave of the other ranks
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    return code


def _execute(script: str) -> int:
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as ending:
        if ending.code is None or isinstance(ending.code, int):
            return ending.code or 0
        print(ending.code, file=sys.stderr)
        return 1
    except RunStopped:
        raise
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_frame.f_code.co_filename != script:
            trace = trace.tb_next
        traceback.print_exception(type(error), error, trace)
        return 1
    return 0
