"""Files that the release wrote open, and go on to the bits of its unbroken runs."""

import tarfile
from pathlib import Path

import pytest
from released.scenarios import showing_keys
from released.stored_files import (
    ARCHIVE,
    END,
    MODELS,
    STOP,
    run_from_checkpoint,
    run_script,
)
from stored_bits import Stored
from support import carry_out

import dd_iprd

pytestmark = pytest.mark.usefixtures("fast_rates")


@pytest.fixture(autouse=True)
def released_files(in_tmp):
    with tarfile.open(ARCHIVE) as archive:
        for member in archive:
            Path(member.name).parent.mkdir(exist_ok=True)
            Path(member.name).write_bytes(archive.extractfile(member).read())


def assert_same(path, whole, group="/"):
    resumed, unbroken = Stored.read(path, group), Stored.read(whole, group)
    assert resumed.hashes() == unbroken.hashes()
    assert resumed.events == unbroken.events and sum(resumed.events) > 0


@pytest.mark.parametrize("name", MODELS)
def test_a_run_opens(name, capsys):
    trajectory, stored = dd_iprd.Trajectory(f"{name}_whole.h5"), Stored.read(f"{name}_whole.h5")
    steps, energies = trajectory.read_observable_energy()
    assert steps.tolist() == list(range(0, END + 1, 4)) and (energies == stored.energies).all()
    assert [particle.id for particle in trajectory.read()[-1]] == stored.frames[-1]["id"].tolist()
    assert list(trajectory.particle_types) == list(stored.counts)
    assert carry_out("info", f"{name}_whole.h5") == 0
    assert stored.digest in capsys.readouterr().out
    assert carry_out("export", f"{name}_whole.h5", "--to", "xyz") == 0


@pytest.mark.parametrize("name", MODELS)
def test_a_run_resumes(name):
    dd_iprd.resume(f"{name}.h5").run(END, show_summary=False)
    assert_same(f"{name}.h5", f"{name}_whole.h5")


def test_a_killed_script_resumes_from_its_checkpoint():
    steps = []
    run_script("script.h5", lambda: steps.append(None))
    assert 0 < len(steps) < END - STOP
    assert_same("script.h5", "script_whole.h5")


@pytest.mark.parametrize("path", ["set.h5", "stopped_set.h5"])
def test_a_set_of_replicas_resumes(path):
    with showing_keys():  # in the replicas that had not begun
        assert carry_out("resume", path, "--steps", END, "--quiet") == 0
    for replica in range(2):
        assert_same(path, "set_whole.h5", f"replicas/{replica}")


def test_a_set_of_replicas_opens():
    first, second = (dd_iprd.Trajectory("set_whole.h5", replica=k) for k in range(2))
    assert first.n_replicas == 2 and first.seed == 1 != second.seed
    steps, mean, _ = first.read_replica_statistics("molecule_counts")
    assert steps.tolist() == [0, 10, 20] and mean["TOTAL dimer"].tolist() == [6] * 3


def test_a_checkpoint_loads():
    (path,) = dd_iprd.Simulation.list_checkpoint_files("checkpoints")
    assert [entry["step"] for entry in dd_iprd.Simulation.list_checkpoints(path)] == [STOP]
    with showing_keys():
        run_from_checkpoint("checkpoints", "again.h5")
    again, released = (Stored.read(path).hashes() for path in ("again.h5", "loaded.h5"))
    # The release lost the displacements of the particles that its enzyme converted.
    assert [key for key in released if again[key] != released[key]] == ["mean_squared_displacement"]
