"""A mesh and a combination as soft walls and as regions."""

from combinations.features import feature
from made_meshes import shape_of, torus


@feature()
def meshes(model):
    system, ring = model.system, shape_of(torus(6, 1.6, 0.9))
    bitten = system.geometry.create_difference([ring, system.geometry.create_sphere([2, 0, 0], 1)])
    for index, name in enumerate(model.species):
        system.potentials.add_harmonic_geometry(name, 0.3, (ring, bitten)[index % 2], index % 3 < 2)
    system.reactions.add_creation("from the ring", "B", 4 * model.count * model.speed, bitten)
    model.couple("A")
