"""Hard surfaces, the rules at them, and the species on them."""

import numpy as np
from combinations.features import INTEGRATORS, feature, refused

refused(["hard_surfaces"], ["leimkuhler_matthews"])
refused(["life_on_surfaces"], INTEGRATORS)


@feature()
def hard_surfaces(model):
    """A double pyramid that domain walls cut, and a plane that periodic faces cut."""
    system, (x, y, z) = model.system, np.multiply(model.conditions.box, 0.4)
    corners = [[x, 0, 0], [0, y, 0], [-x, 0, 0], [0, -y, 0], [0, 0, z], [0, 0, -z]]
    faces = [[k, (k + 1) % 4, 4] for k in range(4)] + [[(k + 1) % 4, k, 5] for k in range(4)]
    system.surfaces.add("pyramid", system.geometry.create_mesh(vertices=corners, faces=faces))
    system.surfaces.add("floor", system.geometry.create_plane([0, 0, 0.1 * z], [0, 0, 1]))
    system.add_species("ball", 1.0, radius=0.3, passes="floor")
    model.place("ball", model.count // 2)
    model.couple("ball")


@feature()
def life_on_surfaces(model):
    system, speed, (_, y, _) = model.system, model.speed, model.conditions.box
    surfaces = system.surfaces
    surfaces.add("sheet", system.geometry.create_plane([0, 0.05 * y, 0], [0, 1, 0]))
    for name in ("R", "RA", "RR"):
        system.add_species(name, 0.5, surface="sheet")
    model.place("R", model.count)
    surfaces.add_adsorption("stick", "sheet", "A", "RA", 30 * speed, 60 * speed)
    surfaces.add_absorption("swallow", "sheet", "B", side="inside")
    surfaces.add_permeation("seep", "sheet", "B", 40 * speed, "outside", type_to="A")
    surfaces.add_source("spring", "sheet", "B", 10 * model.count * speed, "both")
    system.reactions.add("capture: R +(0.9) A -> RA", 10 * speed, side="outside")
    system.reactions.add("let go: RA -> R +(0.8) A", 30 * speed)
    system.reactions.add("pair: R +(0.8) R -> RR", 20 * speed)
    system.reactions.add("part: RR -> R +(0.7) R", 40 * speed)
    radius = 0.3 * min(model.conditions.box)
    surfaces.add("sink", system.geometry.create_disk([0, -0.2 * y, 0], [0, 1, 0], radius))
    system.add_species("prey", 4.0)  # so fast that its steps are halved at the rim
    model.place("prey", model.count)
    surfaces.add_absorption("catch", "sink", "prey")
    for name in model.members[:1]:
        surfaces.add_permeation("thread", "sheet", name)
    system.potentials.add_harmonic_repulsion("R", "A", 4, 0.6)
    model.couple("R")
