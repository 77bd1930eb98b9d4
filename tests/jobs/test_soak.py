"""A thousand kills and full disks at random moments. Each run must end with the unbroken bits."""

import os
import random
import sys

import pytest
from small_model import RUN, write_model
from stored_bits import Stored
from support import MPIRUN, carry_out, launch

N_ROUNDS, FAULTS_IN_ROUND = 100, 10
LONG_RUN = *RUN, "--steps", 400, "--resume", "--quiet"

# The fault is armed once MPI is up and the modules are loaded, so that it falls into the work.
FAULTY = """
import os, resource, signal, sys, threading
import dd_iprd.cli.run, dd_iprd.engine.run.run
from dd_iprd.cli.main import main
from dd_iprd.halo.launch import the_world

fault, share, victim = sys.argv.pop(1).split()
dd_iprd.engine.run.run.DEFAULT_CHECKPOINT_SECONDS = 0.05
dd_iprd.load("small.toml")
if fault == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(2e4 * 800 ** float(share)),) * 2)
elif the_world().rank == int(victim):
    timer = threading.Timer(float(share) * the_world().size, os.kill, (os.getpid(), signal.SIGKILL))
    timer.daemon = True
    timer.start()
sys.exit(main())
"""
# A shell reports the kill, which `launch` would take for its own, with another code.
SHELL = "-c", '"$@"; code=$?; exit $((code == 137 ? 9 : code))', "-"


@pytest.mark.long
@pytest.mark.parametrize("seed", range(N_ROUNDS))
def test_kills_and_full_disks(seed, in_tmp):
    write_model()
    assert carry_out(*LONG_RUN, "--output", "whole.h5") == 0
    chance, unbroken, faults = random.Random(seed), Stored.read("whole.h5").hashes(), []
    words = *LONG_RUN, *chance.choice([(), ("--checkpoint-every", 30)])
    words += chance.choice([(), (), ("--compress",)])
    while len(faults) < FAULTS_IN_ROUND:
        n_ranks, fault = chance.randint(1, 4), chance.choice(["kill", "kill", "full"])
        setting = f"{fault} {chance.random()} {chance.randrange(n_ranks)}"
        launcher = [*MPIRUN, "-n", n_ranks] if n_ranks > 1 else []
        job = *launcher, sys.executable, "-c", FAULTY, setting, *words
        done = launch(*SHELL, *job, python="bash", timeout=60)
        story = f"{setting} on {n_ranks} ranks, after {faults}:\n{done.stderr}"
        if done.returncode == 0:
            assert Stored.read("run.h5").hashes() == unbroken, story
            os.remove("run.h5")
            continue
        if fault == "full":
            assert done.returncode == 1 and "Traceback" not in done.stderr, story
            assert done.stderr.count("'run.h5' cannot be written") == 1, story
        else:
            assert done.returncode == 9, story
        faults.append(fault)
    assert carry_out(*words) == 0
    assert Stored.read("run.h5").hashes() == unbroken
    print(f"{faults.count('kill')} kills and {faults.count('full')} full disks")
