"""Lays out reaction rules of any kind as kernels/_rules.pyx reads them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..kernels._rules import RULE, Relation, Rules
from ..kernels._workspace import Workspace
from ..model.system import Model
from .pair_tables import Pair, PairClasses
from .streams import Stream


@dataclass(frozen=True)
class RuleSpec:
    """A candidate is a particle or a pair within `radius`, a bond, or a topology's leader."""

    number: int
    species: tuple[str, ...]
    rate: float | None
    """None if it is not known here: then every candidate fires, as if at rate 1 and at any time."""
    radius: float = 0.0
    scope: Literal["particles", "bond", "leader"] = "particles"
    kinds: tuple[int, ...] = ()
    relation: Relation = Relation.ANY
    least_energy: float | None = None
    rate_index: int = -1

    @property
    def pair(self) -> Pair:
        first, second = self.species
        return first, second


def build_rules(
    workspace: Workspace,
    model: Model,
    specs: list[RuleSpec],
    timestep: float,
    classes: PairClasses | None = None,
) -> Rules | None:
    """`specs` have one scope. Those for pairs or bonds need their `classes`."""
    if not specs:
        return None
    rows = np.array([_row_of(spec, model, timestep) for spec in specs], RULE)
    if classes is not None:
        return Rules(workspace, rows, [classes.of(spec.pair) for spec in specs], len(classes))
    if specs[0].scope == "leader":
        return Rules(workspace, rows, rows["kinds"][:, 0], len(model.topology_types))
    return Rules(workspace, rows, rows["first_species"], len(model.species))


def _row_of(spec: RuleSpec, model: Model, timestep: float) -> tuple[object, ...]:
    is_timed = spec.rate is not None or spec.rate_index >= 0
    return (
        1.0 if spec.rate is None else spec.rate,
        timestep if is_timed else math.inf,
        spec.radius * spec.radius,
        -math.inf if spec.least_energy is None else spec.least_energy,
        spec.number,
        model.species_ids[spec.species[0]] if spec.species else -1,
        Stream.FIRST_RULE + spec.number,
        spec.rate_index,
        spec.relation,
        (*spec.kinds, -1, -1)[:2],
        0,
    )
