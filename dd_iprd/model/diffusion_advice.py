"""What diffusion constants by axis, and those of complexes, mean for time steps and for rates."""

import math
from collections.abc import Iterator, Sequence

from .system import Model

_WORTH_A_WARNING = 0.02


def fastest_constants(model: Model) -> dict[str, float]:
    """For each species, a bound on how fast it diffuses: along any axis, and within any complex."""
    of_sites, of_members = (
        max(
            (c.diffusion_constant for c in model.complexes if bool(c.molecules) == binds), default=0
        )
        for binds in (True, False)
    )
    return {
        s.name: s.fastest_diffusion + (of_sites if s.is_site else of_members * s.in_topologies)
        for s in model.species
    }


def complex_warnings(model: Model) -> Iterator[str]:
    """Contacts and rules at surfaces go by a member's own constant, to which its complex adds."""
    members = {species.name for species in model.species if species.in_topologies}
    for r in model.reactions if not all(entry.molecules for entry in model.complexes) else ():
        if r.process and members.intersection(r.educts):
            yield (
                f"{r.name!r} takes its chances from the own diffusion constant of {r.educts[0]!r}, "
                "so its rate is off within a topology that has a constant as a whole."
            )
    spheres = [
        model.species[model.species_ids[n]] for n in (model.sites.radii if model.sites else ())
    ]
    for entry in model.complexes:
        constants = [
            s.fastest_diffusion
            for s in spheres
            if s.in_topologies and s.is_site == bool(entry.molecules) and s.diffusion_constant
        ]
        if constants and entry.diffusion_constant > 2 * min(constants):
            yield (
                f"{entry.name!r} diffuses {entry.diffusion_constant / min(constants):.3g} times as "
                "fast as a hard sphere that it may hold, so contacts and walls throw it too far; "
                "raise the spheres' own diffusion constants."
            )


def anisotropy_doubt(
    model: Model, name: str, pair: Sequence[str], radius: float, constant: float
) -> str | None:
    """About a reaction whose rate was fitted to a rate constant with the mean of the axes."""
    first, second = (model.species[model.species_ids[species]] for species in pair)
    if not (first.axis_constants or second.axis_constants) or not constant:
        return None
    sums = [a + b for a, b in zip(first.diffusion_by_axis, second.diffusion_by_axis, strict=True)]
    if not all(sums):
        return (
            f"the educts of reaction {name!r} cannot approach each other along "
            f"{'xyz'[sums.index(0)]}, so they never mix, and it has its rate constant only while "
            "they are spread evenly along that axis; give a rate and a distance instead."
        )
    mean = sum(sums) / 3
    share_of_limit = min(constant / (4 * math.pi * radius * mean), 1)
    # Reacting and meeting take their times in series, and only the latter is longer.
    loss = 1 - 1 / (1 + share_of_limit * (mean / _encounter_constant(*sums) - 1))
    if loss < _WORTH_A_WARNING:
        return None
    return (
        f"the educts of reaction {name!r} diffuse unequally along the axes, so its rate constant "
        f"is up to about {loss:.0%} too low; give it a longer distance."
    )


def _encounter_constant(x: float, y: float, z: float) -> float:
    """The one constant with which a pair meets as often: by the capacity of an ellipsoid."""
    a, b, c = 1 / x, 1 / y, 1 / z
    for _ in range(16):  # Carlson's integral R_F, by duplication
        shift = math.sqrt(a * b) + math.sqrt(b * c) + math.sqrt(c * a)
        a, b, c = (a + shift) / 4, (b + shift) / 4, (c + shift) / 4
    return math.sqrt(x * y * z * (a + b + c) / 3)
