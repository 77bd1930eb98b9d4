"""The radius and the colour of each species."""

import colorsys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model import checks
from ..model.colours import code_of
from ..model.sizes import radii_of
from ..model.system import Model

# After Okabe and Ito, and then Tol: most readers can tell these apart.
_PALETTE = "0072b2 e69f00 009e73 cc79a7 d55e00 56b4e9 f0e442 882255 999933 332288 44aa99 8c8c8c"
_POINT_SHARE = 1 / 160  # of the box's middle side


def colour(index: int) -> str:
    if index < len(palette := _PALETTE.split()):
        return f"#{palette[index]}"
    channels = colorsys.hsv_to_rgb(0.618034 * index % 1, 0.45 + index % 3 / 6, 0.9 - index % 2 / 5)
    return "#" + bytes(round(255 * channel) for channel in channels).hex()


@dataclass(frozen=True)
class Colouring:
    """A way to group the species, with a label and a colour for each group."""

    name: str
    labels: list[str]
    colours: list[str]
    groups: list[int]
    """Of each species."""

    @classmethod
    def by(cls, name: str, labels: Sequence[str], wishes: Mapping[str, str]) -> "Colouring":
        places = {label: index for index, label in enumerate(dict.fromkeys(labels))}
        colours = [wishes.get(label, colour(index)) for label, index in places.items()]
        return cls(name, list(places), colours, [places[label] for label in labels])


@dataclass(frozen=True)
class Appearance:
    names: Sequence[str]
    radii: NDArray[np.float64]
    """(n_species,)"""
    is_point: NDArray[np.bool_]
    """(n_species,) whether the radius is only a mark's, as nothing implies one."""
    colourings: list[Colouring]

    @classmethod
    def of(cls, model: Model, given: Mapping[str, object]) -> "Appearance":
        """`given` has radii, which come before those that the model implies."""
        names, known = model.species_names, radii_of(model)
        for name, radius in given.items():
            checks.one_of("the species of a radius", name, names, "species")
            known[name] = checks.positive(f"the radius of {name}", radius)
        mark = min([sorted(model.box.size)[1] * _POINT_SHARE, *known.values()])
        return cls(
            names,
            np.array([known.get(name, mark) for name in names], float),
            np.array([name not in known for name in names], bool),
            _colourings(model),
        )

    @property
    def colours(self) -> list[str]:
        """Of each species, in the first colouring."""
        return [self.colourings[0].colours[group] for group in self.colourings[0].groups]


def _colourings(model: Model) -> list[Colouring]:
    types: dict[str, str] = {}
    molecules: dict[str, str] = {}
    names, wishes = model.species_names, {s.name: s.color for s in model.species if s.color}
    for molecule in model.sites.molecules if model.sites else ():
        for index, kind in enumerate(molecule.site_types):
            label = f"{molecule.name}.{kind.name}"
            types |= dict.fromkeys(molecule.species_of(index), label)
            molecules |= dict.fromkeys(molecule.species_of(index), molecule.name)
            if wish := code_of(kind.color or ""):
                wishes[label] = wish
    by_species = Colouring.by("species", [types.get(name, name) for name in names], wishes)
    if not molecules:
        return [by_species]
    by_molecule = Colouring.by("molecule", [molecules.get(name, name) for name in names], {})
    return [by_species, Colouring.by("state", names, {}), by_molecule]
