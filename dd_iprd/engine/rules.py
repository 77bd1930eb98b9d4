"""Lays out reaction rules of any kind as kernels/_rules.pyx reads them."""

from dataclasses import dataclass

import numpy as np

from ..kernels._rules import RULE, Rules
from ..kernels._workspace import Workspace
from ..model.system import Model
from .pair_tables import Pair, PairClasses
from .streams import Stream


@dataclass(frozen=True)
class RuleSpec:
    """Each particle, or each pair within `radius`, of these species is a candidate."""

    number: int
    species: tuple[str, ...]
    rate: float
    radius: float = 0.0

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
    """Rules for pairs if `classes` is given, or else for single particles."""
    if not specs:
        return None
    rows = np.zeros(len(specs), RULE)
    rows["rate"] = [spec.rate for spec in specs]
    rows["horizon"] = timestep
    rows["radius2"] = [spec.radius * spec.radius for spec in specs]
    rows["number"] = [spec.number for spec in specs]
    rows["stream"] = rows["number"] + Stream.FIRST_RULE
    rows["first_species"] = [model.species_ids[spec.species[0]] for spec in specs]
    if classes is None:
        return Rules(workspace, rows, rows["first_species"], len(model.species))
    return Rules(workspace, rows, [classes.of(spec.pair) for spec in specs], len(classes))
