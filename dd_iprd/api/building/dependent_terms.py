"""Terms whose numbers depend on the box, the temperature or the membrane.

Those can be set after the term was added, so a draft keeps what the user gave, and works the
numbers out again whenever it is frozen. Then the order of the calls does not matter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.errors import InputError
from ...model.geometry import Box, Cuboid
from ...model.molecules import SiteModel, Turnover
from ...model.potentials import TabulatedField, VesicleMembrane
from ...model.reactions import Reaction
from ...model.walls import compartment_volume
from ..arguments import checked_region
from ..unit_system import UnitSystem
from ..warning import warn
from .tables import sampled_over

DEFAULT_DEPTH_IN_KT = 30


def vesicle_membrane(
    pair: tuple[str, str], stiffness: float, radius: float, depth: float
) -> VesicleMembrane:
    # At this width the well is as stiff on its outer side as on its inner.
    return VesicleMembrane(
        pair, stiffness, radius, depth, radius + 2 * math.sqrt(depth / stiffness)
    )


def with_default_depth(membrane: VesicleMembrane, kbt: float) -> VesicleMembrane:
    depth = DEFAULT_DEPTH_IN_KT * kbt
    return vesicle_membrane(
        membrane.pair, membrane.force_constant, membrane.desired_distance, depth
    )


def molecule_creation_rate(density: float, molecule: int, box: Box, sites: SiteModel) -> float:
    return compartment_volume(box, sites.membrane, sites.molecules[molecule].location) * density


def with_creation_rates(sites: SiteModel, densities: dict[str, float], box: Box) -> SiteModel:
    """`densities` has the concentration per time of the creations that were given one."""

    def scaled(rule: Turnover) -> Turnover:
        rate = molecule_creation_rate(densities[rule.name], rule.molecule, box, sites)
        return replace(rule, rate=rate)

    creations = (scaled(rule) if rule.name in densities else rule for rule in sites.creations)
    return replace(sites, creations=tuple(creations))


def check_source(source: Reaction, box: Box) -> None:
    """Raises unless the region of a creation or a reservoir suits the box."""
    if source.held is None:
        checked_region(source.region, box)
        return
    assert source.region is not None
    low, high = source.region.bounds()
    if (np.maximum(-low, high) > 1.000001 * box.limits).any():
        remedy = "keep a reservoir within the box along the periodic axes"
        raise InputError(f"geometry reaches from {low} to {high}; {remedy}.", "geometry")


@dataclass
class FieldOverBox:
    """A tabulated field that was given no region, and so spans the box."""

    is_sampled: bool
    energy: Callable[..., Any] | None = None

    def __getstate__(self) -> dict[str, object]:
        # A lambda would keep the system from being sent to another process.
        return {"is_sampled": self.is_sampled, "energy": None}

    def fitted(self, field: TabulatedField, box: Cuboid, units: UnitSystem) -> TabulatedField:
        if field.region == box or not self.is_sampled:
            return replace(field, region=box)

        def energies(region: Cuboid) -> tuple[float, ...] | None:
            if self.energy is None:
                return None
            return tuple(sampled_over(units, self.energy, region, field.n_points).ravel().tolist())

        # A function that reads a loop's variable may mean something else by now.
        if energies(field.region) == field.energies:
            return replace(field, region=box, energies=energies(box) or ())
        warn(
            f"the energy function of {field.species!r} was tabulated over an earlier box, and "
            "cannot be asked again, so its energy goes on straight outside that box; set box_size "
            "before adding it."
        )
        return field
