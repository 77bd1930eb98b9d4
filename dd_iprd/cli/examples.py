"""The `examples` command."""

import filecmp
import os
from argparse import Namespace
from pathlib import Path

from ..api.building.model_file import EXAMPLES, example_paths
from ..formats.toml_file import read_toml
from ..model import checks
from ..model.errors import InputError

_SLURM = "slurm"


def examples(arguments: Namespace) -> None:
    paths = example_paths()
    if arguments.name is None:
        width = max(map(len, paths)) + 2
        for name, path in paths.items():
            model = read_toml(str(path), path.read_text("utf-8"))
            print(f"{name:<{width}}{model.values['description']}")
        print("\n`run NAME` runs one, and `examples NAME` copies it into this folder.")
        print(f"`examples {_SLURM}` copies out a folder of job scripts for SLURM.")
        return
    name = checks.one_of("NAME", arguments.name, [*paths, _SLURM], "example")
    if name == _SLURM:
        folder = Path(getattr(arguments, "output", _SLURM))
        scripts = {folder / path.name: path for path in sorted(EXAMPLES.glob(f"{_SLURM}/*.sh"))}
        _copy(scripts, "overwrite" in arguments, folder)
        print(f"Wrote {', '.join(map(str, scripts))}. Edit the header of one, and `sbatch` it.")
    else:
        target = Path(getattr(arguments, "output", paths[name].name))
        sources = {target: paths[name]}
        for source in sorted(set(EXAMPLES.glob(f"{name}.*")) - {paths[name]}):  # such as its mesh
            place = target.parent / source.name
            if not (place.is_file() and filecmp.cmp(place, source, shallow=False)):
                sources.setdefault(place, source)
        _copy(sources, "overwrite" in arguments)
        written = " and ".join(map(str, sources))
        print(f"Wrote {written}. Edit the model, and then: python -m dd_iprd run {target}")


def _copy(sources: dict[Path, Path], overwrite: bool, folder: Path | None = None) -> None:
    """Copies nothing if any target is in the way."""
    for target in filter(os.path.lexists, () if overwrite else sources):
        raise InputError(
            f"{str(target)!r} exists; name another place with --output, or use --overwrite."
        )
    try:
        if folder:
            folder.mkdir(exist_ok=True)
        for target, source in sources.items():
            target.write_bytes(source.read_bytes())
    except OSError as error:
        place = os.fspath(folder or next(iter(sources)))
        raise InputError(
            f"{place!r} cannot be written ({error.strerror}); choose another --output."
        ) from None
