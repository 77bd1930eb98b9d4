"""Rules at surfaces against closed forms, with steps far too long for a first-order chance."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import (
    assert_binomial,
    assert_distributed,
    assert_within_error,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd
from dd_iprd.engine.surfaces._kinetics import erfcx

COUNT, DEPTH = 100_000, 8.0


def wall_system(**constants):
    """The inside of the wall is z < 0."""
    system = plain_system((20, 20, 40), (True, True, False), **constants)
    system.surfaces.add("wall", system.geometry.create_plane([0, 0, 0], [0, 0, 1]))
    return system


def counts_after(system, n_steps, duration=1.0):
    """From A in a deep layer outside the wall."""
    simulation = quiet_simulation(system)
    layer = system.geometry.create_box([-10, -10, 0], [10, 10, DEPTH])
    simulation.add_random_particles("A", COUNT, layer)
    names = system.registered_species()
    counts = collect(simulation.observe.number_of_particles, n_steps, types=names)
    run(simulation, n_steps, duration / n_steps)
    return counts[-1]


def taken(coefficient, total):
    """The share of the layer, at D = t = 1 (Carslaw and Jaeger's radiation boundary)."""
    return coefficient * (special.erfcx(total) - 1 + 2 * total / np.sqrt(np.pi)) / total**2 / DEPTH


def test_the_scaled_error_function():
    points = np.concatenate((np.linspace(0, 6, 601), [30, 1e4, 1e12]))
    assert [*map(erfcx, points)] == pytest.approx(special.erfcx(points), rel=1e-10)


@pytest.mark.parametrize("n_steps", [1, 8])
@pytest.mark.parametrize("coefficient", [0.3, 3.0, None])
def test_absorption_holds_at_any_step(coefficient, n_steps):
    system = wall_system(A=1.0)
    system.surfaces.add_absorption("eat", "wall", "A", coefficient, "outside")
    (left,) = counts_after(system, n_steps)
    assert_binomial(COUNT - left, COUNT, taken(coefficient or 1e9, coefficient or 1e9))


def test_a_rule_acts_on_its_side_alone():
    system = wall_system(A=1.0)
    system.surfaces.add_absorption("eat", "wall", "A", side="inside")
    assert counts_after(system, 2)[0] == COUNT


def test_rivals_share_the_flux():
    system = wall_system(A=1.0, B=0.0)
    system.add_species("bound", 0.1, surface="wall")
    system.surfaces.add_absorption("turn", "wall", "A", 0.5, type_to="B")
    system.surfaces.add_adsorption("stick", "wall", "A", "bound", 1.5)
    _, turned, bound = counts_after(system, 2)
    assert_binomial(turned, COUNT, taken(0.5, 2))
    assert_binomial(bound, COUNT, taken(1.5, 2))


@pytest.mark.parametrize("n_steps", [1, 6])
@pytest.mark.parametrize("forth, back", [(0.4, 0.4), (4.0, 0.5)])
def test_permeation_holds_at_any_step(forth, back, n_steps):
    system = wall_system(A=1.0, B=0.25)
    system.surfaces.add_permeation("in", "wall", "A", forth, "outside", type_to="B", off_rate=back)
    assert_binomial(counts_after(system, n_steps)[1], COUNT, taken(forth, forth + back / 0.5))


@pytest.mark.parametrize("n_steps", [2, 10])
def test_reversible_adsorption_follows_its_kinetics(n_steps):
    on, off = 0.5, 1.0
    system = wall_system(A=1.0)
    system.add_species("bound", 0.1, surface="wall")
    system.surfaces.add_adsorption("stick", "wall", "A", "bound", on, off, "outside")
    # The Laplace transform of the bound amount is on / (s (s + on sqrt(s) + off)).
    a, b = np.roots([1, -on, off])
    bound = on / off * (1 + (b * special.erfcx(a) - a * special.erfcx(b)) / (a - b)).real
    assert_binomial(counts_after(system, n_steps)[1], COUNT, bound / DEPTH)


@pytest.mark.parametrize("coefficient, timestep", [(0.5, 0.3), (6.0, 0.02)])
def test_adsorption_in_a_ball_has_the_right_equilibrium(coefficient, timestep):
    system, count = plain_system(10, A=1.0), 6000
    system.surfaces.add("cell", system.geometry.create_sphere([0, 0, 0], 1.5))
    system.add_species("bound", 0.3, surface="cell")
    system.surfaces.add_adsorption(
        "stick", "cell", "A", "bound", coefficient, 2 * coefficient, "inside"
    )
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", count, system.surfaces.region(inside="cell"))
    run(simulation, 60, timestep)
    radii = [np.linalg.norm(positions_of(simulation, name), axis=1) for name in ("A", "bound")]
    assert_binomial(len(radii[1]), count, 0.5)
    assert radii[1] == pytest.approx(1.5)
    assert_distributed(radii[0], lambda r: (r / 1.5) ** 3)
    assert radii[0].max() < 1.5


def test_a_patch_has_its_own_rule_and_events_are_recorded():
    system = plain_system(10, A=1.0)
    system.surfaces.add("room", system.geometry.create_box([-5, -5, -5], [5, 5, 5]))
    system.surfaces.add_absorption("eat", "room", "A", 0.4, patch="y_high")
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 20_000)
    records = collect(simulation.observe.reactions)
    counts = collect(simulation.observe.reaction_counts)
    run(simulation, 4, 0.25)
    events = [event for step in records for event in step]
    assert len(events) == 20_000 - len(positions_of(simulation))
    assert len(events) == sum(step[0]["eat"] for step in counts)
    assert_binomial(len(events), 20_000, taken(0.4, 0.4) * DEPTH / 10)
    assert [abs(event.position[1]) for event in events] == pytest.approx([5] * len(events))


def test_a_disk_that_lies_on_a_wall_is_a_patch_of_it():
    system = wall_system(A=1.0)
    system.surfaces.add("disk", system.geometry.create_disk([0, 0, 0], [0, 0, 1], 9))
    system.surfaces.add_absorption("eat", "disk", "A", 1.0)
    share = taken(1, 1) * np.pi * 81 / 400
    (left,) = counts_after(system, 1)
    assert_binomial(COUNT - left, COUNT, share)


@pytest.mark.parametrize("process", ["absorption", "adsorption"])
@pytest.mark.parametrize("n_steps", [1, 3])
def test_a_disk_takes_its_flux_at_steps_longer_than_it_is_wide(process, n_steps):
    """The current to a microelectrode by Shoup and Szabo (1982), which is good to 0.6%."""
    system = plain_system((10, 10, 20), (True, True, False), A=1.0)
    system.surfaces.add("wall", system.geometry.create_plane([0, 0, 0], [0, 0, 1]))
    system.surfaces.add("disk", system.geometry.create_disk([0, 0, 0], [0, 0, 1], 1))
    system.add_species("held", 0, surface="disk")
    if process == "absorption":
        system.surfaces.add_absorption("eat", "disk", "A")
    else:
        system.surfaces.add_adsorption("eat", "disk", "A", "held", 1e6)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", COUNT, system.geometry.create_box([-5, -5, 0], [5, 5, 5]))
    counts = collect(simulation.observe.number_of_particles, n_steps, types=["A"])
    run(simulation, n_steps, 1 / n_steps)

    def flux(time):
        return 4 * (0.7854 + 0.4431 / np.sqrt(time) + 0.2146 * np.exp(-0.39115 / np.sqrt(time)))

    assert_binomial(COUNT - counts[-1][0], COUNT, integrate.quad(flux, 0, 1)[0] / 500)


def test_a_source_leaves_the_profile_of_a_steady_flux():
    system = wall_system(A=1.0)
    system.surfaces.add_source("feed", "wall", "A", 20_000, "inside")
    simulation = quiet_simulation(system)
    run(simulation, 2, 0.5)
    depths = -positions_of(simulation)[:, 2]
    assert_within_error(len(depths), 20_000, np.sqrt(20_000))

    def beyond(x):
        return (1 + x * x / 2) * special.erfc(x / 2) - x / np.sqrt(np.pi) * np.exp(-x * x / 4)

    assert_distributed(depths, lambda x: 1 - beyond(x))


def test_a_species_that_passes_is_not_turned():
    system = wall_system()
    system.add_species("A", 1.0, passes="wall")
    simulation = quiet_simulation(system)
    simulation.add_particles("A", np.tile([0, 0, 0.1], (3000, 1)))
    run(simulation, 2, 0.5)
    assert_distributed(positions_of(simulation)[:, 2], stats.norm(0.1, np.sqrt(2)).cdf)


def test_mistakes_are_named():
    system = wall_system(A=1.0)
    system.add_species("bound", 0.1, surface="wall")
    surfaces = system.surfaces
    for mistake, words in [
        (lambda: surfaces.add_absorption("a", "wal", "A"), "did you mean 'wall'"),
        (lambda: surfaces.add_absorption("a", "wall", "bound"), "one of the volume"),
        (lambda: surfaces.add_absorption("a", "wall", "A", side="in"), "unknown side"),
        (lambda: surfaces.add_absorption("a", "wall", "A", patch="top"), "the shape has none"),
        (lambda: surfaces.add_adsorption("a", "wall", "A", "A"), "surface = 'wall'"),
        (lambda: surfaces.add_permeation("a", "wall", "A", 1, off_rate=2), "from both sides"),
        (lambda: surfaces.add_source("a", "wall", "A", 1), "side is missing"),
        (lambda: surfaces.region(inside="wall"), "encloses nothing"),
        (lambda: surfaces.add("b", system.geometry.create_sphere([9, 0, 0], 2)), "cut by"),
    ]:
        with pytest.raises(dd_iprd.InputError, match=words):
            mistake()
    system.reactions.add("jump: A -> bound", 1)
    with pytest.raises(dd_iprd.InputError, match="use an adsorption"):
        system.simulation()
