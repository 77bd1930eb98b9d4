"""A run's own files can also hold its samples as ReaDDy stores them."""

import os
import resource
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import add_chain, chain_system, line, quiet_simulation, run

import dd_iprd
from dd_iprd.analysis.records import topology_frames
from dd_iprd.formats.readdy_reader import ReaddyRun
from dd_iprd.storage.reader import StoredRun
from dd_iprd.storage.sorting import sorted_by_id

pytestmark = pytest.mark.usefixtures("in_tmp")


def empty_simulation(**settings):
    system = chain_system(20, free={"A": 1.0, "B": 1.0}, P=1.0)
    system.reactions.add("split: A -> B +(1) B", 2)
    return quiet_simulation(system, **settings)


def recording(path="run.h5", n_free=50):
    simulation = empty_simulation(output_file=path)
    simulation.readdy_layout = True
    for size in (4, 1, 3):
        simulation.add_random_particles("A", n_free)
        add_chain(simulation, "P", line(size, (0, size, 0)))
    simulation.record_trajectory(2)
    simulation.observe.topologies(2)
    simulation.observe.particles(4)
    simulation.make_checkpoints(4, "saves")
    return simulation


def assert_layouts_agree(path, trajectory="trajectory", topologies="topologies"):
    own, theirs = StoredRun(path), ReaddyRun(path)
    assert theirs.steps(trajectory).tolist() == own.steps(trajectory).tolist()
    np.testing.assert_equal(
        *(list(source.ordered_frames(trajectory, "particles")) for source in (own, theirs))
    )
    assert list(topology_frames(theirs, topologies)) == list(topology_frames(own, topologies))


def test_it_is_on_where_we_stand_in_for_readdy(monkeypatch):
    monkeypatch.delitem(sys.modules, "readdy", raising=False)
    assert not empty_simulation().readdy_layout
    monkeypatch.setitem(sys.modules, "readdy", dd_iprd)
    assert empty_simulation().readdy_layout


@pytest.mark.parametrize("piece", [2**18, 32])
def test_a_finished_run_has_it_and_still_resumes(piece, monkeypatch):
    monkeypatch.setattr("dd_iprd.storage.reader._READ_ROWS", piece)
    run(recording(), 4, 0.01)
    assert_layouts_agree("run.h5")
    dd_iprd.resume("run.h5").run(8, show_summary=False)
    assert ReaddyRun("run.h5").steps("particles").tolist() == [0, 4, 8]
    assert_layouts_agree("run.h5")
    assert_layouts_agree("saves/checkpoint_8.h5", "trajectory:trajectory_ckpt", "topologies_ckpt")
    run(recording("whole.h5"), 8, 0.01)
    assert StoredRun("run.h5").outcome["digest"] == StoredRun("whole.h5").outcome["digest"]


def test_an_edited_checkpoint_is_loaded_as_edited():
    run(recording(), 0, 0.01)
    with h5py.File("saves/checkpoint_0.h5", "r+") as file:
        stored = file["readdy/trajectory/trajectory_ckpt/records"]
        records = stored[()]
        records["pos"] /= 2
        records["typeId"][:10] = dd_iprd.Trajectory("run.h5").particle_types["B"]
        stored[...] = records
    (simulation := empty_simulation()).load_particles_from_latest_checkpoint("saves")
    particles = simulation.current_particles
    assert sorted(p.pos.tolist() for p in particles) == sorted(records["pos"].tolist())
    assert sum(p.type == "B" for p in particles) == 10
    assert sorted(len(t.particles) for t in simulation.current_topologies) == [1, 3, 4]


def test_a_frame_that_would_not_fit_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr("dd_iprd.formats.readdy_writer.MOST_ROWS", 100)
    with pytest.warns(dd_iprd.ModelWarning, match="'particles' has frames of over 100 rows"):
        run(recording(), 2, 0.01)
    assert set(ReaddyRun("run.h5").series) == {"trajectory", "topologies"}


def test_a_disk_that_fills_meanwhile_leaves_the_run_whole():
    run(recording(n_free=5000), 8, 0.01)
    size, limits = os.path.getsize("run.h5"), resource.getrlimit(resource.RLIMIT_FSIZE)
    Path("run.h5").rename("whole.h5")
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 500_000, limits[1]))
    try:
        with pytest.raises(dd_iprd.SimulationError, match=r"too large\) in ReaDDy's layout"):
            run(recording(n_free=5000), 8, 0.01)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert StoredRun("run.h5").outcome["digest"] == StoredRun("whole.h5").outcome["digest"]
    dd_iprd.resume("run.h5").run(show_summary=False)
    assert_layouts_agree("run.h5")


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_sorting_holds_about_one_piece(is_shuffled):
    rows = np.arange(200_000).astype([("id", "i8")])
    given = np.random.default_rng(1).permutation(rows) if is_shuffled else rows[::-1]
    pieces = list(sorted_by_id(iter(np.array_split(given, 21)), "."))
    assert np.array_equal(np.concatenate(pieces), rows)
    assert max(map(len, pieces)) < 1.1 * len(rows) / 21
