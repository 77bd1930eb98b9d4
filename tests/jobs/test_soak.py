"""A thousand kills and full disks at random moments. Each run must end with the unbroken bits.

A moment is counted in a rank's changes to files, not by the clock; see soak/faults.c.
"""

import json
import os
import random
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from stored_bits import Stored
from support import MPIRUN, carry_out, launch

import dd_iprd

N_ROUNDS, FAULTS_IN_ROUND = 100, 10
FAULTS = "kill", "kill between writes", "full quota", "full disk"
KILLED = 9
MODEL = """
format_version = 1
system = { box_size = 12 }
run = { steps = 40, timestep = 0.02, seed = 3 }
species = [{ name = "X", diffusion_constant = 0.2 }, { name = "Y", diffusion_constant = 0.1 }]
reactions = [
    { descriptor = "bind: X +(1) X -> Y", rate = 1 },
    { descriptor = "part: Y -> X +(1) X", rate = 1 },
]
particles = [{ type = "X", count = 400 }]
observables = [
    { kind = "trajectory", stride = 2 },
    { kind = "number_of_particles", stride = 1, types = ["X", "Y"] },
]
"""
# A short start for each rank, and no second of grace for the others once one has died.
LAUNCHER = *MPIRUN, "--mca", "pml", "ob1", "--mca", "odls_base_sigkill_timeout", 0


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The folder of a running server, with the unbroken run."""
    home, sources = tmp_path_factory.mktemp("soak"), Path(__file__).with_name("soak")
    (home / "soak.toml").write_text(MODEL)
    for words in (
        ("-shared", "-fPIC", sources / "faults.c", "-o", "faults.so", "-ldl"),
        (sources / "stand_in.c", "-o", "stand_in"),
    ):
        subprocess.run(["cc", *words], cwd=home, check=True)
    settings = {"LD_PRELOAD": str(home / "faults.so"), "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(
        [sys.executable, sources / "server.py"],
        cwd=home,
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as server:
        assert server.stdout.readline() == b"ready\n"
        yield home


def faulty_job(folder, words, n_ranks, **fault):
    """Returns its exit code, its messages, and whether the fault struck."""
    log, flag = Path(f"{folder}.log"), Path(f"{folder}.struck")
    log.write_text("")
    flag.unlink(missing_ok=True)
    job = json.dumps({"folder": str(folder), "words": list(map(str, words)), **fault})
    done = launch(python="./stand_in", n_ranks=n_ranks > 1 and n_ranks, launcher=LAUNCHER, JOB=job)
    return done.returncode, log.read_text(), flag.exists()


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.long] * (seed > 0)) for seed in range(N_ROUNDS)]
)
def test_kills_and_full_disks(seed, home, monkeypatch):
    monkeypatch.chdir(home)
    (folder := home / str(seed)).mkdir()
    output, unbroken = folder / "run.h5", Stored.read("first.h5").hashes()
    frames = Stored.read("first.h5").frames
    chance, faults, n_jobs = random.Random(seed), Counter(), 0
    every = chance.choice([None, 7, 7, 15])
    common = "run", home / "soak.toml", "--resume", "--quiet", "--threads", 1
    common += ("--checkpoint-every", every) if every else ()
    common += chance.choice([(), (), ("--compress",)])
    # Half of the runs finish early, and are then made longer.
    lengths, saved = chance.choice([[40], [20, 40]]), 0
    while faults.total() < FAULTS_IN_ROUND:
        n_ranks, fault = chance.randint(1, 4), chance.randrange(len(FAULTS))
        victim = chance.choice([0, chance.randrange(n_ranks)])
        n_checkpoints = (lengths[0] - saved) // every if every else 0
        n_changes = (2 + n_checkpoints) * (4 if victim else 110)
        setting = {"fault": fault, "victim": victim, "change": chance.randint(1, n_changes)}
        words = *common, "--steps", lengths[0], "--output", "run.h5"
        setting["delay"] = chance.randint(1, 20_000)
        print(*words[4:], f"on {n_ranks} ranks, with {setting}")
        code, said, has_struck = faulty_job(folder, words, n_ranks, **setting)
        print(f"exit code {code}: {said}")
        n_jobs += 1
        if not saved:  # a spoilt file without checkpoints is set aside, and so is a lone start
            (folder / "run.h5.parts.old1/checkpoint_0.h5").unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                (folder / "run.h5.parts.old1").rmdir()
            said = said.replace("'run.h5' is damaged, so it was moved", "")
            Path(f"{output}.old1").unlink(missing_ok=True)
        assert "Traceback" not in said and "damaged" not in said
        if code == 0:
            if (saved := lengths.pop(0)) == 40:
                assert Stored.read(output).hashes() == unbroken
                assert os.listdir(folder) == ["run.h5"]
                os.remove(output)
                lengths, saved = chance.choice([[40], [20, 40]]), 0
            continue
        assert has_struck
        if "full" in FAULTS[fault]:
            assert code == 1 and said.count("'run.h5' cannot be written") == 1
        else:
            assert code == KILLED
        faults[f"{FAULTS[fault]} on {n_ranks}"] += 1
        steps = [int(path.stem[11:]) for path in folder.glob("run.h5.parts/checkpoint_*")]
        if saved := max([saved, *steps]):  # all up to the last checkpoint can be read at once
            counts, positions, _, _ = dd_iprd.Trajectory(output).to_numpy()
            assert len(counts) > saved // 2
            for count, frame, right in zip(counts, positions, frames, strict=False):
                assert np.array_equal(frame[:count], right["position"])
    assert carry_out(*common, "--output", output) == 0
    resumed = Stored.read(output)
    assert resumed.hashes() == unbroken
    print(f"{n_jobs} jobs: {json.dumps(faults)}")
    shutil.rmtree(folder)
    for path in home.glob(f"{seed}.*"):
        path.unlink()
