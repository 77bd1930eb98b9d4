"""Lone pairs, whose equilibrium is a ratio of two integrals."""

import numpy as np
import pytest
from scipy import integrate
from support import (
    SIGMAS,
    assert_distributed,
    assert_within_error,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

from dd_iprd import InputError

pytestmark = pytest.mark.usefixtures("fast_rates")

SIDE, RADIUS, STIFFNESS, COPIES = 4.0, 1.5, 6.0, 60


def boltzmann(r, stiffness=STIFFNESS):
    return np.exp(-0.5 * stiffness * np.maximum(RADIUS - r, 0) ** 2)


def effective_volume(stiffness=STIFFNESS):
    return integrate.quad(lambda r: 4 * np.pi * r**2 * boltzmann(r, stiffness), 0, RADIUS)[0]


def share_of(system, start, counted, handler, n_steps=12_000, extra=lambda simulation: None):
    """The mean and error of the time that each independent copy spends as `counted`."""
    simulation = quiet_simulation(system, reaction_handler=handler)
    for copy in range(COPIES):
        for name in start:
            simulation.add_random_particles(f"{name}{copy}", 1)
    extra(simulation)
    counts = collect(
        simulation.observe.number_of_particles, 20, types=[f"{counted}{k}" for k in range(COPIES)]
    )
    run(simulation, n_steps, 0.01)
    shares = np.mean(counts[len(counts) // 6 :], axis=0)
    return shares.mean(), shares.std(ddof=1) / np.sqrt(COPIES)


def copies_of(names):
    return plain_system(SIDE, **{f"{name}{copy}": 1.0 for name in names for copy in range(COPIES)})


def binding_system(on, off):
    system = copies_of("ABC")
    for k in range(COPIES):
        system.potentials.add_harmonic_repulsion(f"A{k}", f"B{k}", STIFFNESS, RADIUS)
        system.reactions.add(f"on{k}: A{k} +({RADIUS}) B{k} -> C{k}", on)
        system.reactions.add(f"off{k}: C{k} -> B{k} +({RADIUS}) A{k}", off)
    return system


APART = SIDE**3 - 4 / 3 * np.pi * RADIUS**3 + effective_volume()


def test_the_exact_equilibrium_of_a_repelling_pair():
    bound = 5.0 * effective_volume() / 0.8
    mean, error = share_of(binding_system(5.0, 0.8), "C", "C", "DetailedBalance")
    assert_within_error(mean, bound / (bound + APART), error)


@pytest.mark.parametrize("handler", ["DetailedBalance", "Gillespie"])
def test_the_exact_equilibrium_beside_a_crowder_and_a_wall_which_doi_misses(handler):
    system = binding_system(2.0, 0.2)
    system.add_species("X", 0)
    for k in range(COPIES):
        system.potentials.add_harmonic_repulsion(f"C{k}", "X", 10.0, 2.0)
        system.potentials.add_sphere(f"C{k}", 5.0, [0, 0, 0], 2.0, True)
    r = np.linalg.norm(np.meshgrid(*[(np.arange(60) + 0.5) / 60 * SIDE / 2] * 3), axis=0)
    bound = 2.0 * effective_volume() / 0.2 * np.exp(-np.where(r < 2, 5, 2.5) * (r - 2) ** 2).mean()
    mean, error = share_of(
        system, "C", "C", handler, extra=lambda s: s.add_particle("X", [0, 0, 0])
    )
    is_exact = abs(mean - bound / (bound + APART)) <= SIGMAS * error
    assert is_exact == (handler == "DetailedBalance"), (mean, error, bound / (bound + APART))


def test_an_enzymatic_pair_has_the_ratio_of_its_macroscopic_rates():
    system = copies_of("ABE")
    for k in range(COPIES):
        system.potentials.add_harmonic_repulsion(f"A{k}", f"E{k}", STIFFNESS, RADIUS)
        system.reactions.add(f"on{k}: A{k} +({RADIUS}) E{k} -> B{k} + E{k}", 2.0)
        system.reactions.add(f"off{k}: B{k} +({RADIUS}) E{k} -> A{k} + E{k}", 1.0)
    ratio = 2.0 * (effective_volume() / APART) / (effective_volume(0) / SIDE**3)
    mean, error = share_of(system, "AE", "B", "DetailedBalance", 6000)
    assert_within_error(mean, ratio / (1 + ratio), error)


def test_fission_products_are_boltzmann_distributed():
    system = plain_system(1e3, A=0, B=0, C=0)
    system.potentials.add_harmonic_repulsion("A", "B", STIFFNESS, RADIUS)
    system.reactions.add(f"on: A +({RADIUS}) B -> C", 1e-9)
    system.reactions.add(f"off: C -> A +({RADIUS}) B", 1e9)
    simulation = quiet_simulation(system, reaction_handler="DetailedBalance")
    simulation.add_random_particles("C", 2000, system.geometry.create_sphere([0, 0, 0], 490))
    records = collect(simulation.observe.reactions)
    run(simulation, 1, 1.0)
    x = dict(
        zip((p.id for p in simulation.current_particles), positions_of(simulation), strict=True)
    )
    lengths = [np.linalg.norm(x[r.products[0]] - x[r.products[1]]) for r in records[1]]
    grid = np.linspace(0, RADIUS, 1001)
    areas = integrate.cumulative_trapezoid(grid**2 * boltzmann(grid), grid, initial=0)
    assert len(lengths) > 1990
    assert_distributed(lengths, lambda r: np.interp(r, grid, areas / areas[-1]))


def test_an_ambiguous_pairing_is_refused():
    system = plain_system(5, A=1, B=1)
    for descriptor in ("there: A -> B", "back: B -> A", "again: B -> A"):
        system.reactions.add(descriptor, 1)
    with pytest.raises(InputError, match="'back' and 'again' reverse the reaction 'there'"):
        run(quiet_simulation(system, reaction_handler="DetailedBalance"), 1, 0.01)
