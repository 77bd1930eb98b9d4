"""A ReaDDy 1 model does what its own numbers say."""

import numpy as np
import pytest
from readdy1.inputs import KT, group_type, particle, pot, reaction, write_model
from scipy import integrate, stats
from support import (
    assert_binomial,
    assert_distributed,
    assert_mean,
    assert_within_error,
    energy_and_forces,
    positions_of,
)

import dd_iprd

pytestmark = pytest.mark.usefixtures("in_tmp", "fast_rates")

N = 2000
GRID = 20.0 * np.argwhere(np.ones((10, 10, 10)))


def loaded(*arguments, **options):
    simulation = dd_iprd.load(write_model(*arguments, **options), seed=1)
    simulation.show_progress = False
    simulation.kernel_configuration.n_threads = 1
    return simulation


def finished(*arguments, **options):
    (simulation := loaded(*arguments, **options)).run(show_summary=False)
    return simulation


def boltzmann_cdf(energy, power, low, high):
    r = np.linspace(low, high, 20_001)
    sums = integrate.cumulative_trapezoid(r**power * np.exp(-energy(r) / KT), r, initial=0)
    return lambda x: np.interp(x, r, sums / sums[-1])


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_diffusion(version):
    types, start = [particle("A", 1.5e6), particle("B", 0.2e6)], (140, 5, -7)
    simulation = finished(
        types, [(k % 2, start) for k in range(N)], steps=100, dt=2e-8, version=version
    )
    for name, constant in (("A", 1.5e6), ("B", 0.2e6)):
        assert_mean((positions_of(simulation, name) - start).ravel() ** 2, 2 * constant * 2e-6)


def test_a_conversion_and_its_inverse_have_their_rates():
    turn = reaction("turn", "typeConversion", "A", "B", 3e6, 1e6)
    simulation = finished([*map(particle, "AB")], [(0, (0, 0, 0))] * N, steps=300, reactions=[turn])
    assert simulation._model.reaction_names == ["turn_forward", "turn_backward"]
    assert_binomial(len(positions_of(simulation, "B")), N, 0.75 * (1 - np.exp(-1.2)))


@pytest.mark.parametrize(
    ("kind", "products", "places"),
    [
        ("fusion", "C", {"C": 3.9 * 8 / 9}),
        ("death", "B", {"B": 3.9}),
        ("annihilation", "", {}),
        ("enzymatic", "B C", {"C": 0, "B": 3.9}),
        ("doubleTypeConversion", "C D", {"C": 0, "D": 3.9}),
    ],
)
def test_a_pair_reacts_at_its_rate_within_the_larger_radius(kind, products, places):
    """They touch at 3, and their reaction radii add up to 4. Half of the pairs lie beyond."""
    types = [particle("A", 0, 1, 3), particle("B", 0, 2, 1), particle("C", 0), particle("D", 0)]
    gaps = np.outer(np.repeat([3.9, 4.1], 500), [1, 0, 0])
    start = [(0, x) for x in GRID] + [(1, x) for x in GRID + gaps]
    simulation = finished(
        types, start, steps=100, reactions=[reaction("r", kind, "A B", products, 1e7)]
    )
    n_events = 1000 - len(positions_of(simulation, "A"))
    assert_binomial(n_events, 500, 1 - np.exp(-1))
    assert len(simulation.current_particles) == 2000 - n_events * (2 - len(places))
    for name, x in places.items():
        found = np.isclose((positions_of(simulation, name)[:, 0] + 1) % 20, x + 1).sum()
        assert found == (500 if name == "B" else n_events)


@pytest.mark.parametrize(
    ("kind", "products", "distances"), [("fission", "A B", (1, 0.5)), ("birth", "B C", (5, 0))]
)
def test_the_products_of_a_fission_touch(kind, products, distances):
    types = [particle("A", 0), particle("B", 0, 2, A=0.5), particle("C", 0, 3)]
    simulation = finished(
        types, [(2, (0, 0, 0))] * N, reactions=[reaction("r", kind, "C", products, 1e12)]
    )
    for name, distance in zip(products.split(), distances, strict=True):
        np.testing.assert_allclose(np.linalg.norm(positions_of(simulation, name), axis=1), distance)
    heights = positions_of(simulation, products[0])[:, 2] / distances[0]
    assert_distributed(heights, stats.uniform(-1, 2).cdf)


def test_pairs_are_created_in_the_lattice():
    make = reaction("make", "doubleCreation", "", "A B", 1e10)
    simulation = finished([particle("A", 0), particle("B", 0)], [], steps=100, reactions=[make])
    a, b = (positions_of(simulation, name) for name in "AB")
    assert_within_error(len(a), 1000, np.sqrt(1000))
    distances = np.linalg.norm(a[:, None] - b, axis=2)
    assert len(a) == len(b) and np.isclose(distances, 2).any(axis=1).all()
    assert_distributed(a[:, 0], stats.uniform(-50, 200).cdf)


def test_confinement_to_a_disk():
    disk = pot(
        "DISK",
        forceConst=4,
        center="[10,0,3]",
        normal="[0,2,0]",
        radius=5,
        affectedParticleTypeIds="[0]",
    )
    simulation = finished(
        [particle("A", radius=2)], [(0, (10, 0, 3))] * N, steps=2500, dt=5e-9, pots=[disk]
    )
    x, y, z = (positions_of(simulation) - (10, 0, 3)).T
    assert_mean(y**2, KT / 4)
    assert_distributed(
        np.hypot(x, z), boltzmann_cdf(lambda r: 2 * np.maximum(r + 2 - 5, 0) ** 2, 1, 0, 9)
    )


def test_confinement_to_a_vesicle():
    vesicle = pot(
        "SPHERE", subtype="membrane", forceConst=10, radius=12, affectedParticleTypeIds="all"
    )
    simulation = finished(
        [particle("A", radius=2)], [(0, (0, 0, 12))] * N, steps=1000, dt=4e-9, pots=[vesicle]
    )
    r = np.linalg.norm(positions := positions_of(simulation), axis=1)
    assert_distributed(r, boltzmann_cdf(lambda r: 5 * (r - 12) ** 2, 2, 8, 16))
    assert_mean(positions[:, 2] / r, np.exp(-2 * 1e6 * 4e-6 / 12**2))  # diffusion on a sphere


@pytest.mark.parametrize(
    ("kind", "attributes", "position", "excesses"),
    [
        ("CUBE", {"origin": "[10,0,0]", "extension": "[-10,9,9]"}, (10, 4, -1), (1, 2)),
        (
            "CUBE",
            {"origin": "[0,0,0]", "extension": "[9,9,9]", "considerParticleRadius": "false"},
            (10, 4, 1),
            (1,),
        ),
        ("SPHERE", {"radius": 5}, (0, 6, 0), (2,)),
        ("SPHERE", {"radius": 5, "subtype": "repulsive"}, (0, 5.5, 0), (0.5,)),
        ("DISK", {"radius": 5, "subtype": "repulsive"}, (1, 0, 0.25), (0.75,)),
        ("CYLINDER", {"radius": 5, "height": 8}, (0, 6, 3.5), (2, 0.5)),
    ],
)
def test_the_energy_of_a_geometry(kind, attributes, position, excesses):
    geometry = pot(kind, forceConst=3, affectedParticleIds="[1]", **attributes)
    simulation = loaded([particle("A")], [(0, position)] * 2, pots=[geometry])
    assert energy_and_forces(simulation)[0] == pytest.approx(1.5 * np.sum(np.square(excesses)))


@pytest.mark.parametrize(
    ("kind", "attributes", "distance", "pull"),
    [
        ("HARMONIC", {"subtype": "repulsive"}, 1.0, -0.5 * 3),
        ("HARMONIC", {"subtype": "repulsive", "r0": 4}, 1.0, -3 * 3),
        ("WEAK_INTERACTION", {"interactionradius": 4}, 2.0, 3 * 2 * 0.5 * 2),
        ("WEAK_INTERACTION_PIECEWISE_HARMONIC", {"depth": 5, "length": 2}, 2.0, 5 * 0.5),
    ],
)
def test_the_force_of_a_pair(kind, attributes, distance, pull):
    term = pot(kind, forceConst=3, affectedParticleTypeIdPairs="[[1,0];[0,1]]", **attributes)
    types = [particle("A"), particle("B", radius=2, A=0.5)]
    simulation = loaded(types, [(0, (0, 0, 0)), (1, (distance, 0, 0))], pots=[term])
    assert energy_and_forces(simulation)[1][0, 0] == pytest.approx(pull, rel=1e-3)


def spring(k, pairs, key="affectedInternalIdPairs"):
    return pot("HARMONIC", subtype="spring", forceConst=k, **{key: pairs})


def test_the_springs_of_groups_and_of_chosen_pairs():
    trimer = group_type("trimer", "AAA", spring(2, "[[0,1]]"), spring(6, "[[2,1]]"))
    start = [(0, (x, 0, 0)) for x in (0, 3, 7, 12, 50)]
    tail = spring(10, "[[2,3]]", "affectedParticleIdPairs")
    simulation = loaded(
        [particle("A")], start, group_types=[trimer], groups=[(0, (0, 1, 2))], pots=[tail]
    )
    assert [len(topology.particles) for topology in simulation.current_topologies] == [4]
    assert energy_and_forces(simulation)[0] == pytest.approx((2 * 1 + 6 * 4 + 10 * 9) / 2)


def test_a_dimer_has_the_boltzmann_distribution_of_its_spring():
    simulation = finished(
        [particle("A")],
        [(0, (2 * (k % 2), 0, 0)) for k in range(N)],
        steps=400,
        group_types=[group_type("dimer", "AA", spring(20, "[[0,1]]"))],
        groups=[(0, (k, k + 1)) for k in range(0, N, 2)],
    )
    lengths = np.linalg.norm(
        np.diff(positions_of(simulation, "A").reshape(-1, 2, 3), axis=1), axis=2
    )
    assert_distributed(lengths.ravel(), boltzmann_cdf(lambda r: 10 * (r - 2) ** 2, 2, 0, 5))


def test_groups_form_and_part_at_their_rates():
    simulation = finished(
        [particle("A", 0), particle("B", 0)],
        [(0, x) for x in GRID] + [(1, x) for x in np.add(GRID, [1.9, 0, 0])],
        steps=300,
        group_types=[group_type("dimer", "AB", spring(20, "[[0,1]]"))],
        reactions=[reaction("pair", "group", "B A", "dimer", 3e6, 1e6)],
    )
    n_dimers = len(positions_of(simulation, "A@dimer"))
    assert_binomial(n_dimers, 1000, 0.75 * (1 - np.exp(-1.2)))
    assert len(positions_of(simulation, "B")) == 1000 - n_dimers
