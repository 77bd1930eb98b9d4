"""Macroscopic rate constants: events per time and volume are k [A] [B], or k [A]^2."""

from dataclasses import dataclass
from functools import lru_cache

from ...engine.forces.pair_potentials import pair_energies
from ...model.errors import InputError
from ...model.membranes import membrane_of
from ...model.rate_theory import Encounter
from ...model.system import Model
from ..unit_system import Dimension, UnitSystem

Pair = tuple[str, str]

Key = tuple[bool, str]
"""Of a reaction: whether it is one of topologies, and its name."""


@dataclass(frozen=True)
class Given:
    """How the user gave a reaction, where its numbers do not tell."""

    parameter: str | None = None
    """Such as "bind.koff", if its rate came as kon, koff or kd. That is met in full, or refused."""
    dimensions: int | None = None
    """Of the space that its rate constant is for; None if that had no unit."""
    chooses_distance: bool = False
    chooses_weights: bool = False
    kd: float | None = None
    """For a koff: the Kd that was set in its place after the reaction was added."""


def constant_dimension(n_educts: int, dimensions: int = 3) -> Dimension:
    """Of the rate constant of mass action."""
    pair = "a rate per concentration" if dimensions == 3 else "an area per time"
    names = "a concentration per time", "a rate", pair
    return Dimension(names[n_educts], length=dimensions * (n_educts - 1), time=-1)


def microscopic(
    model: Model, units: UnitSystem, pair: Pair, radius: float, constant: float, name: str
) -> float:
    """In open space and at short steps. `name` says in an error whose constant it is."""
    _check_meets_in_space(model, pair, name)
    encounter = encounter_of(model, pair, radius)
    if (rate := encounter.rate(constant * pairings(pair))) is None:
        asked, limit = (shown(units, k) for k in (constant, encounter.limit / pairings(pair)))
        raise InputError(
            f"{name} has the rate constant {asked}, and diffusion limits it to below {limit}; "
            "lower it, widen the radius, or first add the potential that draws the pair together.",
            "rate",
        )
    return rate


def encounter_of(model: Model, pair: Pair, radius: float) -> Encounter:
    """Only what matters to the pair is passed on, so that other changes leave the cache valid."""
    species = tuple(model.species[model.species_ids[name]] for name in dict.fromkeys(pair))
    potentials = tuple(p for p in model.pair_potentials if set(p.pair) == set(pair))
    part = Model(model.box, model.kbt, species, potentials, sites=model.sites)
    return _encounter(part, pair, radius)


def macroscopic(model: Model, pair: Pair, radius: float, rate: float) -> float:
    _check_meets_in_space(model, pair, "the pair")
    return encounter_of(model, pair, radius).rate_constant(rate) / pairings(pair)


def pairings(pair: Pair) -> int:
    """n alike particles make half as many pairs as n and n."""
    return 1 + (pair[0] == pair[1])


def diffusion_of(model: Model, pair: Pair) -> float:
    return sum(model.species[model.species_ids[name]].diffusion_constant for name in pair)


def contact_of(model: Model, pair: Pair) -> float:
    radii = model.sites.radii if model.sites else {}
    return sum(radii[name] for name in pair) if radii.keys() >= set(pair) else 0.0


def dimensions_of(model: Model, pair: tuple[str, ...]) -> int:
    """2 if both are held on membranes."""
    return 2 if all(membrane_of(model, name) for name in pair) else 3


def shown(units: UnitSystem, constant: float, dimensions: int = 3) -> str:
    if units.bases is None:
        return f"{constant:.4g}"
    unit = "1/(M s)" if dimensions == 3 else "um^2/s"
    return f"{units.quantity(constant, constant_dimension(2, dimensions)).m_as(unit):.4g} {unit}"


def _check_meets_in_space(model: Model, pair: Pair, name: str) -> None:
    if (is_flat := dimensions_of(model, pair) == 2) or not diffusion_of(model, pair):
        cause = "are held on membranes" if is_flat else "do not diffuse"
        remedy = "an area per time, such as '0.1 um^2/s'" if is_flat else "the microscopic rate"
        raise InputError(
            f"{name} has no rate constant in three dimensions, as {' and '.join(pair)} {cause}; "
            f"give {remedy}.",
            "rate",
        )


@lru_cache(maxsize=256)
def _encounter(model: Model, pair: Pair, radius: float) -> Encounter:
    if radius <= (contact := contact_of(model, pair)):
        raise InputError(
            f"the radius {radius:g} lies within the hard spheres of {' and '.join(pair)}; give "
            f"more than {contact:g}."
        )
    diffusion = diffusion_of(model, pair)
    if not (potentials := [p for p in model.pair_potentials if p.cutoff]):
        return Encounter(diffusion, radius, contact)
    return Encounter(
        diffusion,
        radius,
        contact,
        lambda distances: pair_energies(model, potentials, distances) / model.kbt,
        max(p.cutoff for p in potentials),
    )
