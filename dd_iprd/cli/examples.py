"""The `examples` command."""

import os
from argparse import Namespace

from ..api.building.model_file import example_paths
from ..formats.toml_file import read_toml
from ..model import checks
from ..model.errors import InputError


def examples(arguments: Namespace) -> None:
    paths = example_paths()
    if arguments.name is None:
        width = max(map(len, paths)) + 2
        for name, path in paths.items():
            model = read_toml(str(path), path.read_text("utf-8"))
            print(f"{name:<{width}}{model.values['description']}")
        print("\n`run NAME` runs one, and `examples NAME` copies it into this folder.")
        return
    source = paths[checks.one_of("NAME", arguments.name, paths, "example")]
    target, text = getattr(arguments, "output", source.name), source.read_bytes()
    try:
        with open(target, "wb" if "overwrite" in arguments else "xb") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{target!r} exists; name another file with --output, or use --overwrite."
        ) from None
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"{target!r} cannot be written ({cause}); choose another --output."
        ) from None
    print(f"Wrote {target}. Edit it, and then: python -m dd_iprd run {target}")
