"""A model that runs in a moment, and ways to leave it unfinished."""

import os
import sys
from pathlib import Path

from stored_bits import Stored
from support import carry_out, launch

TEXT = """
format_version = 1
system = { box_size = 30 }
run = { steps = 60, timestep = 0.02, seed = 3 }
species = [{ name = "X", diffusion_constant = 0.2 }, { name = "Y", diffusion_constant = 0.1 }]
reactions = [{ descriptor = "flip: X -> Y", rate = 0.5 }]
particles = [{ type = "X", count = 2000 }]
observables = [
    { kind = "trajectory", stride = 2 },
    { kind = "number_of_particles", stride = 1, types = ["X", "Y"] },
]
"""
RUN = "run", "small.toml", "--output", "run.h5", "--threads", 1

# The steps take the place of the clock, and the last sample of a kill.
_KILLED = """
import os, sys
from dd_iprd.cli.main import main
from dd_iprd.engine.run.run import Run
from dd_iprd.halo.launch import the_world

last, *checkpoints = map(int, sys.argv.pop(1).split())
observe = Run.observe

def observe_and_die(self, step):
    observe(self, step)
    if step in checkpoints:
        self._save("checkpoint")
    if step == last:
        self._journal.publish()
        the_world().anywhere(False)
        os._exit(9)

Run.observe = observe_and_die
sys.exit(main())
"""


def write_model():
    Path("small.toml").write_text(TEXT)


def killed_at(step, *words, checkpoints=(), n_ranks=None):
    """Leaves what a kill would. A run without --checkpoint-every has the `checkpoints` given."""
    steps = " ".join(map(str, (step, *checkpoints)))
    done = launch("-c", _KILLED, steps, *RUN, *words, n_ranks=n_ranks)
    assert done.returncode == 9, done.stderr


def assert_unbroken(*words, path="run.h5"):
    """The stored run has the bits of one that nothing disturbed."""
    assert carry_out(*RUN, *words, "--output", "unbroken.h5", "--quiet") == 0
    assert Stored.read(path).hashes() == Stored.read("unbroken.h5").hashes()
    os.remove("unbroken.h5")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def overwrite_bytes(path, start, data):
    with open(path, "r+b") as file:
        file.seek(start)
        file.write(data)


def with_file_limit(n_bytes):
    """The start of a command whose files cannot grow beyond a size, as on a full disk."""
    return "prlimit", f"--fsize={n_bytes}", "--core=0", sys.executable
