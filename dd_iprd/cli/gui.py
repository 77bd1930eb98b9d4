"""The `gui` command."""

import importlib.util
from argparse import Namespace

from ..halo.launch import the_world
from ..model import checks
from ..model.errors import InputError

_NEEDED = ("nicegui", "tomlkit", "gemmi")


def gui(arguments: Namespace) -> None:
    if the_world().size > 1:
        raise InputError("gui starts its own jobs; run it without mpirun or srun.")
    port = checks.whole("--port", arguments.port, 0, 65535)
    if missing := [name for name in _NEEDED if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"the workbench needs {', '.join(missing)}; install dd_iprd with its extra, as in "
            "`pip install 'dd_iprd[gui]'`."
        )
    from ..gui.server import serve

    serve(arguments.model, port, opens_browser=not arguments.no_browser)
