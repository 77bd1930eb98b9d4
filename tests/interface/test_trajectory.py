import h5py
import numpy as np
import pytest
from support import collect, plain_system, quiet_simulation, run

from dd_iprd import InputError, Trajectory

pytestmark = pytest.mark.usefixtures("in_tmp")


def reacting(path="run.h5"):
    system = plain_system([8, 9, 10], (True, True, False), kbt=2.0, A=1.0, B=0.5)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
    system.reactions.add("bind: A +(1) A -> B", 5)
    simulation = quiet_simulation(system, seed=11)
    simulation.add_random_particles("A", 200)
    simulation.output_file = path
    return simulation


@pytest.mark.parametrize("compress", [False, True])
def test_the_file_holds_what_the_callbacks_saw(compress):
    simulation, seen = reacting(), {}
    simulation.compress = compress
    simulation.record_trajectory(4)
    kinds = "particles", "particle_positions", "forces", "number_of_particles", "energy"
    for kind in (*kinds, "reaction_counts"):
        getattr(simulation.observe, kind)(4, callback=seen.setdefault(kind, []).append)
    run(simulation, 10, 0.01)

    stored = Trajectory("run.h5")
    steps, species, ids, positions = stored.read_observable_particles()
    assert steps.tolist() == [0, 4, 8]
    counts, all_positions, _, all_ids = stored.to_numpy()
    for frame, (names, seen_ids, seen_positions) in enumerate(seen["particles"]):
        n, particles = len(names), stored.read()[frame]
        assert (
            [stored.species_name(s) for s in species[frame]] == names == [p.type for p in particles]
        )
        assert ids[frame].tolist() == seen_ids == all_ids[frame, :n].tolist()
        assert np.array_equal(positions[frame], seen_positions)
        assert np.array_equal(all_positions[frame, :n], seen_positions)
        assert counts[frame] == n
        assert not all_positions[frame, n:].any()
    for kind in ("particle_positions", "forces"):
        frames = getattr(stored, f"read_observable_{kind}")()[1]
        assert [f.tolist() for f in frames] == [[tuple(v) for v in f] for f in seen[kind]]
    assert stored.read_observable_number_of_particles()[1].tolist() == seen["number_of_particles"]
    assert stored.read_observable_energy()[1].tolist() == seen["energy"]
    events = stored.read_observable_reaction_counts()[1]["reactions"]["bind"]
    assert events.tolist() == [counts[0]["bind"] for counts in seen["reaction_counts"]]
    assert events.sum() > 0


def test_the_file_describes_its_run():
    run(reacting(), 1, 0.01)
    stored = Trajectory("run.h5")
    assert (stored.seed, stored.timestep, stored.kbt, stored.box_volume) == (11, 0.01, 2, 720)
    assert stored.periodic_boundary_conditions == [True, True, False]
    assert stored.diffusion_constants == {"A": 1, "B": 0.5}
    (reaction,) = stored.reactions
    assert (reaction.name, reaction.type, reaction.educt_distance) == ("bind", "fusion", 1)
    assert len(stored) == 0
    with pytest.raises(ValueError, match="holds no energy"):
        stored.read_observable_energy()


@pytest.mark.parametrize("name", ["a/b", ".", "..", "é ü", "100%"])
def test_any_name_can_hold_an_observable(name):
    simulation = reacting()
    simulation.observe.energy(1, save={"name": name})
    energies = collect(simulation.observe.energy)
    run(simulation, 2, 0.01)
    assert Trajectory("run.h5").read_observable_energy(name)[1].tolist() == energies


def test_nothing_is_overwritten_unasked(in_tmp):
    (in_tmp / "run.h5").write_text("precious")
    simulation = reacting()
    with pytest.raises(ValueError, match="exists"):
        run(simulation, 1, 0.01)
    assert (in_tmp / "run.h5").read_text() == "precious"
    simulation.overwrite = True
    run(simulation, 1, 0.01)
    assert Trajectory("run.h5").seed == 11


def test_files_that_cannot_be_read_say_why(in_tmp):
    run(reacting(), 1, 0.01)
    whole = (in_tmp / "run.h5").read_bytes()
    (in_tmp / "cut.h5").write_bytes(whole[: len(whole) // 2])
    (in_tmp / "text.h5").write_text("hello")
    h5py.File("foreign.h5", "w").close()
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 99
    causes = {"cut": "damaged", "text": "not an HDF5", "foreign": "another program", "run": "newer"}
    for name, cause in {**causes, "missing": "no file"}.items():
        with pytest.raises(InputError, match=cause):
            Trajectory(f"{name}.h5")
