"""Reports of runs that are still going, or were killed."""

import os
import signal
from contextlib import suppress

import h5py
import pytest
from support import command, plain_system, quiet_simulation, run, start, wait_until

import dd_iprd

pytestmark = pytest.mark.usefixtures("in_tmp")


def n_frames():
    with suppress(dd_iprd.InputError):
        return len(dd_iprd.Trajectory("living_polymers.h5"))
    return 0


@pytest.mark.parametrize(
    ("n_ranks", "words"), [(None, []), (2, []), (None, ["--checkpoint-every", 1000])]
)
def test_a_report_while_a_run_goes_on_and_after_a_kill(n_ranks, words, in_tmp):
    with start(
        "run", "living_polymers", "--steps", 1e9, "--threads", 1, *words, n_ranks=n_ranks
    ) as job:
        try:
            wait_until(lambda: n_frames() > 1, 60)
            assert command("report", "living_polymers.h5", "--output", "early.html").returncode == 0
            seen = n_frames()
            assert job.poll() is None
        finally:
            for process in _session_of(job):
                os.kill(process, signal.SIGKILL)
    assert n_frames() >= seen > 1
    assert command("report", "living_polymers.h5", "--output", "late.html").returncode == 0
    for name in ("early.html", "late.html"):
        text = (in_tmp / name).read_text()
        assert "The run is unfinished" in text and "step 1,000, t =" in text
        assert ('"name":"domain walls"' in text) == bool(n_ranks)


def _session_of(job):
    for name in filter(str.isdecimal, os.listdir("/proc")):
        with suppress(ProcessLookupError):
            if os.getsid(int(name)) == job.pid:
                yield int(name)


def test_a_sample_that_was_half_written_is_left_out():
    simulation = quiet_simulation(plain_system(5, A=1.0), output_file="cut.h5")
    simulation.add_random_particles("A", 10)
    simulation.record_trajectory()
    run(simulation, 4, 0.1)
    with h5py.File("cut.h5", "r+") as file:
        del file["outcome"]
        file["series/trajectory/particles/position"].resize(35, axis=0)
    assert dd_iprd.Trajectory("cut.h5").to_numpy()[1].shape == (3, 10, 3)
