"""With many kinds of hard sphere, contacts are worked out as they are found, not looked up."""

import numpy as np
import pytest
from support import collect, plain_system, positions_of, quiet_simulation, run

from dd_iprd.engine.contacts import feature


def mixture(n_kinds=90):
    radii = [0, *np.linspace(0.2, 0.7, n_kinds - 1)]
    system = plain_system(9, soft=1.0, **{f"S{k}": 0.2 / (r or 1) for k, r in enumerate(radii)})
    for k, radius in enumerate(radii):
        system.molecules.add_hard_sphere(f"S{k}", radius)
    for name in ("soft", "S0", "S50"):
        system.potentials.add_harmonic_repulsion("S30", name, 5, 1.5)
    simulation = quiet_simulation(system)
    for name in system.registered_species():
        simulation.add_random_particles(name, 3)
    return simulation, np.repeat([0, *radii], 3)


def test_they_give_the_bits_of_the_table(monkeypatch):
    def outcome():
        simulation, _ = mixture()
        virials = collect(simulation.observe.virial, 20)
        run(simulation, 20, 0.002)
        return positions_of(simulation).tolist(), virials[1].tolist()

    worked_out = outcome()
    monkeypatch.setattr(feature, "_MOST_TABULATED", 100)
    assert outcome() == worked_out


def test_relaxing_parts_them():
    simulation, radii = mixture()
    simulation.relax()
    x, radii = positions_of(simulation)[radii > 0], radii[radii > 0]
    distances = np.linalg.norm((x - x[:, None] + 4.5) % 9 - 4.5, axis=2) + 9 * np.eye(len(x))
    assert (distances - radii - radii[:, None]).min() == pytest.approx(0, abs=1e-3)
