"""The `convert` command."""

from argparse import Namespace
from pathlib import Path

from ..api.building.conversion import as_springsalad, as_toml
from ..api.building.model_file import model_name, read_model
from ..api.building.shape_entries import moved
from ..api.reading.outputs import write_whole
from ..formats.overrides import parse_overrides
from ..formats.springsalad_reader import SUFFIXES
from ..formats.text import LARGEST_FILE
from ..model import checks
from ..model.errors import InputError


def convert(arguments: Namespace) -> None:
    top = read_model(arguments.model, parse_overrides(vars(arguments).get("set", [])))
    target = Path(getattr(arguments, "output", f"{model_name(arguments.model)}.toml"))
    if (suffix := target.suffix.lower()) not in (".toml", *SUFFIXES):
        remedy = "end it in .toml or, for SpringSaLaD, in .txt, .ssld or .langevinInput"
        raise checks.refuse("--output", str(target), remedy)

    def write(path: str) -> None:
        data = (
            as_toml(moved(top, str(target))) if suffix == ".toml" else as_springsalad(top)
        ).encode()
        if len(data) > LARGEST_FILE:
            raise InputError(
                f"{str(target)!r} would be larger than {LARGEST_FILE >> 20} MiB, the limit for a "
                "model file; run the model as it is."
            )
        Path(path).write_bytes(data)

    write_whole(target, write, top.path, "overwrite" in arguments)
    print(f"Wrote {target}.")
