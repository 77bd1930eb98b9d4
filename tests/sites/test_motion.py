import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import (
    add_rod,
    assert_distributed,
    assert_mean,
    collect,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

from dd_iprd import InputError, ModelWarning

DT = 1e-8


def reference_step(x, links, rests, mobilities, radii, n_substeps=10):
    """A step without noise or walls, straight from the description of SpringSaLaD's solver."""

    def drift(x):
        speeds = np.zeros_like(x)
        for (i, j), rest in zip(links, rests, strict=True):
            pull = (x[j] - x[i]) * (1 - rest / np.linalg.norm(x[j] - x[i]))
            speeds[i], speeds[j] = (
                speeds[i] + mobilities[i] * pull,
                speeds[j] - mobilities[j] * pull,
            )
        return speeds

    x = x + DT * drift(x)
    gaps = x[:, None] - x
    distances = np.linalg.norm(gaps, axis=2) + 1e9 * np.eye(len(x))
    x = x + (
        gaps * (np.maximum(radii[:, None] + radii - distances, 0) / 2 / distances)[..., None]
    ).sum(axis=1)
    for _ in range(n_substeps):
        x = x + DT / 10 * drift(x)
    return x


def test_overlaps_and_springs_follow_the_solvers_description():
    shape = np.array([[0, 0, 0], [1.2, 0.3, 0], [0.4, 1.5, 0.2], [3, 3, 1], [0.5, 0.5, 1.4]])
    links, radii = [(0, 1), (0, 2), (0, 3), (0, 4), (2, 3)], np.array([1, 0.7, 1, 1, 0.7])
    system = site_system(50, spring_law="classic", rate_mapping="classic")
    sites = [
        {"type": "big" if r == 1 else "small", "position": x}
        for x, r in zip(shape, radii, strict=True)
    ]
    system.molecules.add("M", [site_type("big", 1, 0), site_type("small", 0.7, 0)], sites, links)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", positions=[[0, 0, 0]])
    run(simulation, 3, DT)
    x, rests = shape, [np.linalg.norm(shape[i] - shape[j]) for i, j in links]
    for _ in range(3):
        x = reference_step(x, links, rests, [1e8] * 5, radii)
    np.testing.assert_allclose(positions_of(simulation), x, atol=1e-9)


@pytest.mark.parametrize(
    ("law", "mobilities"), [("current", (2e8, 0.5e8)), ("classic", (1e8, 1e8))]
)
def test_a_dimer_has_the_link_spread_and_the_diffusion_of_its_law(law, mobilities):
    system, constants = site_system(1e5, periodic=True, spring_law=law), np.array([2e6, 0.5e6])
    add_rod(system, "M", [site_type("a", 0.5, 2), site_type("b", 0.5, 0.5)], spacing=30)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 3000)
    weights = np.divide(mobilities[::-1], sum(mobilities))
    before = positions_of(simulation).reshape(-1, 2, 3)
    run(simulation, 50, DT)
    moves = positions_of(simulation).reshape(-1, 2, 3) - before
    moves -= 1e5 * np.rint(moves / 1e5)
    # The springs leave this weighted centre alone.
    assert_mean(
        (np.einsum("j,ijk->ik", weights, moves).ravel()) ** 2, 2 * weights**2 @ constants * 50 * DT
    )
    # The stretch is an autoregressive process.
    stretch = np.linalg.norm([0, 0, 30] + moves[:, 1] - moves[:, 0], axis=1) - 30
    damping, kept = (1 - sum(mobilities) * DT / 10) ** 10, 1 - sum(mobilities) * DT
    assert_mean(stretch**2, 2 * constants.sum() * DT * damping**2 / (1 - (kept * damping) ** 2))


def test_walls_and_the_membrane_reflect_and_flat_sites_keep_their_height():
    system = site_system([400, 400, 12], membrane=-2)
    for name in ("inside", "outside"):
        add_rod(system, name, [site_type(radius=0.5, diffusion=20)], location=name)
    add_rod(system, "anchored", [site_type(is_anchor=True)], location="membrane")
    add_rod(system, "flat", [site_type()], location="inside", is_2d=True)
    system.add_species("free", 2e7)
    system.molecules.add_hard_sphere("free", 0, "inside")
    simulation = quiet_simulation(system)
    simulation.add_particles("free", np.zeros((500, 3)))
    for name in ("inside", "outside", "anchored", "flat"):
        simulation.add_molecules(name, 500)
    heights = positions_of(simulation, "flat.s.u")[:, 2]
    run(simulation, 600, DT)
    for name, low, high in (
        ("inside.s.u", -1.5, 5.5),
        ("outside.s.u", -5.5, -2.5),
        ("free", -2, 6),
    ):
        z = positions_of(simulation, name)[:, 2]
        assert low <= z.min() and z.max() <= high
        assert_distributed(z, lambda z, low=low, high=high: (z - low) / (high - low))
    assert set(positions_of(simulation, "anchored.s.u")[:, 2]) == {-2}
    assert np.array_equal(positions_of(simulation, "flat.s.u")[:, 2], heights)
    assert np.abs(positions_of(simulation, "flat.s.u")).max() <= 199


def test_sites_feel_ordinary_potentials():
    system = site_system(60)
    add_rod(system, "M", [site_type(radius=0.01)])
    system.potentials.add_sphere("M.s.u", system.kbt.m / 25, [0, 0, 0], 1e-9, True)
    system.potentials.add_harmonic_repulsion("M.s.u", "M.s.u", 1e-9, 0.5)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 1000)
    energies = collect(simulation.observe.energy, 8000)
    run(simulation, 8000, DT)
    x = positions_of(simulation)
    assert_mean(x.ravel() ** 2, 25)
    assert energies[-1] == pytest.approx(system.kbt.m / 50 * (x**2).sum())


def test_placement_avoids_overlaps_and_never_turns_a_molecule():
    system = site_system(24, membrane=-6)
    add_rod(system, "rod", [site_type()] * 3, spacing=2.5, location="inside")
    simulation = quiet_simulation(system)
    simulation.add_molecules("rod", 160)
    simulation.add_molecules("rod", positions=[[1, 2, 3]])
    x = positions_of(simulation)
    assert (len(x), x[-3].tolist()) == (483, [1, 2, 3])
    assert pdist(x).min() >= 2
    assert np.abs(x).max() <= 11 and x[:, 2].min() >= -5
    np.testing.assert_allclose(
        np.diff(x.reshape(-1, 3, 3), axis=1), np.tile([0, 0, 2.5], (161, 2, 1))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 10**6}, "would fill"),
        ({"count": 1000}, "too crowded to place 1,000 of 'ball'.* room was found for only"),
        ({"positions": [[0, 0, 0], [5, 5, 5], [0, 0, 1.9]]}, "copy 3 of 'ball'"),
        ({"positions": [[0, 0, 9.5]]}, "position 1 .* poke out"),
    ],
)
def test_what_cannot_be_placed_is_refused(options, message):
    system = site_system(20)
    add_rod(system, "ball", [site_type()])
    simulation = quiet_simulation(system)
    with pytest.raises(InputError, match=message):
        simulation.add_molecules("ball", **options)
        run(simulation, 0, DT)


def test_unstable_springs_and_long_steps_get_a_warning():
    system = site_system(50, spring_timestep=1e-9)
    add_rod(system, "chain", [site_type(diffusion=8)] * 6)
    system.molecules.add_binding("stick", "chain.s", "chain.s", "1 / uM / s", 1, 0.5)
    with pytest.warns(ModelWarning) as caught:
        run(quiet_simulation(system), 0, DT)
    assert ["unstable" in str(w.message) for w in caught] == [False, True]
    assert "can miss their reactive shell" in str(caught[0].message)
