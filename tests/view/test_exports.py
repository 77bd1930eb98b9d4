"""Each format, as the program that is meant to read it sees it."""

import shutil
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import carry_out, plain_system, quiet_simulation, require, run

import dd_iprd
from dd_iprd.analysis.frames import StableRows

pytestmark = pytest.mark.usefixtures("in_tmp")

NAMES = ["=1+1", "</script><b>x</b>", "H"]


def export(path, form, *words):
    return carry_out("export", path, "--to", form, *words)


def frames_of(path):
    """The ids, species, positions and bonds (as sets of ids) of each frame, by other readers."""
    stored = dd_iprd.Trajectory(path)
    counts, positions, species, ids = stored.to_numpy()
    assert len(set(counts)) > 2
    for k, topologies in enumerate(stored.read_observable_topologies()[1]):
        n = int(counts[k])
        bonds = {frozenset(ids[k, np.take(t.particles, e)]) for t in topologies for e in t.edges}
        yield ids[k, :n].astype(int), species[k, :n], positions[k, :n], bonds


def test_gsd(lively):
    import gsd.hoomd

    assert export(lively, "gsd", "--radius", "=1+1=0.25") == 0
    with gsd.hoomd.open("lively.gsd") as file:
        assert [frame.configuration.step for frame in file] == [0, 50, 100, 150, 200]
        for frame, (ids, species, positions, bonds) in zip(file, frames_of(lively), strict=True):
            particles = frame.particles
            assert particles.types == NAMES and particles.typeid.tolist() == species.tolist()
            assert particles.position == pytest.approx(positions, abs=1e-6)
            assert frame.log["particles/id"].tolist() == ids.tolist()
            assert set(map(frozenset, ids[frame.bonds.group])) == bonds
        assert len(bonds) > 40
        assert set(particles.diameter[species != 1]) == {0.5, 1.0}


def test_gsd_s_box_holds_every_particle():
    import gsd.hoomd

    simulation = quiet_simulation(plain_system(2, (True, False, True), A=1.0), output_file="a.h5")
    simulation.add_particles("A", [[1 - 1e-12, 7, 0]])
    simulation.record_trajectory()
    run(simulation, 0, 1)
    export("a.h5", "gsd")
    with gsd.hoomd.open("a.gsd") as file:
        assert file[0].particles.position.tolist() == [[-1, 7, 0]]
        assert file[0].configuration.box[1] > 14


def mdanalysis():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import MDAnalysis

    return MDAnalysis


def test_h5md(lively):
    assert export(lively, "h5md") == 0
    trajectory = mdanalysis().coordinates.H5MD.H5MDReader("lively.h5md", convert_units=False)
    stable_rows = {}
    with h5py.File("lively.h5md") as file:
        for frame, (ids, _, positions, bonds) in zip(trajectory, frames_of(lively), strict=True):
            padded = file["particles/trajectory/id/value"][frame.frame]
            rows = padded.argsort()[-len(ids) :]
            assert padded[rows].tolist() == ids.tolist()
            assert frame.positions[rows] == pytest.approx(positions, abs=1e-6)
            assert np.isnan(frame.positions[padded < 0]).all()
            assert all(
                stable_rows.setdefault(id, row) == row for id, row in zip(ids, rows, strict=True)
            )
            assert (frame.time, frame.dimensions[0]) == (0.25 * frame.frame, 12)
            pairs = file["connectivity/bonds/value"][frame.frame]
            assert set(map(frozenset, pairs[pairs[:, 0] >= 0])) == bonds
    trajectory.close()


def test_h5md_converts_the_units_that_mdanalysis_lacks():
    units = {"length_unit": "um", "time_unit": "ms"}
    system = dd_iprd.ReactionDiffusionSystem([2, 2, 2], unit_system=units)
    system.add_species("A", 0.0)
    simulation = quiet_simulation(system, output_file="a.h5")
    simulation.add_particle("A", [0.5, 0, 0])
    simulation.record_trajectory()
    run(simulation, 1, 0.003)
    export("a.h5", "h5md")
    with mdanalysis().Universe("a.h5md", to_guess=()).trajectory as trajectory:
        assert trajectory[1].positions[0, 0] == pytest.approx(5000)  # angstroms
        assert trajectory[1].time == pytest.approx(3e6)  # picoseconds


def test_simularium(lively):
    assert export(lively, "simularium") == 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from simulariumio import FileConverter, InputFileData

        data = FileConverter(InputFileData(file_path="lively.simularium"))._data
    agents, units = data.agent_data, data.spatial_units
    unit = dd_iprd.units.Quantity(units.magnitude, units.name).m_as("nm")
    assert data.meta_data.box_size * unit == pytest.approx(12)
    for k, (ids, species, positions, bonds) in enumerate(frames_of(lively)):
        n, count = len(ids), int(agents.n_agents[k])
        assert count == n + len(bonds) == len(set(agents.unique_ids[k, :count]))
        assert agents.types[k][:count] == [NAMES[kind] for kind in species] + ["bond"] * len(bonds)
        assert agents.positions[k, :n] * unit == pytest.approx(positions, abs=1e-5)
        ends = agents.subpoints[k, n:count] * unit
        assert np.linalg.norm(ends[:, :3] - ends[:, 3:], axis=1) == pytest.approx(1, abs=0.8)


def test_xyz_and_its_script(lively, in_tmp):
    """Tcl runs the script, with VMD's commands replaced by ones that print."""
    assert export(lively, "xyz", "--output", "[exit] $x.xyz") == 0
    atoms = mdanalysis().Universe("[exit] $x.xyz", to_guess=())
    for frame, (_, species, positions, _) in zip(atoms.trajectory, frames_of(lively), strict=True):
        present = frame.positions[frame.positions.any(axis=1)]
        assert present == pytest.approx(positions[species.argsort(kind="stable")], abs=1e-6)
    atoms.trajectory.close()
    require(shutil.which("tclsh"), "Tcl")
    stubs = "foreach c {mol color animate display draw} {proc $c args {puts [join $args |]}}"
    script = f"{stubs}\nsource [lindex [glob *.tcl] 0]"
    said = subprocess.run(["tclsh"], input=script, capture_output=True, text=True, timeout=20)
    assert said.stderr == "" and said.stdout.startswith("new|./[exit] $x.xyz|type|xyz")
    assert said.stdout.count("addrep") == 3 and "representation|VDW|0.35|" in said.stdout


def test_csv_and_data_frames(lively, in_tmp):
    assert export(lively, "csv") == 0
    stored, folder = dd_iprd.Trajectory(lively), in_tmp / "lively_csv"
    assert len(list(folder.iterdir())) == len(stored._run.series) == 12
    counts = pandas.read_csv(folder / "n_particles.csv")
    assert list(counts) == ["step", "time", "'=1+1", *NAMES[1:]]
    assert (counts.values[:, 2:] == stored.read_observable_number_of_particles()[1]).all()
    assert "'@feed" in pandas.read_csv(folder / "..%2Fevents.csv")
    rows = pandas.read_csv(folder / "trajectory.csv")
    pairs = pandas.read_csv(folder / "topologies.csv")
    for (step, frame), (ids, _, positions, bonds) in zip(
        rows.groupby("step"), frames_of(lively), strict=True
    ):
        assert frame["id"].tolist() == ids.tolist()
        assert frame[["x", "y", "z"]].values == pytest.approx(positions, rel=1e-11)
        assert set(map(frozenset, pairs[pairs.step == step][["first", "second"]].values)) == bonds
    assert set(rows.species) == {"'=1+1", *NAMES[1:]}

    for name in stored._run.series:
        assert list(stored.to_dataframe(name))[:2] == ["step", "time"]
    assert set(stored.to_dataframe("trajectory").species) == set(NAMES)
    assert (stored.to_dataframe("energy").energy == stored.read_observable_energy()[1]).all()
    assert (stored.to_dataframe("rdf").g == stored.read_observable_rdf()[2].ravel()).all()
    sizes = stored.to_dataframe("cluster_sizes").query("step == 200")
    assert (sizes["size"] * sizes["count"]).sum() == len(ids)
    with pytest.raises(dd_iprd.InputError, match="did you mean 'energy'"):
        stored.to_dataframe("enrgy")


@pytest.mark.parametrize("form", ["csv", "gsd", "h5md", "simularium", "xyz"])
def test_readdy_s_files_are_exported_too(lively, form):
    export(lively, "readdy")
    assert export("lively_readdy.h5", form) == 0
    if form == "gsd":
        import gsd.hoomd

        with gsd.hoomd.open("lively_readdy.gsd") as file:
            *_, (ids, _, _, bonds) = frames_of(lively)
            assert set(map(frozenset, ids[file[-1].bonds.group])) == bonds


def test_a_refusal_leaves_nothing_behind(lively, in_tmp, monkeypatch, capsys):
    (in_tmp / "lively.h5md").write_text("precious")
    monkeypatch.setitem(sys.modules, "gsd", None)
    for words, message in (
        (["h5md"], "--overwrite"),
        (["gsd"], "pip install gsd"),
        (["gds"], "did you mean 'gsd'"),
        (["xyz", "--radius", "h=1"], "did you mean 'H'"),
        (["xyz", "--radius", "H=1,5"], "SPECIES=R"),
    ):
        assert export(lively, *words) == 2 and message in capsys.readouterr().err
    assert [path.read_text() for path in in_tmp.iterdir()] == ["precious"]


@given(st.lists(st.sets(st.integers(0, 20))))
def test_a_particle_keeps_its_row(frames):
    stable_rows, before = StableRows(), {}
    for ids in map(sorted, frames):
        now = dict(zip(ids, stable_rows.of(np.array(ids, int)).tolist(), strict=True))
        assert (
            len(set(now.values())) == len(ids) and max(now.values(), default=-1) < stable_rows.count
        )
        assert all(before.get(id, row) == row for id, row in now.items())
        before = now
    assert stable_rows.count == max(map(len, frames), default=0)
