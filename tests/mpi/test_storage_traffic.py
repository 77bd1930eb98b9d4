"""What storing a run makes each rank read and write, by the system's own count of bytes."""

from pathlib import Path

import numpy as np
import pytest
from same_bits import shared_folder
from support import plain_system, quiet_simulation, run

from dd_iprd.engine.run.run import Run
from dd_iprd.halo.launch import the_world

COUNTS = Path("/proc/self/io")
pytestmark = [pytest.mark.mpi, pytest.mark.needs(COUNTS.exists(), "Linux's counts of bytes")]


def read_and_written():
    counts = dict(line.split(": ") for line in COUNTS.read_text().splitlines())
    return np.array([int(counts["rchar"]), int(counts["wchar"])])


def store(path, n_steps, checkpoint_every):
    simulation = quiet_simulation(plain_system(40, A=1.0), output_file=path)
    simulation.checkpoint_every, simulation.resume = checkpoint_every, True
    simulation.add_random_particles("A", 5000)
    simulation.record_trajectory()
    run(simulation, n_steps, 0.01)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("checkpoint_every", [None, 70])
@pytest.mark.parametrize("first_steps", [0, 100], ids=["new", "resumed"])
def test_samples_are_written_once_and_the_end_reads_none(
    first_steps, checkpoint_every, monkeypatch
):
    world, finish, marks = the_world(), Run.finish, []

    def noting_finish(self):
        marks.append(read_and_written())
        return finish(self)

    with shared_folder() as folder:
        store(folder / "other.h5", 1, None)  # libraries are loaded
        if first_steps:
            store(folder / "run.h5", first_steps, checkpoint_every)
        monkeypatch.setattr(Run, "finish", noting_finish)
        before = read_and_written()
        store(folder / "run.h5", 200, checkpoint_every)
        after, size = read_and_written(), (folder / "run.h5").stat().st_size
    stored, (read, written), at_end = size * first_steps / 200, after - before, after - marks[0]
    print(f"rank {world.rank}: {size=}, {read=}, {written=}, {at_end=}")
    assert size > 35e6
    # At the end come the state, and at most 4 MB of frames that were gathered.
    assert at_end[0] < 1e6 and at_end[1] < 6e6
    # Each checkpoint keeps the state and the last chunks. A restart verifies a share on each rank.
    assert world.total(written) < size - stored + 8e6
    assert read < stored / world.size + 12e6
