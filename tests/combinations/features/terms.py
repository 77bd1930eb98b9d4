"""Terms that the user defines, and diffusion constants by axis and of whole complexes."""

import itertools

import numpy as np
from combinations.features import feature, refused
from combinations.model import chains

refused(["monte_carlo"], ["complexes"])


@feature(needs=chains)
def user_terms(model):
    system, topologies = model.system, model.system.topologies
    for first, last in itertools.combinations_with_replacement(model.members, 2):
        topologies.configure_custom_bond(first, last, lambda r: np.cos(4 * r), 1.1, 0.7, 20)
        topologies.configure_custom_angle(first, "C", last, lambda x: np.cos(2 * x), 30)
        topologies.configure_custom_dihedral(first, "C", "C", last, lambda x: np.sin(x) / 20, 40)
    system.add_species("slider", [0, 0.4, 1.2])
    system.potentials.add_harmonic_repulsion("slider", "B", 4, 0.8)
    model.place("slider", model.count)
    model.couple("slider")

    def rate(topology, particle):
        return (topology.n_particles + particle.id % 5 + abs(particle.pos[2])) * model.speed

    topologies.add_spatial_reaction("catch: T(H) + (slider) -> T(C--H)", rate, 1.1)


@feature(needs=chains)
def complexes(model):
    """Chains become complexes and cease to be, as they meet free particles."""
    topologies, rate = model.system.topologies, 20 * model.speed
    topologies.add_type("U", diffusion_constant=0.9, diffusion_exponent=0.4)
    topologies.add_spatial_reaction("wrap: T(C) + (A) -> U(C) + (A)", rate / 2, 1.1)
    topologies.add_spatial_reaction("unwrap: U(H) + (B) -> T(H) + (B)", rate / 2, 1.1)
    if model.sites:
        model.system.molecules.add_complex("rods", ["rod"], 0.8, 0.3)
        model.system.molecules.add_complex("pair", ["rod", "rod"], 0.1)
