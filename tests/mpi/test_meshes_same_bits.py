"""A cell that fills a twentieth of its box, far from the middle."""

import numpy as np
import pytest
from made_meshes import shape_of, torus
from same_bits import assert_same_bits
from support import plain_system, quiet_simulation, run

from dd_iprd.halo.launch import the_world
from dd_iprd.storage.reader import StoredRun

pytestmark = pytest.mark.mpi


def cell_in_a_corner(repels):
    system = plain_system([12] * 3, A=1.0, B=1.0)
    cell = shape_of(torus(12, bumps=0.2), center=[1.4, -1.4, 4.2])
    assert 0.04 < cell.volume / 12**3 < 0.06
    system.surfaces.add("cell", cell)
    ball = system.geometry.create_sphere([4, -1.4, 4.2], 2)
    end = system.geometry.create_intersection([cell, ball])
    system.compartments.add_geometry({"A": "B"}, "end", end)
    system.potentials.add_harmonic_geometry("B", 5.0, end, False)
    if repels:
        system.potentials.add_harmonic_repulsion("A", "A", 5.0, 0.2)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 4000, region=cell)
    return simulation


@pytest.mark.parametrize("repels", [False, True])
def test_the_ranks_share_the_cell_evenly(repels):
    walls = []

    def drive(simulation, n_steps, timestep):
        run(simulation, n_steps, timestep)
        if the_world().is_root:
            walls[:] = StoredRun(str(simulation.output_file)).outcome["walls"]

    result = assert_same_bits(lambda: cell_in_a_corner(repels), 40, 2e-3, 20, drive)
    if the_world().is_root:
        result.walls = walls
        counts = np.unique(
            result.domains_of(result.frames[-1]["position"]), axis=0, return_counts=True
        )[1]
        assert len(counts) == the_world().size and counts.max() < 1.25 * counts.mean()
        assert result.count_migrants() > 20 or the_world().size == 1
