"""Files that are made from a run: they appear whole or not at all, and replace nothing unasked."""

import importlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from ...model import checks
from ...model.errors import InputError


def require(module: str, purpose: str, package: str | None = None) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        name = package or module
        raise InputError(f"{purpose} needs {name}; `pip install {name}` adds it.") from None


def write_whole(
    target: Path, write: Callable[[str], object], source: str, overwrite: bool
) -> list[Path]:
    """`write` gets a path in a temporary folder. Returns all that it made there, now in place."""
    _check_target(target, source, overwrite)
    try:
        with tempfile.TemporaryDirectory(prefix=".draft", dir=target.parent) as folder:
            write(os.path.join(folder, target.name))
            moves = [(made, target.with_name(made.name)) for made in sorted(Path(folder).iterdir())]
            for _, place in moves:
                _check_target(place, source, overwrite)
            for made, place in moves:
                shutil.move(made, place)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"{str(target)!r} cannot be written ({cause}); choose another output."
        ) from None
    return [place for _, place in moves]


def _check_target(target: Path, source: str, overwrite: bool) -> None:
    if target.is_dir() or (target.exists() and target.samefile(source)):
        raise checks.refuse(
            "the output", str(target), "it is a folder or the input itself, so give a new name"
        )
    if os.path.lexists(target) and not overwrite:
        raise InputError(
            f"{str(target)!r} exists; choose another output, or replace it with --overwrite (in "
            "Python: overwrite=True)."
        )
