"""Lays out reaction rules of any kind as kernels/_rules.pyx reads them."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from ...kernels._rules import RULE, Relation, Rules
from ...kernels._workspace import Workspace
from ...model.system import Model
from ...model.walls import membrane_between
from .._streams import Stream

Pair = tuple[str, str]


@dataclass(frozen=True)
class RuleSpec:
    """A candidate is a particle or a pair within `radius`, a bond, or a whole topology."""

    number: int
    species: tuple[str, ...]
    rate: float | None
    """None if it is not known here. Then the time is drawn for a rate of 1."""
    radius: float = 0.0
    scope: Literal["particles", "bond", "topology", "release", "transition"] = "particles"
    kinds: tuple[int, ...] = ()
    relation: Relation = Relation.ANY
    least_energy: float | None = None
    rate_index: int = -1
    conditions: tuple[int, int, int, int] = (-1, -1, -1, -1)
    """For a transition: the mate's species, the site's place, another place and its species."""
    newborn_factor: float = 1.0

    @property
    def pair(self) -> Pair:
        first, second = self.species
        return first, second


class Classes(Protocol):
    """Numbers for pairs of species."""

    def of(self, pair: Pair) -> int: ...
    def __len__(self) -> int: ...


def build_rules(
    workspace: Workspace,
    model: Model,
    specs: list[RuleSpec],
    classes: Classes | None = None,
) -> Rules | None:
    """`specs` have one scope. Those for pairs or bonds need their `classes`. Time them next."""
    if not specs:
        return None
    rows = np.array([_row_of(spec, model) for spec in specs], RULE)
    if classes is not None:
        return Rules(workspace, rows, [classes.of(spec.pair) for spec in specs], len(classes))
    if specs[0].scope == "topology":
        return Rules(workspace, rows, rows["kinds"][:, 0], len(model.topology_types))
    return Rules(workspace, rows, rows["first_species"], len(model.species))


def _row_of(spec: RuleSpec, model: Model) -> tuple[object, ...]:
    return (
        math.inf if spec.rate is None else spec.rate,
        spec.newborn_factor,
        0.0,
        spec.radius * spec.radius,
        -math.inf if spec.least_energy is None else spec.least_energy,
        membrane_between(model.sites, spec.species) if spec.scope == "particles" else math.inf,
        spec.number,
        model.species_ids[spec.species[0]] if spec.species else -1,
        Stream.FIRST_RULE + spec.number,
        spec.rate_index,
        spec.relation,
        (*spec.kinds, -1, -1)[:2],
        *spec.conditions,
        spec.number >= len(model.reactions),
    )
