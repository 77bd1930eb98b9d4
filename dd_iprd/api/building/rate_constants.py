"""Macroscopic rate constants: events per time and volume are k [A] [B], or k [A]^2."""

from functools import lru_cache

from ...engine.forces.pair_potentials import pair_energies
from ...model.errors import InputError
from ...model.potentials import Confinement, VesicleMembrane
from ...model.rate_theory import Encounter
from ...model.system import Model
from ..unit_system import RATE_CONSTANT, UnitSystem

Pair = tuple[str, str]


def microscopic(
    model: Model, units: UnitSystem, pair: Pair, radius: float, constant: float, name: str
) -> float:
    """`name` says in an error whose constant it is."""
    encounter = _encounter(_part_for(model, pair, name), pair, radius)
    if (rate := encounter.rate(constant * pairings(pair))) is None:
        asked, limit = (_shown(units, k) for k in (constant, encounter.limit / pairings(pair)))
        raise InputError(
            f"{name} has the rate constant {asked}, and diffusion limits it to below {limit}; "
            "lower it, widen the radius, or first add the potential that draws the pair together.",
            "rate",
        )
    return rate


def encounter_of(model: Model, pair: Pair, radius: float) -> Encounter:
    return _encounter(_part_for(model, pair, "the pair"), pair, radius)


def macroscopic(model: Model, pair: Pair, radius: float, rate: float) -> float:
    return encounter_of(model, pair, radius).rate_constant(rate) / pairings(pair)


def pairings(pair: Pair) -> int:
    """n alike particles make half as many pairs as n and n."""
    return 1 + (pair[0] == pair[1])


def _shown(units: UnitSystem, constant: float) -> str:
    if units.bases is None:
        return f"{constant:.4g}"
    return f"{units.quantity(constant, RATE_CONSTANT).m_as('1 / (molar * s)'):.4g} 1/(M s)"


def _part_for(model: Model, pair: Pair, name: str) -> Model:
    """What matters to a pair, so that other changes to the model leave the cache valid."""
    flat = {p.pair[1] for p in model.pair_potentials if isinstance(p, VesicleMembrane)}
    flat |= {
        p.species
        for p in model.external_potentials
        if isinstance(p, Confinement) and p.shape.is_surface
    }
    species = tuple(s for s in model.species if s.name in pair)
    if flat.issuperset(pair) or not any(s.diffusion_constant for s in species):
        cause = "are held on membranes" if flat.issuperset(pair) else "do not diffuse"
        raise InputError(
            f"{name} has no rate constant in three dimensions, as {' and '.join(pair)} {cause}; "
            "give the microscopic rate.",
            "rate",
        )
    potentials = tuple(p for p in model.pair_potentials if set(p.pair) == set(pair))
    return Model(model.box, model.kbt, species, potentials, sites=model.sites)


@lru_cache(maxsize=256)
def _encounter(model: Model, pair: Pair, radius: float) -> Encounter:
    radii = model.sites.radii if model.sites else {}
    contact = sum(radii[name] for name in pair) if radii.keys() >= set(pair) else 0.0
    if radius <= contact:
        raise InputError(
            f"the radius {radius:g} lies within the hard spheres of {' and '.join(pair)}; give "
            f"more than {contact:g}."
        )
    diffusion = sum(model.species[model.species_ids[name]].diffusion_constant for name in pair)
    if not (potentials := [p for p in model.pair_potentials if p.cutoff]):
        return Encounter(diffusion, radius, contact)
    return Encounter(
        diffusion,
        radius,
        contact,
        lambda distances: pair_energies(model, potentials, distances) / model.kbt,
        max(p.cutoff for p in potentials),
    )
