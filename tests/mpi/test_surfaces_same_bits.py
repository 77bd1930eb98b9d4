"""Surfaces that domain walls cut, with everything that happens at them."""

import pytest
from same_bits import assert_same_bits
from support import PROJECT, plain_system, quiet_simulation

from dd_iprd.halo.launch import the_world

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def spine():
    system = plain_system([420, 420, 920], A=1.0, B=0.5, X=1.0)
    surfaces, region = system.surfaces, system.surfaces.region
    surfaces.add("cell", system.geometry.create_mesh(PROJECT / "dd_iprd/examples/spine.obj"))
    system.add_species("body", 1.0, radius=15)
    for name in ("R", "RA", "RR"):
        system.add_species(name, 0.6, surface="cell")
    surfaces.add_adsorption("stick", "cell", "A", "R", 0.05, 3e-4, "inside")
    surfaces.add_absorption("drain", "cell", "B", patch="head", side="inside")
    system.add_species("prey", 4.0)  # its steps are halved near that patch
    surfaces.add_absorption("catch", "cell", "prey", patch="synapse")
    surfaces.add_permeation("enter", "cell", "X", 0.1, "outside", "synapse", "B", 0.02)
    surfaces.add_source("feed", "cell", "A", 0.03, "inside", "base")
    system.reactions.add("bind: R +(30) A -> RA", 1e-3, side="inside")
    system.reactions.add("free: RA -> R +(30) A", 5e-4)
    system.reactions.add("pair: R +(25) R -> RR", 1e-3)
    system.reactions.add("part: RR -> R +(25) R", 5e-4)
    system.reactions.add("split: B -> A +(60) A", 1e-4)
    system.potentials.add_harmonic_repulsion("body", "R", 0.002, 35)
    system.add_topology_species("foot", 0.5, surface="cell")
    system.add_topology_species("tail", 1.0, radius=5)
    system.topologies.add_type("T")
    system.topologies.configure_harmonic_bond("foot", "tail", 0.001, 30)
    system.topologies.add_template("stalk", "T", ["foot", "tail"], [[0, 0, 0], [0, 0, 30]])
    simulation = quiet_simulation(system)
    for name in ("A", "B", "body", "prey"):
        simulation.add_random_particles(name, 300, region(inside="cell"))
    simulation.add_random_particles("X", 3000, region(outside="cell"))
    simulation.add_random_particles("R", 300)
    simulation.add_random_topologies("stalk", 100)
    return simulation


def test_a_mesh_with_rules_bodies_and_anchors():
    result = assert_same_bits(spine, 40, 100.0, stride=20, n_threads=2)
    assert result.count_migrants() > 0 or the_world().size == 1
    assert all(result.outcome["events"])
