"""Writes the pins from whichever dd_iprd its Python imports, which should be the release:

    scripts/build-release
    PYTHONPATH=tests .venv/release/bin/python tests/released/pin.py digests [SCENARIO ...]

A corrected result is pinned with the current Python instead, by the names of its scenarios, in a
commit that says why.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

from released.scenarios import SCENARIOS

import dd_iprd

HERE = Path(__file__).parent


def write_lines(name, entries):
    """One entry a line, so that a diff names what changed."""
    lines = (f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def digests(*names):
    pins = json.loads((HERE / "digests.json").read_text()) if names else {}
    for name in names or SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            pins[name] = SCENARIOS[name](Path(folder, "run.h5")).hashes()
    write_lines("digests.json", pins)


if __name__ == "__main__":
    print(f"Pinning {Path(dd_iprd.__file__).parent}")
    warnings.simplefilter("ignore", dd_iprd.ModelWarning)
    {"digests": digests}[sys.argv[1]](*sys.argv[2:])
