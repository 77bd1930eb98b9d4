"""The membrane that holds a species, of whatever kind, as rate constants need to know it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from .confinement import Room
from .geometry import Shape
from .potentials import VesicleMembrane
from .system import Model


class Membrane(NamedTuple):
    holder: Shape | VesicleMembrane
    stray_squared: float
    """The mean of the squared distance from it. It is 0 on a hard surface."""

    def area(self, model: Model, counts: Mapping[str, int]) -> float:
        """`counts` are by species, and tell the number of vesicles."""
        if isinstance(self.holder, Shape):
            return self.holder.area(model.box)
        radius = self.holder.desired_distance
        return 4 * math.pi * radius * radius * max(counts.get(self.holder.pair[0], 1), 1)


def membrane_of(model: Model, species: str) -> Membrane | None:
    if name := model.species[model.species_ids[species]].surface:
        return Membrane(next(s.shape for s in model.surfaces if s.name == name), 0.0)
    for p in model.pair_potentials:
        if isinstance(p, VesicleMembrane) and p.pair[1] == species:
            return Membrane(p, model.kbt / p.force_constant)
    if model.external_potentials and (room := Room(model, species)).is_flat:
        # Otherwise a sphere holds it both in and out.
        wall = max(room.walls, key=lambda p: (p.shape.is_surface, not p.inclusion))
        return Membrane(wall.shape, model.kbt / wall.force_constant)
    return None
