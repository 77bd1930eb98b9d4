"""A model while it is being put together. The registries of a system all write into one draft."""

import sys
import warnings
from dataclasses import dataclass, field
from typing import Any

from ..halo.launch import launched_rank
from ..model import checks
from ..model.errors import InputError, ModelWarning
from ..model.geometry import Box
from ..model.potentials import ExternalPotential, PairPotential
from ..model.reactions import Reaction
from ..model.system import MOST_SPECIES, Model, Species
from .unit_system import UnitSystem


@dataclass
class Draft:
    units: UnitSystem
    box: Box
    kbt: float = 1.0
    diffusion_factor: float = 1.0
    species: dict[str, Species] = field(default_factory=dict)
    pair_potentials: list[PairPotential] = field(default_factory=list)
    external_potentials: list[ExternalPotential] = field(default_factory=list)
    reactions: dict[str, Reaction] = field(default_factory=dict)

    def add_species(self, species: Species) -> None:
        check_new("species", species.name, self.species, MOST_SPECIES)
        self.species[species.name] = species

    def known_species(self, key: str, name: object) -> str:
        return checks.one_of(key, name, self.species, "species")

    def freeze(self) -> Model:
        return Model(
            self.box,
            self.kbt,
            tuple(
                Species(s.name, s.diffusion_constant * self.diffusion_factor)
                for s in self.species.values()
            ),
            tuple(self.pair_potentials),
            tuple(self.external_potentials),
            tuple(self.reactions.values()),
            self.units.labels(),
        )


def check_new(what: str, name: str, existing: dict[str, Any], limit: int) -> None:
    if name in existing:
        raise InputError(f"the {what} {name!r} is already defined; choose another name.", "name")
    if len(existing) >= limit:
        raise InputError(f"the {what} {name!r} is one too many; a model has at most {limit:,}.")


def warn(message: str) -> None:
    """Once for the job, and pointing at the user's own line."""
    if launched_rank() == 0:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("dd_iprd."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, ModelWarning, stacklevel=level)
