"""The `export` command."""

import os
import shutil
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from ..api.draft import warn
from ..api.trajectory import Trajectory
from ..api.unit_system import registry
from ..formats.readdy_writer import write_readdy
from ..formats.springsalad_folder import write_folder
from ..formats.springsalad_model import Scales
from ..model import checks
from ..model.errors import InputError


def _to_readdy(stored: Trajectory, path: str) -> None:
    for thing in write_readdy(stored._run, path):
        warn(f"ReaDDy's format has no place for {thing}, which is left out.")


def _to_springsalad(stored: Trajectory, path: str) -> None:
    units, scales = stored._run.model["units"], Scales(1.0, 1.0)
    if units:
        scales = Scales(
            *(
                registry().Quantity(1.0, units[key]).m_as(unit)
                for key, unit in (("length", "nm"), ("time", "s"))
            )
        )
    for kind in write_folder(stored._run.path, Path(path), scales):
        warn(f"the run did not record {kind}, so the files that need it are left out.")


_FORMATS: dict[str, tuple[str, Callable[[Trajectory, str], None]]] = {
    "readdy": ("_readdy.h5", _to_readdy),
    "springsalad": ("_FOLDER", _to_springsalad),
    "xyz": (".xyz", Trajectory.convert_to_xyz),
}


def export(arguments: Namespace) -> None:
    """Writes into a temporary folder, so that a failure leaves nothing half made or replaced."""
    ending, write = _FORMATS[checks.one_of("--to", arguments.to, _FORMATS, "format")]
    stored = Trajectory(arguments.file, replica=arguments.replica)
    target = Path(getattr(arguments, "output", Path(arguments.file).stem + ending))
    _check_target(target, arguments)
    try:
        with tempfile.TemporaryDirectory(prefix=".export", dir=target.parent) as folder:
            write(stored, os.path.join(folder, target.name))
            moves = [(made, target.with_name(made.name)) for made in sorted(Path(folder).iterdir())]
            for _, place in moves:
                _check_target(place, arguments)
            for made, place in moves:
                shutil.move(made, place)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"{str(target)!r} cannot be written ({cause}); choose another --output."
        ) from None
    print(f"Wrote {' and '.join(str(place) for _, place in moves)}.")


def _check_target(target: Path, arguments: Namespace) -> None:
    if target.is_dir() or (target.exists() and target.samefile(arguments.file)):
        raise checks.refuse(
            "--output", str(target), "it is a folder or the run itself, so give a new name"
        )
    if os.path.lexists(target) and "overwrite" not in arguments:
        raise InputError(f"{str(target)!r} exists; choose another --output, or use --overwrite.")
