import pytest
from support import command, digest_in

pytestmark = pytest.mark.usefixtures("in_tmp")

LIBRARY = """
import readdy
from readdy._internal.readdybinding.api import TopologyRecord
from readdy._internal.readdybinding.common.util import TrajectoryParticle
from readdy.api.reaction_diffusion_system import ReactionDiffusionSystem

assert readdy.api.experimental.action_factory.BreakConfig
assert readdy.util.testing_utils.ReaDDyTestCase

class Cell(ReactionDiffusionSystem):
    def __init__(self):
        super().__init__([10, 10, 10] * readdy.units.nm)
        self.add_species("A", 1.0)
        self.reactions.add("fuse: A +(1) A -> A", 1.0)
"""
SCRIPT = """
import os, sys
import numpy as np
from library import Cell

if __name__ == "__main__":
    print("arguments", sys.argv[1:])
    os.mkdir(sys.argv[1])
    simulation = Cell().simulation(kernel="CPU")
    simulation.output_file = os.path.join(sys.argv[1], "out.h5")
    simulation.add_particles("A", np.random.random((300, 3)) * 10 - 5)
    simulation.record_trajectory(5)
    simulation.run(10, 0.01)
"""


def test_a_script_runs_once_and_a_seed_gives_the_same_bits_on_any_ranks(in_tmp):
    (in_tmp / "library.py").write_text(LIBRARY)
    (in_tmp / "model.py").write_text(SCRIPT)
    alone = command("run", "model.py", "--seed", 4, "--", "one", "--steps")
    many = command("run", "--seed", 4, "model.py", "--", "three", n_ranks=3)
    assert "arguments ['one', '--steps']" in alone.stdout
    assert (many.stdout.count("arguments"), "3 ranks" in many.stdout) == (1, True)
    assert digest_in(alone) == digest_in(many)

    assert (
        command("export", "one/out.h5", "--to", "xyz").stdout == "Wrote out.xyz and out.xyz.tcl.\n"
    )
    assert "--overwrite" in command("export", "one/out.h5", "--to", "xyz").stderr
    assert "does not apply to a script" in command("run", "model.py", "--steps", 1).stderr


@pytest.mark.parametrize(
    ("last_line", "code"), [("sys.exit(7)", 7), ("simulation.run(1, 0.01)", 1)]
)
def test_a_scripts_end_is_the_jobs_end(in_tmp, last_line, code):
    (in_tmp / "library.py").write_text(LIBRARY)
    (in_tmp / "model.py").write_text(
        "import sys, library\nsimulation = library.Cell().simulation()\n"
        f"simulation.observe.energy(1, callback=lambda energy: 1 / energy)\n{last_line}\n"
    )
    done = command("run", "model.py", n_ranks=2)
    assert done.returncode == code
    assert done.stderr.count('"model.py", line 3, in <lambda>') == (code == 1)
