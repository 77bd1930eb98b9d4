"""Rate constants beside walls, in thin boxes and with a reverse: right, or said to be off."""

import numpy as np
import pytest
from support import (
    add_rod,
    assert_mean,
    chain_system,
    collect,
    plain_system,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

from dd_iprd import ModelWarning, Trajectory

SLOW = 1e-4
BALL = 4 / 3 * np.pi
# Four standard errors of a share of a half, from 2^15 points.
SAMPLING = 4 / np.sqrt(2**15)


def rates_of(system):
    model = system.simulation()._model
    return [reaction.rate for reaction in (*model.reactions, *model.topology_reactions)]


def share_for(system):
    """A slow reaction's rate constant is its rate times the volume that can be reached."""
    system.reactions.add("cut: S +(1) E -> S + E", SLOW, macroscopic=True)
    return SLOW / (BALL * rates_of(system)[0])


def floored(height=0.0, stiffness=1e8):
    system = plain_system(30, (True, True, False), S=1.0, E=0.0)
    system.potentials.add_box("S", stiffness, [-20, -20, 0], [40, 40, 14])
    if height is not None:
        plane = system.geometry.create_plane([0, 0, height], [0, 0, 1])
        system.potentials.add_membrane("E", 1e8, plane)
    return system


@pytest.mark.parametrize("height", [0.0, 0.5, 3.0])
def test_a_target_above_a_floor_has_a_ball_less_a_cap(height):
    cap = max(1 - height, 0)
    assert share_for(floored(height)) == pytest.approx(1 - cap**2 * (3 - cap) / 4, rel=SAMPLING)


def test_a_soft_floor_adds_its_thermal_depth():
    share = 0.5 + 0.75 * np.sqrt(np.pi / 200) * (1 - 1 / 100)
    assert share_for(floored(stiffness=100)) == pytest.approx(share, rel=SAMPLING)


def test_a_thin_periodic_box_has_a_slice_of_the_ball():
    assert share_for(plain_system([30, 30, 1], S=1.0, E=1.0)) == pytest.approx(
        11 / 16, rel=SAMPLING
    )


def test_two_in_a_small_cell_have_the_pairs_of_a_sphere():
    system = plain_system(30, S=1.0, E=1.0)
    for name in "SE":
        system.potentials.add_sphere(name, 1e8, [0, 0, 0], 2, True)
    assert share_for(system) == pytest.approx(1 - 9 / 32 + 1 / 256, rel=SAMPLING)


def test_a_protein_on_a_vesicle_is_reached_from_outside():
    system = plain_system(60, S=1.0, E=1.0, V=1.0)
    system.potentials.add_vesicle_membrane("V", "E", 100, 4)
    system.potentials.add_harmonic_repulsion("V", "S", 1e8, 4)
    assert share_for(system) == pytest.approx(0.5 + 3 / 64, rel=SAMPLING)


@pytest.mark.parametrize(("low", "high"), [(-0.2, 0.2), (-0.6, -0.4), (0, 0)])
def test_a_thin_slab_at_the_floor_is_a_membrane(low, high):
    system, z = floored(None), np.linspace(low, high, 99)
    system.potentials.add_box("E", 1e8, [-20, -20, low], [40, 40, high - low])
    assert share_for(system) == pytest.approx(np.mean(0.5 + (3 * z - z**3) / 4), abs=SAMPLING / 2)


@pytest.mark.parametrize("kind", ["both sides", "well"])
def test_readdy_s_ways_to_hold_a_target_on_a_sphere(kind):
    system = plain_system(30, S=1.0, E=1.0)
    system.potentials.add_sphere("S", 1e8, [0, 0, 0], 3, True)
    if kind == "well":
        system.potentials.add_spherical_barrier("E", -30, 0.3, [0, 0, 0], 3)
    for inclusion in (True, False) if kind == "both sides" else ():
        system.potentials.add_sphere("E", 1e8, [0, 0, 0], 3, inclusion)
    assert share_for(system) == pytest.approx(0.5 - 1 / 16, abs=SAMPLING / 2)


def fixed_enzymes():
    """They start idle, and most lie on the floor."""
    system = floored(None, 1e4)
    system.add_species("idle", 0.0)
    system.reactions.add("wake: idle -> E", 1.0)
    system.reactions.add("cut: S +(1) E -> S + E", SLOW, macroscopic=True)
    return system


def rate_of_a_run(simulation, path):
    simulation.output_file = path
    run(simulation, 0, 1e-6)
    return Trajectory(path).reactions[-1].rate


def test_the_rate_allows_for_where_fixed_targets_are_put(tmp_path):
    system = fixed_enzymes()
    simulation = quiet_simulation(system)
    simulation.add_random_particles("idle", 30, system.geometry.create_plane([0] * 3, [0, 0, 1]))
    rates = [rate_of_a_run(simulation, tmp_path / "floor.h5")]
    simulation.add_particles("E", [[0, 0, 5]] * 10)
    simulation.make_checkpoints(1, tmp_path / "kept")
    rates.append(rate_of_a_run(simulation, tmp_path / "both.h5"))
    continued = quiet_simulation(system)
    continued.load_particles_from_latest_checkpoint(tmp_path / "kept")
    rates.append(rate_of_a_run(continued, tmp_path / "continued.h5"))
    on_floor = 0.5 + 0.75 * np.sqrt(np.pi / 2e4)
    shares = [on_floor, *[0.75 * on_floor + 0.25] * 2]
    assert SLOW / (BALL * np.array(rates)) == pytest.approx(shares, rel=SAMPLING)


def test_fixed_targets_all_over_the_box_keep_the_rate_of_open_space(tmp_path):
    simulation = quiet_simulation(fixed_enzymes())
    simulation.add_random_particles("E", 5000)
    rate = rate_of_a_run(simulation, tmp_path / "run.h5")
    assert BALL * rate == pytest.approx(SLOW, rel=SAMPLING)


def test_what_cannot_be_made_right_is_said_with_its_size():
    system = floored()
    system.reactions.add("fast: S +(1) E -> S + E", 9, macroscopic=True)
    with pytest.warns(ModelWarning, match="only (49|50|51)% of the range"):
        system.simulation()
    system = plain_system([300, 300, 3], S=1.0, E=1.0)
    system.reactions.add("eat: S +(1) E -> E", 5, macroscopic=True)
    with pytest.warns(ModelWarning, match="up to 34% short"):
        system.simulation()
    system = plain_system(30, S=1.0, P=1.0, E=0.0)
    system.reactions.add("forth: S +(1) E -> P + E", 6, macroscopic=True)
    system.reactions.add("back: P +(1.5) E -> S + E", 0.01, macroscopic=True)
    with pytest.warns(ModelWarning, match=r"equilibrium constant is 2\.\d+ times"):
        system.simulation()


def test_a_binding_on_the_membrane_says_how_far_its_kd_is_off():
    system = site_system(40, membrane=0, rate_mapping="current")
    add_rod(system, "R", [site_type(is_anchor=True)], location="membrane")
    add_rod(system, "L", [site_type()], location="inside")
    system.molecules.add_binding("dock", "R.s", "L.s", "1 / uM / s", 10, 0.5)
    with pytest.warns(ModelWarning, match="only 30% of the range.*Kd 3.3 times"):
        run(quiet_simulation(system), 0, 1e-9)


def binding(repulsion, distance=1):
    system = plain_system(25, A=1.0, B=1.0, C=1.0)
    system.reactions.add(f"part: C -> A +({distance}) B", 1.0)
    system.reactions.add("bind: A +(1) B -> C", 8, macroscopic=True)
    if repulsion:
        system.potentials.add_harmonic_repulsion("A", "B", repulsion, 1.2)
    return system


@pytest.mark.parametrize(("repulsion", "distance"), [(0, 1), (0, 2), (6, 1)])
def test_kd_is_koff_over_kon(repulsion, distance):
    """Pairs that have just parted count as free, which the dilute limit makes negligible."""
    simulation = quiet_simulation(binding(repulsion, distance))
    for name, count in zip("ABC", (350, 350, 63), strict=True):
        simulation.add_random_particles(name, count)
    counts = collect(simulation.observe.number_of_particles, 1000, types=["A", "B", "C"])
    run(simulation, 50_000, 0.002)
    a, b, c = np.transpose(counts)
    assert_mean(c - 8 * a * b / 25**3, 0)


def test_without_a_potential_the_two_rates_keep_detailed_balance():
    off, on = rates_of(binding(0))
    assert on * BALL / off == pytest.approx(8, rel=1e-3)


def test_detailed_balance_has_kd_with_a_potential_too():
    """Its equilibrium is the fission's rate over the slow limit of the rate constant."""
    system = binding(15)
    simulation = quiet_simulation(system, reaction_handler="DetailedBalance")
    run(simulation, 0, 1e-3)
    off, on = (-np.expm1(-1e-3 * reaction.rate) for reaction in simulation._model.reactions)
    r = np.linspace(0, 1, 2001)
    volume = np.trapezoid(4 * np.pi * r * r * np.exp(-7.5 * (r - 1.2) ** 2), r)
    assert on * volume / off == pytest.approx(8, rel=1e-3)


def receptors(weights):
    system = plain_system([40, 40, 20], (True, True, False), L=1.0, R=0.1, C=0.1)
    system.potentials.add_box("L", 100, [-40, -40, 0], [80, 80, 10])
    for name in "RC":
        system.potentials.add_membrane(name, 1000, system.geometry.create_plane([0] * 3, [0, 0, 1]))
    system.reactions.add(f"on: R +(1) L -> C {weights}", 5, macroscopic=True)
    system.reactions.add(f"off: C -> R +(1) L {weights}", 0.3)
    return system


@pytest.mark.filterwarnings("ignore:the room of reaction")
@pytest.mark.parametrize(("handler", "weights"), [("Gillespie", ""), ("DetailedBalance", "[0, 1]")])
def test_kd_on_a_membrane_that_is_the_ligand_s_floor(handler, weights):
    simulation = quiet_simulation(receptors(weights), reaction_handler=handler)
    for name, count in zip("LRC", (1000, 50, 50), strict=True):
        simulation.add_random_particles(name, count)
    counts = collect(simulation.observe.number_of_particles, 100, types=["L", "R", "C"])
    run(simulation, 60_000, 0.004)
    ligands, free, bound = np.reshape(counts[1:], (20, -1, 3)).mean(axis=1).T
    assert_mean(0.3 * bound - 5 * free * ligands / (1600 * 10.25), 0)


@pytest.mark.filterwarnings("ignore:the room of reaction")
def test_detailed_balance_says_how_much_a_membrane_slows_it():
    simulation = quiet_simulation(receptors(""), reaction_handler="DetailedBalance")
    with pytest.warns(ModelWarning, match=r"go at about (19|20)% of their rates"):
        run(simulation, 0, 1e-3)


def test_a_steep_table_is_a_wall_and_a_gentle_one_is_none():
    def share(steepness):
        system = plain_system([30, 30, 8], (True, True, False), S=1.0, E=1.0)
        system.potentials.add_membrane("E", 1e8, system.geometry.create_plane([0] * 3, [0, 0, 1]))
        energies = steepness * np.maximum(-np.linspace(-4, 4, 801), 0)
        system.potentials.add_tabulated_external("S", energies.reshape(1, 1, -1))
        return share_for(system)

    assert share(1e4) == pytest.approx(0.5, rel=SAMPLING)
    assert share(2) == pytest.approx(1, rel=SAMPLING)


@pytest.mark.parametrize("width", [2.0, 0.2])
def test_a_barrier_is_a_wall(width):
    """The target is at its foot. A thin one leaves partners in range on either side."""
    system = plain_system(100, S=1.0, E=1.0)
    system.potentials.add_spherical_barrier("S", 1e6, width, [0, 0, 0], 40)
    shell = system.geometry.create_sphere_surface([0, 0, 0], 40 - width)
    system.potentials.add_membrane("E", 1e8, shell)
    if width > 1:
        assert share_for(system) == pytest.approx(0.5 - 3 / 16 / 38, rel=SAMPLING)
        return
    with pytest.warns(ModelWarning, match="if on one only, it may be (29|30|31)% short"):
        assert share_for(system) == pytest.approx(0.5 + 0.36 * 2.4 / 4, rel=SAMPLING)


def test_fast_targets_that_crowd_on_a_soft_wall_are_warned_of():
    system = receptors("")
    simulation = quiet_simulation(system)
    simulation.add_random_particles("R", 1200)
    with pytest.warns(ModelWarning) as caught:
        run(simulation, 0, 0.004)
    assert any("crowded on a soft wall" in str(warning.message) for warning in caught)


def test_a_broken_bond_makes_up_for_those_that_form_again():
    """From outside the radius, a pair reacts with the chance k / (4 pi D r)."""
    system = chain_system(30, stiffness=1e4, length=1.5, H=1.0, C=1.0)
    system.topologies.add_spatial_reaction("join: T(H) + T(H) -> T(C--C)", 5, 1, macroscopic=True)
    system.topologies.add_bond_breaking("snap", "C", "C", 2.0, "H", "H")
    assert rates_of(system)[1] == pytest.approx(2 / (1 - 10 / (4 * np.pi * 2 * 1.5)), rel=1e-3)
    system.topologies.add_spatial_reaction("link: T(H) + T(C) -> T(H--C)", 9, 1, macroscopic=True)
    system.topologies.add_topology_dissociation("fray", "T", 1.0)
    with pytest.warns(ModelWarning, match="about 24% of the bonds that 'fray' breaks"):
        system.simulation()
