"""Writes frames in the GSD format of HOOMD-blue, which OVITO and freud read."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame
from ..model.system import Model
from .surface_files import write_obj


def write_gsd(model: Model, frames: Iterable[Frame], radii: NDArray[np.float64], path: str) -> None:
    """`radii` is (n_species,). An open axis of the box grows to hold a frame's particles.

    The format has no surfaces, so those go beside it, into PATH.obj.
    """
    import gsd.hoomd

    # The format holds UTF-8, but the package encodes text as ASCII. It also needs a name or None.
    names = [name.encode() for name in model.species_names] or None
    write_obj(model, f"{path}.obj")
    with gsd.hoomd.open(path, "w") as file:
        for frame in frames:
            positions, stored = frame.positions.astype(np.float32), gsd.hoomd.Frame()
            needed = (
                2.001 * np.abs(positions).max(axis=0, initial=0) * ~np.array(model.box.periodic)
            )
            sides = np.maximum(model.box.size, needed).astype(np.float32)
            stored.configuration.step, stored.configuration.box = frame.step, [*sides, 0, 0, 0]
            particles, bonds = stored.particles, stored.bonds
            particles.N, particles.types = len(positions), names
            # Rounding may land on the upper face, which is outside.
            particles.position = np.where(positions < sides / 2, positions, -sides / 2)
            if frame.images is not None:
                particles.image = frame.images + (positions >= sides / 2)
            particles.typeid, particles.diameter = frame.species, 2 * radii[frame.species]
            bonds.N, bonds.types, bonds.group = len(frame.bonds), ["bond"], frame.bonds
            stored.log["particles/id"] = frame.ids
            file.append(stored)
