"""Whatever goes wrong on one rank ends the job. `launch` fails a test that hangs."""

import pytest
from support import command, launch

pytestmark = pytest.mark.usefixtures("in_tmp")

SCRIPT = """
import sys
from mpi4py import MPI
import dd_iprd
from dd_iprd.engine.run.stepper import Stepper

def fail(*arguments, **options):
    raise OSError("on one rank")

rank = MPI.COMM_WORLD.rank
system = dd_iprd.ReactionDiffusionSystem([10, 10, 10], unit_system=None)
system.add_species("A")
simulation = system.simulation()
simulation.add_random_particles("A", 100)
if rank == {rank}:
    {sabotage}
simulation.run(10, 0.1)
"""


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize(
    ("sabotage", "message"),
    [
        ("Stepper.advance = fail", "OSError: on one rank"),
        ("fail()", "OSError: on one rank"),
        ("sys.exit(0)", "every rank must make the same calls"),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(sabotage, message, rank):
    done = launch("-c", SCRIPT.format(rank=rank, sabotage=sabotage), n_ranks=3, timeout=60)
    assert done.returncode != 0
    assert done.stderr.count(message) == 1 + ('"on one rank"' in done.stderr)


def test_another_mpis_launcher_is_refused():
    done = command("run", "abc", PMI_SIZE="4", PMI_RANK="0")
    assert done.returncode == 2
    assert "each believes it is alone" in done.stderr
