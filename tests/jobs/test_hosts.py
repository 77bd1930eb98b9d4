"""Ranks on several hosts, which share a file system and no memory."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hosts import hosts
from stored_bits import Stored
from support import carry_out, command, wait_until

from dd_iprd.storage.reader import StoredRun

RUN = "run", "living_polymers", "--threads", 1, "--set", "observables.trajectory.stride=20"


@pytest.fixture
def launcher(in_tmp, tmp_path_factory):
    with hosts(3, tmp_path_factory.mktemp("hosts")) as words:
        yield words


def test_three_hosts_stop_resume_and_give_the_same_bits(launcher):
    assert "3 on 3 machines" in command("doctor", n_ranks=3, launcher=launcher).stdout
    endless = *RUN, "--steps", 1e9, "--checkpoint-every", 50, "--output", "run.h5"
    words = *launcher, "--timeout", 120, "-n", 3, sys.executable, "-m", "dd_iprd", *endless
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    job = subprocess.Popen(
        list(map(str, words)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | as_root,
    )
    try:
        wait_until(lambda: any(Path().glob("run.h5.parts/part_*")), 90)
    finally:
        job.send_signal(signal.SIGUSR1)
        errors = job.communicate(timeout=130)[1]
    assert (job.returncode, errors.count("SIGUSR1 stopped the run")) == (75, 1), errors

    stop = StoredRun("run.h5").outcome["n_steps"]
    steps = "--steps", stop + 100
    done = command("resume", "run.h5", *steps, "--threads", 1, n_ranks=3, launcher=launcher)
    assert done.returncode == 0, done.stderr
    assert carry_out(*RUN, *steps, "--output", "alone.h5") == 0
    resumed = Stored.read("run.h5")
    assert resumed.hashes() == Stored.read("alone.h5").hashes()
    assert resumed.first_step == stop and sum(resumed.events) > 0
    assert sorted(len(walls) - 1 for walls in resumed.walls) == [1, 1, 3]
