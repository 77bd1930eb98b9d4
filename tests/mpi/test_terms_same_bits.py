"""Tabulated bonded terms, diffusion by axis and of complexes, and many kinds of hard sphere."""

import numpy as np
import pytest
from same_bits import assert_same_bits
from support import line, plain_system, quiet_simulation

from dd_iprd.kernels import _simd

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def growing_filaments():
    """They are longer than a domain, and grow at rates that depend on the monomer."""
    system = plain_system(12, m=(1, 0, 2))
    system.add_topology_species("head", (0.5, 1, 1.5))
    system.add_topology_species("core", 1)
    topologies = system.topologies
    topologies.add_type("T", diffusion_constant=2, diffusion_exponent=0.3)
    for name in ("head", "core"):
        topologies.configure_custom_bond(name, "core", lambda r: 20 * (r - 0.8) ** 2 + r**3, 1.2)
        topologies.configure_custom_angle(name, "core", "core", lambda x: 3 * np.cos(x + 0.5))
    topologies.configure_custom_dihedral(*["core"] * 4, lambda phi: 0.02 * np.sin(2 * phi))
    topologies.add_spatial_reaction(
        "grow: T(head) + (m) -> T(core--head)",
        lambda t, m: 100 / t.n_particles + m.id % 7 + m.pos[0] ** 2,
        1,
    )
    topologies.add_bond_breaking("snap", "core", "core", 1)
    system.potentials.add_harmonic_repulsion("m", "core", 10, 0.7)
    zigzag = line(12, step=(0.7, 0, 0)) + np.outer(np.arange(12) % 2, [0, 0.4, 0])
    topologies.add_template("filament", "T", ["head", *["core"] * 10, "head"], zigzag)
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("filament", 40)
    simulation.add_random_particles("m", 600)
    return simulation


@pytest.mark.parametrize("instructions", _simd.available())
def test_tables_axes_and_whole_topologies(instructions, monkeypatch):
    monkeypatch.setenv(_simd.VARIABLE, instructions)
    result = assert_same_bits(growing_filaments, 40, 2e-3, stride=10)
    assert min(result.outcome["events"]) > 10
    if max(result.grid) > 1:
        assert result.count_bonds_across_walls() > 10 and result.count_migrants() > 10


def clusters_among_many_spheres():
    system = plain_system(10, (True, False, True), **{f"S{k}": 1 + k / 70 for k in range(70)})
    molecules = system.molecules
    molecules.configure(spring_stiffness=20, spring_timestep=1e-3)
    for k in range(70):
        molecules.add_hard_sphere(f"S{k}", 0.1 + k / 300)
    sites = [{"type": "hand"}, {"type": "hand", "position": [0, 0, 1]}]
    molecules.add("M", [{"name": "hand", "radius": 0.2}], sites, [(0, 1)], diffusion_constant=0.5)
    molecules.add_binding("grip", "M.hand", "M.hand", 12, 5, 0.3)
    molecules.add_complex("chain", ["M", "M"], 0.6, 0.5)
    molecules.add_complex("long", ["M"] * 4, 0.01)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 300)
    for k in range(70):
        simulation.add_random_particles(f"S{k}", 2)
    simulation.observe.cluster_sizes(30, of_molecules=True)
    simulation.observe.virial(10)
    return simulation


@pytest.mark.parametrize("n_threads", [1, 2])
def test_clusters_among_many_kinds_of_sphere(n_threads):
    result = assert_same_bits(clusters_among_many_spheres, 30, 4e-3, stride=10, n_threads=n_threads)
    assert result.series["cluster_sizes", "clusters"][-1]["composition"].max() > 4
    if max(result.grid) > 1:
        assert result.count_bonds_across_walls() > 10 and result.count_migrants() > 10
