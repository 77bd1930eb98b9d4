"""Whether a time step suits a model."""

import math
from dataclasses import dataclass

from .potentials import stiffness_of
from .system import Model

LARGEST_RATE_STEP = 0.1


@dataclass(frozen=True)
class Limit:
    """Steps longer than `timestep` lose accuracy; `cause` names the term that sets it."""

    timestep: float
    cause: str


def step_limits(model: Model) -> list[Limit]:
    """The tightest limit from the rates, from the stiffnesses and from the reaction radii."""
    diffusion = {species.name: species.diffusion_constant for species in model.species}
    reactions = [reaction for reaction in model.reactions if reaction.educts and reaction.rate]
    rates = [Limit(LARGEST_RATE_STEP / r.rate, f"the rate of {r.name!r}") for r in reactions]

    springs = [(p.pair, stiffness_of(p)) for p in model.pair_potentials]
    walls = [((p.species,), stiffness_of(p)) for p in model.external_potentials]
    # One relaxation time is where the Euler step starts to overshoot; two is where it diverges.
    relaxations = [
        Limit(model.kbt / speed, f"the stiffness of a potential on {' and '.join(names)}")
        for names, stiffness in [*springs, *walls]
        if (speed := stiffness * sum(diffusion[name] for name in names))
    ]
    # A pair should not jump more than half its reaction radius along an axis.
    crossings = [
        Limit(r.distance * r.distance / (8 * relative), f"the radius of {r.name!r}")
        for r in reactions
        if len(r.educts) == 2 and (relative := sum(diffusion[name] for name in r.educts))
    ]
    groups = [group for group in (rates, relaxations, crossings) if group]
    tightest = [min(group, key=lambda limit: limit.timestep) for group in groups]
    return sorted(tightest, key=lambda limit: limit.timestep)


def rate_warnings(model: Model, timestep: float) -> list[str]:
    return [
        f"reaction {reaction.name!r} has rate × timestep = {reaction.rate * timestep:.3g}, so its "
        f"kinetics are distorted; use a timestep of at most "
        f"{LARGEST_RATE_STEP / reaction.rate:.3g} unless it is meant to be instant."
        for reaction in model.reactions
        if reaction.educts
        and reaction.rate * timestep > LARGEST_RATE_STEP
        and not math.isclose(reaction.rate * timestep, LARGEST_RATE_STEP)
    ]
