"""Scripts that run on every rank, as those who know mpi4py write them."""

import pickle
import threading
from pathlib import Path

import pytest
from support import command, launch, plain_system

from dd_iprd.halo.portable_errors import PortableError

pytestmark = pytest.mark.usefixtures("in_tmp")

START = """\
import os, time
from mpi4py import MPI
import dd_iprd

def new_simulation():
    system = dd_iprd.ReactionDiffusionSystem([10, 10, 10], unit_system=None)
    system.add_species("A")
    simulation = system.simulation(seed=1)
    simulation.add_random_particles("A", 30)
    simulation.show_progress = False
    return simulation

rank, simulation = MPI.COMM_WORLD.rank, new_simulation()
"""
NEXT_LINE = START.count("\n") + 1


def run_script(rest, n_ranks=2):
    Path("script.py").write_text(START + rest)
    return launch("script.py", n_ranks=n_ranks, timeout=60, OMP_NUM_THREADS="1")


def test_a_rank_that_waits_alone_names_its_line_once_and_may_go_on():
    done = run_script(
        "dd_iprd.halo.meetings._SILENT_SECONDS = 1\n"
        "MPI.COMM_WORLD.Barrier()\n"
        "if rank == 1: time.sleep(4)\n"
        "assert len(simulation.current_particles) == 30\n",
        n_ranks=3,
    )
    assert done.returncode == 0, done.stderr
    (warning,) = (line for line in done.stderr.splitlines() if f"line {NEXT_LINE + 3} " in line)
    assert "rank 2 waits" in warning and "script.py, where rank 1 has not arrived" in warning


def test_a_query_that_meets_another_call_is_an_error_that_names_both_lines():
    done = run_script("if rank == 0: simulation.current_particles\nsimulation.run(1, 0.1)\n")
    assert done.returncode != 0
    assert f"rank 0 is at line {NEXT_LINE} of" in done.stderr
    assert f"rank 1 at line {NEXT_LINE + 1} of" in done.stderr


def test_a_script_may_end_mpi_itself():
    done = run_script("simulation.run(1, 0.1)\nMPI.Finalize()\n")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_rank_that_ends_mpi_too_early_ends_the_job():
    done = run_script("if rank == 0: simulation.current_particles\nMPI.Finalize()\n")
    assert done.returncode != 0
    assert done.stderr.count("1 of 2 ranks ended") == 1


def test_every_rank_catches_what_a_callback_raises():
    done = run_script("""
class Converged(Exception):
    def __init__(self, energy, step):
        super().__init__(f"at {step}")
        self.step = step

def watch(energy):
    raise Converged(energy, 7)

simulation.observe.energy(1, watch, save=None)
try:
    simulation.run(5, 0.1, show_summary=False)
except Converged as error:
    print(f"caught {error} {error.step}\\n", end="")
""")
    assert (done.returncode, done.stdout) == (0, "caught at 7 7\n" * 2)


def carried(error):
    return pickle.loads(pickle.dumps(PortableError(error))).unpacked()


def test_an_error_travels_whatever_it_holds():
    class LocalError(KeyError):
        pass

    error = LocalError("gone")
    error.lock, error.count = threading.Lock(), 3
    copy = carried(error)
    assert (type(copy), copy.args, vars(copy)) == (LocalError, ("gone",), {"count": 3})
    assert carried(FileNotFoundError(2, "missing", "a.h5")).filename == "a.h5"


def test_a_forked_worker_simulates_alone():
    Path("script.py").write_text(
        START.replace("from mpi4py import MPI\n", "").replace("MPI.COMM_WORLD.rank", "0")
        + """
import multiprocessing, signal

def count(n_steps):
    signal.alarm(40)
    own = new_simulation()
    own.run(n_steps, 0.1, show_summary=False)
    return len(own.current_particles)

with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(count, [1, 2]), len(simulation.current_particles))
"""
    )
    done = command("run", "script.py", n_ranks=2, timeout=45, OMP_NUM_THREADS="1")
    assert (done.returncode, done.stdout) == (0, "[30, 30] 30\n")


def test_a_lone_task_of_slurm_starts_no_mpi():
    code = "import sys, dd_iprd; dd_iprd.load('abc'); print('mpi4py.MPI' in sys.modules)"
    assert launch("-c", code, SLURM_STEP_NUM_TASKS="1", SLURM_PROCID="0").stdout == "False\n"


SWEEP = """
import numpy as np
def survivors(rate, count=1000, **options):
    system = dd_iprd.ReactionDiffusionSystem([10, 10, 10], unit_system=None)
    system.add_species("A")
    system.reactions.add("decay: A ->", rate)
    simulation = system.simulation(seed=1, **options)
    simulation.add_particles("A", np.random.uniform(-5, 5, (count, 3)))
    simulation.run(20, 0.05, show_summary=False)
    return len(simulation.current_particles)
"""


def test_each_group_of_ranks_runs_its_own_simulation():
    done = run_script(
        SWEEP + "shared = [survivors(rate) for rate in (0.5, 1.5)]\n"
        "assert shared[0] > 2 * shared[1]\n"
        "for comm in (MPI.COMM_SELF, MPI.COMM_WORLD.Split(rank > 0)):\n"
        "    assert survivors(0.5 + (rank > 0), comm=comm) == shared[rank > 0]\n"
        "survivors(3 if rank == 2 else 1, comm=MPI.COMM_SELF)\n",
        n_ranks=3,
    )
    assert done.returncode == 0, done.stderr
    assert "differ" not in done.stderr and done.stderr.count("rate * timestep") == 1


def test_ranks_that_mean_different_simulations_are_told_so():
    done = run_script(SWEEP + "survivors(1 + rank / 2)\nsurvivors(1, 10 + rank)\n")
    assert done.returncode == 0, done.stderr
    for what in ("reactions", "numbers of particles"):
        assert done.stderr.count(f"the ranks differ in their {what},") == 1
    assert "comm=MPI.COMM_SELF" in done.stderr


def test_a_communicator_must_be_one():
    with pytest.raises(ValueError, match=r"comm.*MPI\.COMM_SELF"):
        plain_system(10).simulation(comm=0)
