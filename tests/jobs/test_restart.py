import errno
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from same_bits import Result
from support import PROJECT, command, digest_in, plain_system, quiet_simulation, start, wait_until

import dd_iprd

pytestmark = pytest.mark.usefixtures("in_tmp")

# Its frames are so frequent that it spends much of its time writing.
BUSY = (
    "living_polymers",
    "--steps",
    4000,
    "--set",
    "observables.trajectory.stride=5",
    "--output",
    "run.h5",
)


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "run.h5"
    assert command("run", *BUSY, "--output", path).returncode == 0
    return Result.read(path)


def ranks_of(job):
    children = Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()
    return list(map(int, children)) or [job.pid]


def last_step():
    return int(dd_iprd.Trajectory("run.h5").read_observable_number_of_particles()[0][-1])


def last_checkpoint():
    paths = Path().glob("run.h5.parts/checkpoint*")
    return max((int(path.stem.split("_")[1]) for path in paths), default=0)


@pytest.mark.parametrize("n_kills", [6, pytest.param(24, marks=pytest.mark.long)])
def test_kills_at_random_moments_lose_nothing(uninterrupted, n_kills):
    chance = random.Random(6)
    for attempt in range(n_kills):
        n_ranks, saved = (None, 2, 3)[attempt % 3], last_checkpoint()
        job = start(
            "run", *BUSY, "--resume", "--checkpoint-every", 20, "--threads", 1, n_ranks=n_ranks
        )
        wait_until(lambda saved=saved: last_checkpoint() > saved, 60)
        time.sleep(chance.uniform(0, 0.1))
        ranks = ranks_of(job)
        for pid in ranks if attempt % 2 else [chance.choice(ranks)]:
            os.kill(pid, signal.SIGKILL)
        job.communicate(timeout=60)
        assert job.returncode != 0
        counts, positions, _, _ = dd_iprd.Trajectory("run.h5").to_numpy()
        assert len(counts) > last_checkpoint() // 5
        assert np.array_equal(positions[-1], uninterrupted.frames[len(counts) - 1]["position"])
    assert command("resume", "run.h5", "--checkpoint-every", 1000, n_ranks=2).returncode == 0
    Result.read("run.h5").assert_equal(uninterrupted)
    assert os.listdir() == ["run.h5"]


@pytest.mark.parametrize(
    ("number", "n_ranks", "code"),
    [(signal.SIGINT, None, 130), (signal.SIGTERM, 2, 75), (signal.SIGUSR1, 3, 75)],
)
def test_a_signal_to_one_rank_stops_all_with_a_checkpoint(uninterrupted, number, n_ranks, code):
    job = start("run", *BUSY, n_ranks=n_ranks)
    wait_until(Path("run.h5").exists, 60)
    os.kill(ranks_of(job)[-1], number)
    assert (
        job.communicate(timeout=60)[1].count(f"stopped: {number.name} stopped the run at step") == 1
    )
    assert job.returncode == code
    assert "stopped at step" in command("info", "run.h5").stdout
    assert command("resume", "run.h5").returncode == 0
    Result.read("run.h5").assert_equal(uninterrupted)


def test_wall_times_and_a_second_job():
    job = start(
        "run",
        "gradient",
        "--steps",
        1e9,
        "--output",
        "run.h5",
        "--checkpoint-every",
        "0.2s",
        "--max-wall-time",
        "0:00:04",
    )
    wait_until(lambda: len(list(Path().glob("run.h5.parts/part*"))) > 1, 60)
    job.send_signal(signal.SIGSTOP)  # or on a busy machine it ends before the others have started
    try:
        others = ["resume", "run.h5"], ["run", "gradient", "--output", "run.h5", "--overwrite"]
        messages = [command(*words).stderr for words in others]
    finally:
        job.send_signal(signal.SIGCONT)
    assert all("another job is writing 'run.h5'" in message for message in messages)
    assert "the wall-time limit stopped the run" in job.communicate(timeout=60)[1]
    assert (job.returncode, os.listdir()) == (75, ["run.h5"])


def busy(n_steps):
    simulation = dd_iprd.load(
        "living_polymers", overrides={"observables.trajectory.stride": 5, "steps": n_steps}
    )
    simulation.output_file, simulation.checkpoint_every, simulation.show_progress = (
        "run.h5",
        1000,
        False,
    )
    return simulation


def run_until_the_disk_is_full(monkeypatch):
    def usage(path):
        return SimpleNamespace(
            free=0 if os.path.exists("run.h5.parts/checkpoint_3000.h5") else 2**40
        )

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", usage)
        with pytest.raises(dd_iprd.SimulationError, match="the disk is full"):
            busy(4000).run()
    assert last_step() == 3000


@pytest.mark.parametrize("damage", ["none", "a bit", "cut short", "a part"])
def test_a_full_disk_and_a_damaged_checkpoint(uninterrupted, damage, monkeypatch):
    run_until_the_disk_is_full(monkeypatch)
    newest = "run.h5.parts/checkpoint_3000.h5"
    if damage == "a bit":
        with h5py.File(newest, "r+") as file:
            file["state/partners"][77, 0] ^= 1
    elif damage != "none":
        os.truncate(newest if damage == "cut short" else "run.h5.parts/part_3000.h5", 5000)
    done = command("resume", "run.h5", n_ranks=2)
    assert f"resumed at step {3000 if damage == 'none' else 2000:,}" in done.stdout
    assert ("damaged" in done.stderr) == (damage != "none")
    Result.read("run.h5").assert_equal(uninterrupted)


def test_a_write_that_fails_is_explained_and_spoils_nothing(uninterrupted):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    words = [sys.executable, "-m", "dd_iprd", "run", *map(str, BUSY), "--checkpoint-every", "1000"]
    done = subprocess.run(words, capture_output=True, text=True, preexec_fn=limit_files, timeout=60)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    assert f"cannot be written ({os.strerror(errno.EFBIG)})" in done.stderr
    assert command("resume", "run.h5").returncode == 0
    Result.read("run.h5").assert_equal(uninterrupted)


def test_a_finished_run_is_extended_but_not_changed_or_shortened(uninterrupted):
    busy(1234).run()
    assert "give the new total" in command("resume", "run.h5", "--steps", 10).stderr
    assert (
        "differs in its model"
        in command("run", *BUSY, "--resume", "--set", "system.box_size=60").stderr
    )
    assert (
        "differs in its timestep"
        in command("run", *BUSY, "--resume", "--set", "timestep=0.001").stderr
    )
    assert "differs in its seed" in command("run", *BUSY, "--resume", "--seed", 99).stderr
    for is_repeated in (False, True):
        done = command("resume", "run.h5", "--steps", 4000, n_ranks=3)
        assert done.returncode == 0 and ("already finished" in done.stdout) == is_repeated
        Result.read("run.h5").assert_equal(uninterrupted)


def test_a_set_of_replicas_is_stopped_resumed_and_extended():
    words = "run", "receptors", "--replicas", 3, "--checkpoint-every", 500
    whole = digest_in(command(*words, "--steps", 6000, "--output", "whole.h5", n_ranks=3))
    job = start(*words, "--steps", 5000, n_ranks=2)
    wait_until(Path("receptors.h5.replicas/1.h5").exists, 60)
    job.send_signal(signal.SIGUSR1)
    assert "the set has stopped" in job.communicate(timeout=60)[1]
    assert job.returncode == 75
    assert "unfinished set" in command(*words).stderr
    assert "differs in its model" in command(*words, "--resume", "--set", "timestep=5").stderr
    assert digest_in(command("resume", "receptors.h5")) != whole
    assert digest_in(command("resume", "receptors.h5", "--steps", 6000, n_ranks=2)) == whole
    assert sorted(os.listdir()) == ["receptors.h5", "whole.h5"]
    np.testing.assert_equal(
        *(dd_iprd.Trajectory(f).read_replica_statistics("reaction_counts") for f in os.listdir())
    )


@pytest.mark.parametrize("version", sorted(path.name for path in PROJECT.glob("tests/stored/*/")))
def test_what_each_format_version_stored_still_opens_and_resumes(version):
    """Each folder has a model, its finished run, and a run of it that was stopped at step 20."""
    shutil.copytree(PROJECT / "tests/stored" / version, ".", dirs_exist_ok=True)
    assert dd_iprd.load("model.toml")._default_steps == 30
    finished = dd_iprd.Trajectory("finished.h5")
    assert finished.read_observable_molecule_counts()[1]["TOTAL dimer"].tolist() == [6] * 4
    assert [len(frame) for frame in finished.read_observable_topologies()[1]] == [9] * 4
    assert len(dd_iprd.Trajectory("stopped.h5")) == 3
    assert "resumed at step 20" in command("resume", "stopped.h5", "--steps", 30).stdout
    Result.read("stopped.h5").assert_equal(Result.read("finished.h5"))


def test_a_copy_that_python_resumes_leaves_the_original_alone(tmp_path):
    (original := tmp_path / "original").mkdir()
    simulation = quiet_simulation(plain_system(10, A=1.0), output_file=original / "run.h5")
    simulation.add_random_particles("A", 10)
    simulation.make_checkpoints(5, original / "saved", 0)
    simulation.run(10, 0.01, show_summary=False)
    shutil.copytree(original, tmp_path / "copy")
    dd_iprd.resume(tmp_path / "copy/run.h5").run(20, show_summary=False)
    assert (tmp_path / "copy/saved/checkpoint_20.h5").exists()
    assert not (original / "saved/checkpoint_20.h5").exists()
