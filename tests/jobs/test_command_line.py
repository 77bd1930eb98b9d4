import os
import pty
import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import command, digest_in, launch

from dd_iprd import Trajectory
from dd_iprd.api.building.model_file import example_paths

pytestmark = pytest.mark.usefixtures("in_tmp")

ABC_DIGEST = "978bb5a90e51b2fd956110622ab5dca0"


def the_error(done, code=2):
    """The one line that a refusal prints."""
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    (line,) = (line for line in done.stderr.splitlines() if line.startswith("error: "))
    return line


def test_the_default_example_on_four_ranks_has_the_digest_of_every_machine(in_tmp):
    (in_tmp / "abc.h5").write_text("precious")
    done = command(n_ranks=4, timeout=300)
    assert digest_in(done) == ABC_DIGEST
    assert done.stdout.count("Try next") == 1
    assert "min s mean s max s" in " ".join(done.stdout.split())
    assert "step 2,000 of 2,000 (100%), 0:00:00 remaining" in done.stderr
    assert (in_tmp / "abc.h5").read_text() == "precious"
    described = command("info", "abc-2.h5")
    assert digest_in(described) == ABC_DIGEST
    assert ("collective parallel HDF5" in described.stdout) == h5py.get_config().mpi
    a, b, c = Trajectory("abc-2.h5").read_observable_number_of_particles()[1].T
    assert set(a + c) == set(b + c) == {37_500}


@pytest.mark.parametrize("name", example_paths())
def test_each_example_can_be_copied_checked_and_run(name):
    assert name in command("examples").stdout
    assert command("examples", name).returncode == 0
    assert "exists" in the_error(command("examples", name))
    checked = command("check", f"{name}.toml", "--ranks", 8)
    assert (checked.stderr, "is valid" in checked.stdout) == ("", True)
    copied = command("run", f"{name}.toml", "--steps", 20, "--compress", "--threads", 1)
    assert digest_in(copied) == digest_in(command("run", name, "--steps", 20, "--overwrite"))


@pytest.mark.parametrize("n_ranks", [None, 3])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "acb"], "did you mean 'abc'"),
        (["run", "abc", "--steps", "-1"], "--steps is -1"),
        (["run", "abc", "--stpes", "1"], "--help"),
        (["run", "abc", "--output", "taken.h5"], "--overwrite"),
        (["run", "bad.toml"], "bad.toml, line 2"),
        (["info", "taken.h5"], "not an HDF5 file"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(in_tmp, words, message, n_ranks):
    (in_tmp / "taken.h5").write_text("precious")
    (in_tmp / "bad.toml").write_text("[system]\nbox_sise = 3\n")
    done = command(*words, n_ranks=n_ranks)
    assert message in the_error(done)
    assert sorted(os.listdir()) == ["bad.toml", "taken.h5"]
    assert (in_tmp / "taken.h5").read_text() == "precious"


@pytest.mark.parametrize("n_ranks", [None, 2])
def test_a_run_that_blows_up_stores_no_nan(in_tmp, n_ranks):
    text = example_paths()["gradient"].read_text()
    (in_tmp / "stiff.toml").write_text(
        text.replace('"1 kJ', '"1000 kJ').replace("= 1000\n", "= 1\n")
    )
    assert "Use a shorter timestep" in the_error(command("run", "stiff.toml", n_ranks=n_ranks), 1)
    positions = Trajectory("stiff.h5").to_numpy()[1]
    assert positions.size and np.isfinite(positions).all()
    assert "failed at step" in command("info", "stiff.h5").stdout


def test_threads_default_to_the_allowed_cores_and_more_get_a_warning():
    pin = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    words = "-c", f"{pin}; import dd_iprd.__main__", "run", "gradient", "--steps", 1, "--overwrite"
    default = launch(*words, OMP_NUM_THREADS="")
    assert "1 rank x 1 thread," in default.stdout
    assert "warning" not in default.stderr
    assert "warning: 2 threads were asked for" in launch(*words, "--threads", 2).stderr


def test_an_instruction_path_can_be_forced():
    assert "portable instructions" in command("doctor", DD_IPRD_INSTRUCTIONS="portable").stdout
    assert "choose from" in the_error(command("run", "abc", DD_IPRD_INSTRUCTIONS="sse9"))


def test_doctor_counts_the_ranks():
    assert command("doctor", n_ranks=2).stdout.count("2 on 1 machine") == 1


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "dd_iprd", "run", "gradient", "--steps", "300"]
    environment = {**os.environ, "TERM": "xterm"}
    subprocess.run(words, stderr=theirs, stdout=subprocess.DEVNULL, env=environment, timeout=60)
    shown = os.read(ours, 2**16).decode()
    os.close(ours)
    os.close(theirs)
    assert all(text in shown for text in ("━", "/300", "remaining"))


def test_help_loads_nothing_heavy():
    imported = launch("-X", "importtime", "-m", "dd_iprd", "--help").stderr
    assert not any(name in imported for name in ("mpi4py", "pint", "numpy", "h5py"))
