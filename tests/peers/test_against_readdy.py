import json
from pathlib import Path

import gsd.hoomd
import h5py
import numpy as np
import pytest
from support import PEER, carry_out, command, launch, needs_readdy

import dd_iprd

pytestmark = [needs_readdy, pytest.mark.usefixtures("in_tmp")]

HERE = Path(__file__).parent


def result_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.partition("RESULT")[2].splitlines()[0])


def ours(*words, **options):
    return result_of(command("run", HERE / "scenario.py", "--", *words, **options))


def theirs(*words):
    return result_of(launch(HERE / "scenario.py", *words, python=PEER))


@pytest.mark.parametrize("n_ranks", [None, pytest.param(2, marks=pytest.mark.long)])
def test_readdys_own_tests(n_ranks):
    (folder,) = PEER.parents[1].glob("lib/*/site-packages/readdy/tests")
    done = command("run", HERE / "run_readdys_tests.py", "--", folder, n_ranks=n_ranks, timeout=400)
    # docs/coming-from-readdy.md explains the one.
    assert result_of(done) == [67, ["units.TestUnits.test_box_size"]], done.stderr


def test_energies_forces_virials_and_rdfs_of_fixed_configurations():
    expected, found = theirs("fixed"), ours("fixed")
    assert len(expected) == 17
    for case, quantities in expected.items():
        for name, value in quantities.items():
            floor = 1e-8 * np.abs(value).max()
            np.testing.assert_allclose(
                found[case][name], value, 1e-6, floor, err_msg=f"{case} {name}"
            )


def test_readdys_files_read_as_readdy_reads_them():
    theirs("record", "theirs.h5")
    expected = theirs("read", "theirs.h5")
    assert sum(map(len, expected["events"][1])) > 5
    assert ours("read", "theirs.h5") == expected
    assert "made by ReaDDy" in command("info", "theirs.h5").stdout
    for words in (["report"], ["export", "--to", "csv"], ["export", "--to", "gsd"]):
        assert carry_out(*words, "theirs.h5") == 0
    with gsd.hoomd.open("theirs.gsd") as file:
        frame, topologies = file[-1], expected["topologies"][1][-1]
    ids = np.array([particle[1] for particle in expected["frames"][0][-1]])
    bonds = {frozenset(ids[np.take(t[1], edge)]) for t in topologies for edge in t[2]}
    assert bonds and set(map(frozenset, frame.log["particles/id"][frame.bonds.group])) == bonds

    system = dd_iprd.ReactionDiffusionSystem([9, 9, 9])
    system.add_topology_species("P")
    system.add_species("B")
    system.add_species("A")
    system.topologies.add_type("T")
    simulation = system.simulation()
    simulation.load_particles_from_latest_checkpoint("checkpoints")
    last = sorted((species, position) for species, _, position, _, _ in expected["frames"][0][-1])
    assert sorted((p.type, p.pos.tolist()) for p in simulation.current_particles) == last
    edges = [
        [(a.particle_index, b.particle_index) for a, b in t.graph.edges]
        for t in simulation.current_topologies
    ]
    assert edges == [sorted(map(tuple, map(sorted, t[2]))) for t in expected["topologies"][1][-1]]

    with h5py.File("theirs.h5", "r+") as file:
        file["readdy/config/serialization_version"][0] = 2
    assert "newer format version" in command("info", "theirs.h5").stderr


def test_readdy_reads_what_a_script_stores_and_what_we_export():
    ours("record", "ours.h5", n_ranks=2)
    done = command("export", "ours.h5", "--to", "readdy")
    (note,) = done.stderr.splitlines()
    assert done.returncode == 0 and "the events of topologies" in note
    expected = ours("read", "ours.h5")
    assert theirs("read", "ours.h5") == expected == theirs("read", "ours_readdy.h5")
    particles, topologies = theirs("load", "checkpoints")
    assert particles == sorted([p[0], *p[2]] for p in expected["frames"][0][-1])
    frame = expected["frames"][0][-1]
    assert topologies == [
        [[[frame[row][0], *frame[row][2]] for row in rows], edges]
        for _, rows, edges in expected["topologies"][1][-1]
    ]
    assert any(edges for _, edges in topologies)
