"""Writes the pins from whichever dd_iprd its Python imports, which should be the release:

    scripts/build-release
    PYTHONPATH=tests .venv/release/bin/python tests/released/pin.py WHAT

WHAT is `digests`, which may be followed by the names of scenarios, `interface` or `files`.

A corrected result is pinned with the current Python instead, by the names of its scenarios, in a
commit that says why.
"""

import contextlib
import io
import json
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

from released import stored_files
from released.interface import command_line, python_names
from released.scenarios import SCENARIOS, showing_keys

import dd_iprd

HERE = Path(__file__).parent


def write_lines(name, entries):
    """One entry a line, so that a diff names what changed."""
    lines = (f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def digests(*names):
    pins = json.loads((HERE / "digests.json").read_text()) if names else {}
    for name in names or SCENARIOS:
        with tempfile.TemporaryDirectory() as folder, showing_keys():
            pins[name] = SCENARIOS[name](Path(folder, "run.h5")).hashes()
    write_lines("digests.json", pins)


def interface():
    write_lines("python_names.json", python_names())
    write_lines("command_line.json", command_line())


def files():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        stored_files.make_all()
        with tarfile.open(stored_files.ARCHIVE, "w:xz") as archive:
            for path in sorted(path for path in Path().rglob("*") if path.is_file()):
                member = tarfile.TarInfo(str(path))  # without an owner or a date
                member.size = path.stat().st_size
                archive.addfile(member, io.BytesIO(path.read_bytes()))


if __name__ == "__main__":
    print(f"Pinning {Path(dd_iprd.__file__).parent}")
    warnings.simplefilter("ignore", dd_iprd.ModelWarning)
    {"digests": digests, "interface": interface, "files": files}[sys.argv[1]](*sys.argv[2:])
