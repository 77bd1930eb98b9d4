"""The scripts in slurm/, with only their headers edited, on a real SLURM."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from support import PROJECT, carry_out, command, digest_in, wait_until

import dd_iprd

pytestmark = [
    pytest.mark.needs(os.geteuid() == 0 and shutil.which("sbatch"), "root and slurm-wlm"),
    pytest.mark.usefixtures("cluster", "in_tmp"),
]


def call(*words):
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        patch.setenv("OMPI_MCA_mpi_yield_when_idle", "1")
        patch.setenv("OMP_WAIT_POLICY", "passive")
        try:
            call(PROJECT / "scripts/local-slurm", "start", folder)
            yield
        finally:
            call(PROJECT / "scripts/local-slurm", "stop", folder)


def submit(name, **edits):
    header, rule, body = re.split(r"(# -{20,}\n)", (PROJECT / f"slurm/{name}.sh").read_text())
    for key, value in {"PYTHON": sys.executable, **edits}.items():
        key = key if key.isupper() else f"#SBATCH --{key.replace('_', '-')}"
        header, count = re.subn(f"^{key}=.*", f"{key}={value}", header, flags=re.M)
        assert count == 1
    Path("job.sh").write_text(header + rule + body)
    return call("sbatch", "--parsable", "job.sh").strip()


def state_of(job):
    return call("squeue", "--noheader", "--format=%T", "--jobs", job).strip()


def log_after(job):
    wait_until(lambda: not state_of(job), 200)
    log = "".join(path.read_text() for path in sorted(Path().glob("slurm-*.out")))
    assert set(re.findall(r"JobState=(\w+)", call("scontrol", "show", "job", job))) == {
        "COMPLETED"
    }, log
    return log


def test_a_hybrid_run():
    log = log_after(
        submit("run", nodes=1, ntasks_per_node=2, cpus_per_task=2, OPTIONS="(--steps 20)")
    )
    assert "2 ranks x 2 threads" in log
    assert digest_in(command("info", "run.h5")) == digest_in(command("run", "abc", "--steps", 20))


def test_a_job_that_is_signalled_and_requeued_ends_with_the_same_digest(monkeypatch):
    monkeypatch.setenv("SLURM_KILL_BAD_EXIT", "1")  # as KillOnBadExit does for a whole site
    job = submit("until-done", nodes=1, ntasks_per_node=2, cpus_per_task=1, CHECKPOINT_EVERY=500)
    wait_until(Path("run.h5").exists, 60)
    call("scancel", "--signal=USR1", job)
    wait_until(lambda: state_of(job) == "PENDING", 60)
    time.sleep(1)  # SLURM revokes credentials by the second
    call("scontrol", "update", f"jobid={job}", "StartTime=now")
    log = log_after(job)
    assert "SIGUSR1 stopped the run" in log and "resumed at step" in log
    assert digest_in(command("info", "run.h5")) == digest_in(command("run", "abc"))


def test_a_step_of_one_task_needs_no_mpi_plugin():
    words = "srun", "--mpi=none", "-n1", sys.executable, "-m", "dd_iprd", "run", "abc"
    assert "Digest" in call(*words, "--steps", "2")


def test_a_command_that_is_typed_in_an_interactive_step_of_several_tasks():
    typed = f"{sys.executable} -m dd_iprd run abc --steps 2 >log 2>&1; exit\n"
    shell = "script", "-qec", "srun --mpi=pmix -n2 --pty bash --norc", "/dev/null"
    subprocess.run(shell, input=typed, capture_output=True, text=True, timeout=60, check=True)
    assert re.search(r"\b1 rank\b.*Digest", Path("log").read_text(), re.S)


def test_an_array():
    log_after(submit("array", array="0-1", ntasks=2, REPLICAS=2, OPTIONS="(--steps 100)"))
    runs = [dd_iprd.Trajectory(f"scan_{task}.h5") for task in range(2)]
    assert [(run.n_replicas, run._model["sites"]["bindings"][0]["koff"]) for run in runs] == [
        (2, 1e-7),
        (2, 5e-7),
    ]


def test_a_scan_as_an_array():
    options = "--set", "steps=100", "--vary", (vary := "reactions.capture.koff=100,500")
    edits = {"array": "3-4", "cpus_per_task": 1, "REPLICAS": 1, "OPTIONS": "(--steps 100)"}
    assert "in part 2 of 2" in log_after(submit("scan", VARY=f"({vary})", **edits))
    assert carry_out("scan", "receptors", *options, "--output", "alone", "--threads", 1) == 0
    assert Path("scan/scan.csv").read_bytes() == Path("alone/scan.csv").read_bytes()


@pytest.mark.parametrize(("kind", "count"), [("strong", 5000), ("weak", 10_000)])
def test_a_scaling_study(kind, count):
    log = log_after(submit(f"{kind}-scaling", ntasks=2, RANKS="(1 2)", SIZE=0.1, STEPS=5))
    assert abs(int(re.search(r"^2 x 1 +(\d+)", log, re.M)[1]) - count) < 50
    assert "Efficiency" in Path(f"{kind}.html").read_text()
