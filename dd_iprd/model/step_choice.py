"""What a chosen time step must allow for, and the round steps that it is chosen from."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from .advice import Limit, step_limits
from .confinement import Room
from .membranes import membrane_of
from .site_advice import site_limits
from .surface_steps import surface_limits
from .system import Model

FEWEST_STEPS = 100
# Of the step that would do, the least share that is given up so that it divides all times.
_LEAST_FOR_TIMES = 0.1
_MOST_PASSES = 20


class Rivalry(NamedTuple):
    """The partners that one particle would react with in a step, though it can take only one."""

    n_partners: float
    reaction: str
    is_made_up_for: bool
    """Whether the newborns' rates cancel the loss to first order."""

    @property
    def error(self) -> float:
        """Roughly, in the rates and in Kd. The factor of the second order is a measured one."""
        return self.n_partners / 2 * (min(3.6 * self.n_partners, 1) if self.is_made_up_for else 1)


def longest_accurate_step(model: Model, duration: float | None) -> Limit:
    """By all that does not depend on the particles or on the fit."""
    limits = [Limit(limit.timestep * limit.margin, limit.cause) for limit in step_limits(model)]
    limits += itertools.starmap(Limit, [*site_limits(model), *surface_limits(model)])
    if duration:
        limits.append(Limit(duration / FEWEST_STEPS, f"the wish for {FEWEST_STEPS} steps or more"))
    if fastest := max((s.diffusion_constant for s in model.species), default=0):
        spread = min(model.box.size) / 4
        limits.append(Limit(spread * spread / (2 * fastest), "the size of the box"))
    return min(limits, key=lambda limit: limit.timestep, default=Limit(1.0, "nothing"))


def round_steps(longest: float, times: Iterable[float]) -> Iterator[float]:
    """Ever shorter ones. They divide all `times`, unless that would cost far more steps."""
    exact = [Fraction(f"{time:.12g}") for time in times if 0 < time < math.inf]
    most = min([Fraction(f"{longest:.6g}"), *exact])
    common = Fraction(
        math.gcd(*(time.numerator for time in exact)),
        math.lcm(*(time.denominator for time in exact)),
    )
    if common < _LEAST_FOR_TIMES * most:
        common = Fraction(0)
    former = None
    for power in range(math.floor(math.log10(most)) + 1, -300, -1):
        for step in (digit * Fraction(10) ** power for digit in (5, 2, 1)):
            if common and common % step:
                step = common / math.ceil(common / step)
            if step <= most and step != former:
                yield float(former := step)


def likely_counts(
    model: Model, counts: Mapping[str, int], duration: float | None
) -> dict[str, float]:
    """About the most that each species reaches, with what sources and reactions make of it."""
    most: Counter[str] = Counter(counts)
    losses: dict[str, float] = dict.fromkeys(model.species_names, 1 / duration if duration else 0)
    for r in model.reactions:
        if len(r.educts) == 1 and not (r.region or r.process or r.educts[0] in r.products):
            losses[r.educts[0]] += r.rate
    found: dict[str, float] = {name: float(most[name]) for name in model.species_names}
    for r in model.reactions:
        for name in () if r.educts else r.products:
            found[name] += r.held or (r.rate / losses[name] if losses[name] else 0)
    changes = [(r.educts, r.products) for r in model.reactions if r.educts]
    changes += [((old,), (new,)) for c in model.compartments for old, new in c.conversions]
    for _ in range(_MOST_PASSES):
        before = dict(found)
        for educts, products in changes:
            supply = min(found[name] for name in educts)
            found |= {name: max(found[name], supply) for name in products}
        if found == before:
            break
    return found


def worst_rivalry(model: Model, counts: Mapping[str, float], timestep: float) -> Rivalry | None:
    """Among the reactions that have a rate constant. `model` is fitted to the step."""
    rules = [r for r in model.reactions if len(r.educts) == 2 and r.constant]
    names = {name for r in rules for name in r.educts}
    membranes = {name: membrane_of(model, name) for name in names}
    whole = {name: round(count) for name, count in counts.items()}
    densities = {
        name: counts.get(name, 0) / (m.area(model, whole) if m else _volume_of(model, name))
        for name, m in membranes.items()
    }
    found: dict[str, Rivalry] = {}
    for r in sorted(rules, key=lambda r: r.rate):
        disk, chance = math.pi * r.distance * r.distance, -math.expm1(-r.rate * timestep)
        for own, other in dict.fromkeys((r.educts, r.educts[::-1])):
            reach = (
                disk if membranes[other] else disk * r.distance * (2 if membranes[own] else 4) / 3
            )
            former = found.get(own, Rivalry(0, "", True))
            n_partners = former.n_partners + chance * reach * densities[other]
            is_made_up_for = former.is_made_up_for and r.newborn_factor > 1 and not r.has_catalyst
            found[own] = Rivalry(n_partners, r.name, is_made_up_for)
    present = [rivalry for name, rivalry in found.items() if counts.get(name)]
    return max(present, key=lambda rivalry: rivalry.error, default=None)


def _volume_of(model: Model, species: str) -> float:
    """A closed surface that fills much of the box is taken for the cell."""
    box = model.box.volume
    cells = [s.shape.volume for s in model.surfaces if 0.02 * box < s.shape.volume < box]
    part = Room(model, species).default_region()
    return min(max(cells, default=box), (part and part.volume) or box)
