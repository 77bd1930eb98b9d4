"""A model as text, with its units."""

import dataclasses
import re
from typing import Any

from ..model.combinations import Combination
from ..model.compartments import Compartment
from ..model.complexes import Complex
from ..model.geometry import Capsule, Cuboid, Cylinder, HalfSpace, Plane, Shell
from ..model.membranes import membrane_of
from ..model.meshes import Mesh
from ..model.molecules import Pattern, SiteModel
from ..model.reactions import INSTANT, Reaction
from ..model.system import Model
from ..model.topologies import CosineDihedral, HarmonicAngle, TopologyReaction
from .event_summary import describe_events
from .summary import describe_box, describe_units, labelled, plural

_LENGTH, _ENERGY, _RATE = "{length}", "{energy}", "/{time}"
_DIFFUSION = "{length}^2/{time}"
# Of the fields of potentials. The others are pure numbers, shapes or tables.
_UNITS = {
    **dict.fromkeys(("cutoff", "desired_distance", "sigma", "repulsion_distance"), _LENGTH),
    **dict.fromkeys(("width", "origin", "radius", "shortest", "longest", "length"), _LENGTH),
    **dict.fromkeys(("depth", "epsilon", "repulsion_strength", "height"), _ENERGY),
    **dict.fromkeys(("equilibrium_angle", "phi0"), "rad"),
    "force_constant": "{energy}/{length}^2",
    "electrostatic_strength": "{energy}*{length}",
    "inverse_screening_depth": "/{length}",
}

Units = dict[str, str] | None


def with_unit(value: object, unit: str, units: Units) -> str:
    """`unit` is a pattern such as "{length}^2/{time}". A model without units shows none."""
    return (
        f"{_text(value, units)} {unit.format(**units)}" if units and unit else _text(value, units)
    )


def describe_model(model: Model) -> str:
    return labelled(model_rows(model))


def model_rows(model: Model) -> list[tuple[str, str | list[str]]]:
    potentials = [*model.pair_potentials, *model.external_potentials, *model.bonded_potentials]
    units = model.units
    species = [
        f"{s.name}: D = {with_unit(s.axis_constants or s.diffusion_constant, _DIFFUSION, units)}"
        + (f", on {s.surface}" if s.surface else "")
        + (f", radius {with_unit(s.radius, _LENGTH, units)}" if s.radius else "")
        for s in model.species
    ]
    return [
        ("Units", describe_units(units)),
        ("Box", describe_box(model.box.size, model.box.periodic, units)),
        ("kT", with_unit(model.kbt, _ENERGY, units)),
        ("Species", species),
        ("Potentials", [_describe_term(potential, units) for potential in potentials]),
        (
            "Reactions",
            [_describe_reaction(reaction, model) for reaction in model.reactions]
            + [_describe_topology_reaction(r, units) for r in model.topology_reactions],
        ),
        ("Topologies", list(model.plain_topology_types)),
        *(_site_rows(model, model.sites) if model.sites else ()),
        ("Complexes", [_describe_complex(entry, units) for entry in model.complexes]),
        ("Regions", [_describe_compartment(c, units) for c in model.compartments]),
        ("Protocol", describe_events(model)),
    ]


def _site_rows(model: Model, sites: SiteModel) -> list[tuple[str, str | list[str]]]:
    def named(pattern: Pattern) -> str:
        name = sites.species_of(pattern)[0]
        return (
            name
            if pattern.state is not None
            else name.removesuffix("." + sites.type_of(pattern).states[0])
        )

    def rate(value: float) -> str:
        return with_unit(value, _RATE, model.units)

    def length(value: float) -> str:
        return with_unit(value, _LENGTH, model.units)

    bindings = []
    for rule in model.bond_rules:
        binding = sites.bindings[rule.binding]
        bindings.append(
            f"{binding.name}: {' + '.join(map(named, binding.ends))}; kon is "
            f"{rule.share_of_limit:.3g} of its diffusion limit; {rule.mapping} rates "
            f"{rate(rule.on_rate)} on, {rate(rule.off_rate)} off"
            + f"; bound as {' + '.join(map(named, binding.bound_ends))}"
            * (binding.bound_ends != binding.ends)
        )
    changes = []
    for change in sites.transitions:
        condition = (
            f" if bound to {named(change.partner)}"
            if change.partner
            else " if free" * change.only_free
        )
        if change.allostery:
            condition = " at site {}, by the state of site {}".format(*change.allostery)
        new_state = sites.type_of(change.before).states[change.new_state]
        changes.append(
            f"{change.name}: {named(change.before)} -> {new_state}{condition}, "
            f"rate {rate(change.rate)}"
        )
    return [
        (
            "Molecules",
            [
                f"{m.name}: {plural(len(m.sites), 'site')}, {plural(len(m.links), 'link')}, "
                f"{m.location}"
                for m in sites.molecules
            ],
        ),
        (
            "Spheres",
            [f"{s.species}: radius {length(s.radius)}, {s.location}" for s in sites.hard_spheres],
        ),
        ("Membrane", [] if sites.membrane is None else f"z = {length(sites.membrane)}"),
        ("Springs", [f"{sites.springs.law} law"] * bool(sites.molecules)),
        ("Bindings", list(dict.fromkeys(bindings))),
        ("Changes", changes),
        (
            "Turnover",
            [f"{rule.name}: rate {rate(rule.rate)}" for rule in (*sites.creations, *sites.decays)],
        ),
    ]


def _describe_complex(entry: Complex, units: Units) -> str:
    members = f" (at least {' + '.join(entry.molecules)})" * bool(entry.molecules)
    size = f"(n/{entry.size})" if entry.size > 1 else "n"
    law = f" / {size}^{entry.exponent:g}" * bool(entry.exponent)
    return (
        f"{entry.name}{members}: D = {with_unit(entry.diffusion_constant, _DIFFUSION, units)}{law}"
    )


def _describe_reaction(r: Reaction, model: Model) -> str:
    units = model.units
    if r.process:
        return _describe_surface_rule(r, units)
    pace = "at once" if r.rate == INSTANT else f"rate {with_unit(r.rate, _RATE, units)}"
    pace += "" if r.constant is None else f", fitted to {_constant_of(r, model)}"
    pace += "" if r.held is None else f", to hold {r.held:g} particles"
    place = f", {'in' if r.inside else 'outside'} a {_text(r.region, units)}" if r.region else ""
    return f"{r.name}: {r.equation(with_unit(r.distance, _LENGTH, units))}, {pace}{place}"


def _describe_surface_rule(r: Reaction, units: Units) -> str:
    unit = _RATE if r.process in ("desorption", "source") else _LENGTH + _RATE
    pace = "at every encounter" if r.rate == INSTANT else f"rate {with_unit(r.rate, unit, units)}"
    place = ", ".join(filter(None, (r.surface, r.patch, r.side)))
    return f"{r.name}: {r.process} {r.equation('')} at {place}; {pace}"


def _constant_of(r: Reaction, model: Model) -> str:
    if len(r.educts) < 2:
        return f"koff {with_unit(r.constant, _RATE, model.units)}"
    power = 2 if all(membrane_of(model, name) for name in r.educts) else 3
    return f"the rate constant {with_unit(r.constant, f'{_LENGTH}^{power}{_RATE}', model.units)}"


def _describe_topology_reaction(r: TopologyReaction, units: Units) -> str:
    reach = f" within {with_unit(r.radius, _LENGTH, units)}" * r.is_spatial
    rate = "from a function" if r.rate is None else with_unit(r.rate, _RATE, units)
    return f"{r.name}: {r.equation}{reach}, rate {rate}"


def _describe_compartment(compartment: Compartment, units: Units) -> str:
    conversions = ", ".join(f"{old} -> {new}" for old, new in compartment.conversions)
    side = "in" if compartment.inside else "outside"
    return f"{compartment.name}: {conversions} {side} the {_text(compartment.region, units)}"


def _describe_term(term: Any, units: Units) -> str:
    """The first field of a term names its species."""
    species, *others = (field.name for field in dataclasses.fields(term))
    names = getattr(term, species)
    kind = re.sub(r"(?<=.)(?=[A-Z])", " ", type(term).__name__).lower()
    is_angular = isinstance(term, HarmonicAngle | CosineDihedral)
    unit_of = _UNITS | ({"force_constant": _ENERGY} if is_angular else {})
    values = (f"{k} {with_unit(getattr(term, k), unit_of.get(k, ''), units)}" for k in others)
    return f"{names if isinstance(names, str) else ', '.join(names)}: {kind}; {', '.join(values)}"


def _text(value: object, units: Units) -> str:
    def sized(length: object) -> str:
        return with_unit(length, _LENGTH, units)

    match value:
        case Cuboid(low, high):
            return f"box from {sized(low)} to {sized(high)}"
        case Capsule(center, radius, _, 0):
            return f"sphere of radius {sized(radius)} at {sized(center)}"
        case Capsule(center, radius, axis, length):
            kind = "cylinder of" if length is None else f"capsule of length {sized(length)} and"
            return f"{kind} radius {sized(radius)} at {sized(center)} along {_text(axis, None)}"
        case Cylinder(center, radius, axis, length):
            kind = f"cylinder of length {sized(length)} and" if length else "disk of"
            place = f"at {sized(center)} with the axis {_text(axis, None)}"
            return f"{kind} radius {sized(radius)} {place}"
        case Plane(point, normal):
            return f"plane through {sized(point)} with the normal {_text(normal, None)}"
        case Shell(solid):
            return f"surface of a {_text(solid, units)}"
        case Mesh(arrays):
            source, *repairs = arrays.remark.removeprefix("the ").split("; ")
            return ", ".join([f"{source} of {plural(value.n_faces, 'triangle')}", *repairs])
        case Combination(members):
            return f"{type(value).__name__.lower()} of {len(members)} shapes"
        case tuple() if len(value) > 4:
            return f"({len(value):,} values)"
        case HalfSpace(normal, distance):
            return f"half-space {_text(normal, None)} . x > {sized(distance)}"
        case tuple():
            return f"({', '.join(_text(member, None) for member in value)})"
        case float():
            return f"{value:g}"
    return str(value).lower()
