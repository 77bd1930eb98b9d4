import networkx
import numpy as np
import pytest
from support import (
    add_chain,
    add_rod,
    assert_within_error,
    chain_system,
    collect,
    line,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

import dd_iprd


def distances_in(x, y, box, periodic=True):
    gaps = x[:, None] - y
    return np.linalg.norm(gaps - periodic * box * np.rint(gaps / box), axis=2)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("reach", [2.0, 9.0, 30.0])
def test_the_rdf_counts_what_brute_force_counts(reach, periodic):
    simulation = quiet_simulation(plain_system(12, (periodic,) * 3, A=1, B=1, C=1), n_threads=2)
    for name in "ABC":
        simulation.add_random_particles(name, 400)
    borders = (reach * np.linspace(0.2, 1, 17) ** 2)[::2]
    results = collect(
        simulation.observe.rdf,
        bin_borders=borders,
        types_count_from=["A", "B"],
        types_count_to=["B", "C"],
        particle_to_density=0.5,
    )
    run(simulation, 0, 1)
    x = positions_of(simulation)
    counts = np.histogram(distances_in(x[:800], x[400:], 12, periodic), borders)[0]
    np.testing.assert_allclose(
        results[0][1], counts / (4 / 3 * np.pi * np.diff(borders**3) * 800 * 0.5)
    )


def test_the_mean_squared_displacement_is_unwrapped_and_leaves_out_newborns(in_tmp):
    system = plain_system(2, A=1.5, B=0, C=1)
    system.reactions.add("turn: B -> A", 1)
    simulation = quiet_simulation(system, output_file="run.h5")
    simulation.add_random_particles("A", 3000)
    simulation.add_random_particles("B", 3000)
    simulation.observe.mean_squared_displacement(25, "A")
    simulation.observe.mean_squared_displacement(25, "C", save={"name": "none"})
    run(simulation, 100, 0.1)
    steps, values = dd_iprd.Trajectory("run.h5").read_observable_mean_squared_displacement()
    assert_within_error(values, 0.9 * steps, 0.9 * steps * np.sqrt(2 / 3 / 3000))
    assert np.isnan(
        dd_iprd.Trajectory("run.h5").read_observable_mean_squared_displacement("none")[1]
    ).all()


@pytest.mark.parametrize(("axis", "borders"), [("y", [-4, -1, 0, 4]), ("r", [0, 1.5, 3])])
def test_a_uniform_gas_has_a_flat_profile_and_the_ideal_pressure(axis, borders, in_tmp):
    simulation = quiet_simulation(plain_system([6, 8, 10], kbt=2.0, A=1, B=1), output_file="run.h5")
    simulation.add_random_particles("A", 48_000)
    simulation.add_random_particles("B", 100)
    simulation.observe.density_profile(1, borders, axis, "A", [2, 3 * (axis == "r"), 4])
    simulation.observe.pressure(1, ["A"])
    run(simulation, 0, 1)
    stored = dd_iprd.Trajectory("run.h5")
    _, centres, (densities,) = stored.read_observable_density_profile()
    volumes = (
        np.diff(borders) * 60 if axis == "y" else 4 / 3 * np.pi * np.diff(np.power(borders, 3))
    )
    assert_within_error(densities, 100, np.sqrt(100 / volumes))
    assert centres[0] == (borders[0] + borders[1]) / 2
    assert stored.read_observable_pressure()[1].tolist() == [200]


def test_clusters_by_distance_agree_with_networkx():
    simulation = quiet_simulation(plain_system(10, A=1, B=1))
    simulation.add_random_particles("A", 600)
    simulation.add_random_particles("B", 50)
    results = collect(simulation.observe.cluster_sizes, types="A", radius=0.95)
    run(simulation, 0, 1)
    x = positions_of(simulation, "A")
    pieces = networkx.connected_components(networkx.from_numpy_array(distances_in(x, x, 10) < 0.95))
    assert results[0].tolist() == np.bincount([len(piece) for piece in pieces]).tolist()


def test_clusters_by_bonds_and_their_compositions(in_tmp):
    simulation = quiet_simulation(chain_system(20, free={"f": 1}, A=1, B=1), output_file="run.h5")
    simulation.add_random_particles("f", 3)
    for species in ("AB", "A", "BBAB", "AA"):
        add_chain(simulation, list(species), line(len(species)))
    simulation.observe.cluster_sizes(1)
    run(simulation, 0, 1)
    stored = dd_iprd.Trajectory("run.h5")
    assert stored.read_observable_cluster_sizes()[1][0].tolist() == [0, 4, 2, 0, 1]
    _, singles, (compositions,) = stored.read_observable_cluster_compositions()
    assert (singles.tolist(), compositions.tolist()) == (
        [[3, 1, 0]],
        [[0, 1, 1], [0, 1, 3], [0, 2, 0]],
    )


@pytest.mark.usefixtures("fast_rates")
def test_reaction_records_name_their_particles_and_the_nearest_midpoint():
    system = plain_system(20, A=0, B=0, E=0, S=0)
    system.reactions.add("fuse: A +(1) A -> B", 1e9)
    system.reactions.add("cut: S +(1) E -> B + E", 1e9)
    simulation = quiet_simulation(system)
    for name, x in zip("AAES", (9.5, -9.75, 0, 0.5), strict=True):
        simulation.add_particle(name, [x, 0, 0])
    results = collect(simulation.observe.reactions)
    run(simulation, 2, 1)
    cut, fuse = sorted(results[1], key=lambda record: record.reaction_label)
    assert (results[0], results[2]) == ([], [])
    assert (fuse.type, fuse.educts, fuse.position) == ("fusion", [0, 1], [9.875, 0, 0])
    assert (cut.type, cut.educts, cut.products[1]) == ("enzymatic", [3, 2], 2)
    assert {*fuse.products, *cut.products} == {p.id for p in simulation.current_particles}


def test_the_pressure_of_linked_sites_says_what_it_leaves_out():
    add_rod(system := site_system(20), "M", [site_type("head"), site_type("tail")])
    simulation = quiet_simulation(system)
    simulation.observe.pressure(1, ["M.head.u"], save=None)
    with pytest.warns(dd_iprd.ModelWarning, match="leaves out the forces of links"):
        simulation.observe.pressure(1)
