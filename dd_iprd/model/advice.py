"""Whether a time step suits a model."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .bonded_tables import parabolic_terms, table_warnings
from .diffusion_advice import complex_warnings, fastest_constants
from .errors import InputError
from .potentials import (
    Confinement,
    ExternalPotential,
    PairPotential,
    TabulatedField,
    TabulatedPair,
    VesicleMembrane,
    core_of,
    stiffness_of,
)
from .site_advice import check_site_timestep, site_warnings
from .system import Model
from .topologies import HarmonicAngle, HarmonicBond
from .wall_advice import wall_warnings

LARGEST_RATE_STEP = 0.1
# Where newborns make up for the step of their birth, the error is of second order.
_LARGEST_WITH_NEWBORNS = 0.25
MOST_CREATED_PER_STEP = 1e7


@dataclass(frozen=True)
class Limit:
    """Steps longer than `timestep` lose accuracy; `cause` names the term that sets it."""

    timestep: float
    cause: str
    margin: float = 1.0
    """The share of it that a chosen step takes."""


def step_limits(model: Model) -> list[Limit]:
    """The tightest limit from the rates, from the stiffnesses and from the ranges of pairs."""
    diffusion = {species.name: species.fastest_diffusion for species in model.species}
    rates = [
        Limit(largest / rate, f"the rate of {name!r}", 0.5) for name, rate, largest in _rates(model)
    ]

    springs = [(p.pair, _stiffness(p, model.kbt)) for p in model.pair_potentials]
    # A complex's own constant speeds its members against all but each other.
    carried, bonded = fastest_constants(model), parabolic_terms(model)
    bonds = [p for p in bonded if isinstance(p, HarmonicBond)]
    # In a chain, the fastest mode is twice as stiff as a lone bond.
    chains = [(bond.species, 4 * bond.force_constant) for bond in bonds]
    lengths = {frozenset(bond.species): bond.length for bond in bonds}
    # The middle of an angle turns it by twice its sidestep over the length of a bond.
    bends = [
        (p.species[1:2], 8 * p.force_constant / (length * length))
        for p in bonded
        if isinstance(p, HarmonicAngle) and (length := lengths.get(frozenset(p.species[:2])))
    ]
    walls = [((p.species,), _stiffness(p, model.kbt)) for p in model.external_potentials]
    # One relaxation time is where the Euler step starts to overshoot; two is where it diverges.
    relaxations = [
        Limit(model.kbt / speed, f"the stiffness of a potential on {' and '.join(names)}", 0.1)
        for terms, constants in ((springs, carried), (chains + bends, diffusion), (walls, carried))
        for names, stiffness in terms
        if (speed := stiffness * sum(constants[name] for name in names))
    ]
    # A pair should not jump more than half its reach along an axis.
    crossings = [
        Limit(reach * reach / (8 * relative), cause, 0.2)
        for pair, reach, cause in _reaches(model)
        if reach and (relative := sum(carried[name] for name in pair if name))
    ]
    groups = [group for group in (rates, relaxations, crossings) if group]
    tightest = [min(group, key=lambda limit: limit.timestep) for group in groups]
    return sorted(tightest, key=lambda limit: limit.timestep)


def _stiffness(potential: PairPotential | ExternalPotential, kbt: float) -> float:
    """For a table, the mean curvature in equilibrium, which is the mean squared force over kT."""
    if isinstance(potential, TabulatedField):
        energies = np.reshape(potential.energies, potential.n_points)
        lengths = np.subtract(potential.region.high, potential.region.low)
    elif isinstance(potential, TabulatedPair):
        energies = np.array(potential.energies)
        lengths = np.array([potential.cutoff - potential.shortest])
    else:
        return stiffness_of(potential)
    weights, largest = np.exp((energies.min() - energies) / kbt), 0.0
    for axis in np.flatnonzero(np.array(energies.shape) > 1).tolist():
        spacing = lengths[axis] / (energies.shape[axis] - 1)
        # The difference of the weights is the force times their mean between two points.
        squares = -np.diff(energies, axis=axis) * np.diff(weights, axis=axis) / (spacing * spacing)
        largest = max(largest, float(squares.sum() / weights.sum()))
    return largest


def _reaches(model: Model) -> Iterator[tuple[tuple[str | None, ...], float, str]]:
    """The pairs that act on each other, the distance within which they do, and what it is of."""
    for r in model.reactions:
        if len(r.educts) == 2 and r.rate and r.constant is None:
            yield r.educts, r.distance, f"the radius of {r.name!r}"
    for t in model.topology_reactions:
        if t.is_spatial and t.rate != 0:
            yield t.species, t.radius, f"the radius of {t.name!r}"
    for p in model.pair_potentials:
        yield p.pair, p.cutoff, f"the range of a potential on {' and '.join(p.pair)}"
    for name, radius in model.sites.radii.items() if model.sites else ():
        yield (name, name), 2 * radius, f"the size of {name!r}"


def _rates(model: Model) -> list[tuple[str, float, float]]:
    """What fires at a known rate for each particle, pair or bond, and its largest rate * timestep.

    A pair's rate that stands for a rate constant is right at any step.
    """
    singles = [r for r in model.reactions if r.educts and not (r.region or r.process)]
    singles = [r for r in singles if r.constant is None or len(r.educts) == 1]
    largest = {r.name: _LARGEST_WITH_NEWBORNS for r in singles if r.newborn_factor != 1}
    rates = [(r.name, r.constant or r.rate) for r in singles]
    rates += [(r.name, r.rate) for r in model.topology_reactions if r.rate]
    if sites := model.sites:
        rates += [(r.name, r.rate) for r in sites.transitions]
        rates += [(r.name, r.rate) for r in sites.decays]
        for rule in model.bond_rules:
            rates.append((sites.bindings[rule.binding].name, max(rule.on_rate, rule.off_rate)))
    return [
        (name, rate, largest.get(name, LARGEST_RATE_STEP))
        for name, rate in dict.fromkeys(rates)
        if rate
    ]


def run_warnings(model: Model, timestep: float) -> list[str]:
    return (
        site_warnings(model, timestep)
        + _boundary_warnings(model)
        + [*table_warnings(model), *complex_warnings(model)]
        + wall_warnings(model, timestep)
        + [
            f"reaction {name!r} has rate * timestep = {rate * timestep:.3g}, so its kinetics are "
            f"distorted; use a timestep of at most {largest / rate:.3g} unless it is "
            "meant to be instant."
            for name, rate, largest in _rates(model)
            if rate * timestep > largest and not math.isclose(rate * timestep, largest)
        ]
    )


def divergence_warnings(model: Model, timestep: float) -> list[str]:
    """A periodic box wraps a bond that grows without bound, so no overflow would tell of it."""
    diffusion = {species.name: species.fastest_diffusion for species in model.species}
    warnings = []
    for bond in parabolic_terms(model):
        if isinstance(bond, HarmonicBond):
            relative = sum(diffusion[name] for name in bond.species)
            # The inverse of the relaxation time of a lone bond, whose energy has no factor of 1/2.
            speed = 2 * bond.force_constant * relative / model.kbt
            if speed * timestep > 2:
                warnings.append(
                    f"the timestep {timestep:.3g} is too long for the bonds of "
                    f"{' and '.join(bond.species)}, which overshoot by more in every step; "
                    f"use {0.5 / speed:.3g} or less."
                )
    return warnings


def _boundary_warnings(model: Model) -> list[str]:
    warnings, membranes = [], [p for p in model.pair_potentials if isinstance(p, VesicleMembrane)]
    cores: dict[frozenset[str], float] = {}
    for p in model.pair_potentials:
        cores[frozenset(p.pair)] = max(cores.get(frozenset(p.pair), 0.0), core_of(p))
    for own, other in itertools.product(membranes, repeat=2):
        (first, protein), (second, its) = own.pair, other.pair
        apart = own.desired_distance + other.cutoff
        if protein == its and cores.get(frozenset((first, second)), 0.0) < apart:
            pair = " and ".join(sorted((first, second)))
            warnings.append(
                f"vesicles of {pair} can come so close that they share their proteins and stick; "
                f"if there are several, let them repel each other within {apart:.3g} or more."
            )
    pushed = {name for pair in cores for name in pair}
    warnings += [
        f"the reservoir of {r.products[0]} places its particles without regard to their pair "
        "potentials, so it is exact only where it is dilute."
        for r in model.reactions
        if r.held and r.products[0] in pushed
    ]
    return list(dict.fromkeys(warnings))


def check_timestep(model: Model, timestep: float) -> None:
    """Refuses the steps that cannot work at all."""
    check_site_timestep(model, timestep)
    for reaction in model.reactions:
        if (
            not reaction.educts
            and (mean := reaction.mean_created(timestep)) > MOST_CREATED_PER_STEP
        ):
            raise InputError(
                f"reaction {reaction.name!r} would create {mean:.3g} particles "
                f"a step, and the limit is {MOST_CREATED_PER_STEP:g}; check the unit of its rate.",
                "timestep",
            )


def unconfined_species(model: Model) -> list[str]:
    """The mobile species that nothing keeps inside an open box."""
    held = {
        p.species for p in model.external_potentials if isinstance(p, Confinement) and p.inclusion
    }
    held |= {p.species for p in model.external_potentials if isinstance(p, TabulatedField)}
    held |= {p.pair[1] for p in model.pair_potentials if isinstance(p, VesicleMembrane)}
    held |= {r.educts[0] for r in model.reactions if r.educts and r.region}
    held |= set(model.sites.radii if model.sites else ())
    is_open = not all(model.box.periodic) and not model.surfaces
    return [
        s.name for s in model.species if is_open and s.diffusion_constant and s.name not in held
    ]
