"""The whole model: the one form in which every input format reaches the engine."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .geometry import Box
from .potentials import ExternalPotential, PairPotential
from .reactions import Reaction

MOST_SPECIES = 4096
MOST_REACTIONS = 60_000


@dataclass(frozen=True)
class Species:
    name: str
    diffusion_constant: float


@dataclass(frozen=True)
class Model:
    box: Box
    kbt: float
    species: tuple[Species, ...] = ()
    pair_potentials: tuple[PairPotential, ...] = ()
    external_potentials: tuple[ExternalPotential, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    units: dict[str, str] | None = None
    """What the numbers are in, for display: length, time and energy."""

    @cached_property
    def species_ids(self) -> dict[str, int]:
        return {species.name: index for index, species in enumerate(self.species)}

    @cached_property
    def species_names(self) -> list[str]:
        return list(self.species_ids)

    @property
    def cutoff(self) -> float:
        """The largest distance at which two particles push or react."""
        reaches = [potential.cutoff for potential in self.pair_potentials]
        reaches += [r.distance for r in self.reactions if len(r.educts) == 2]
        return max(reaches, default=0.0)


def as_plain(value: Any) -> Any:
    """Any part of a model as lists, dicts and numbers, for JSON. A record names its class."""
    if dataclasses.is_dataclass(value):
        members = {f.name: as_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": type(value).__name__, **members}
    if isinstance(value, tuple | list):
        return [as_plain(member) for member in value]
    return value
