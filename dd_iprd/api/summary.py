"""Models and runs as text."""

import dataclasses
import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..model.compartments import Compartment, HalfSpace
from ..model.geometry import Capsule, Cuboid, Cylinder, Plane, Shell
from ..model.molecules import Pattern, SiteModel
from ..model.reactions import INSTANT, Reaction
from ..model.recording import EULER
from ..model.system import Model

_MOST_ROWS, _MOST_TALLIED = 60, 12


def labelled(rows: Iterable[tuple[str, str | list[str]]]) -> str:
    """Two columns. A list takes a line for each entry, and an empty one is left out."""
    lines = []
    for label, value in rows:
        entries = [value] if isinstance(value, str) else value
        if len(entries) > _MOST_ROWS:
            entries = [*entries[:_MOST_ROWS], f"and {len(entries) - _MOST_ROWS:,} more"]
        lines += [f"{'' if index else label:<12}{entry}" for index, entry in enumerate(entries)]
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first column is flush left and whose others are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e13))))


def tally(names: Iterable[str], counts: Iterable[int]) -> str:
    pairs = list(zip(names, counts, strict=True))
    listed = ", ".join(f"{name} {count:,}" for name, count in pairs[:_MOST_TALLIED])
    more = ", ..." * (len(pairs) > _MOST_TALLIED)
    return f"{sum(count for _, count in pairs):,}" + (f" ({listed}{more})" if pairs else "")


def describe_box(size: Sequence[float], periodic: Sequence[bool]) -> str:
    axes = [axis for axis, wraps in zip("xyz", periodic, strict=True) if wraps]
    sides = " x ".join(f"{length:g}" for length in size)
    return f"{sides}, {'periodic in ' + ', '.join(axes) if axes else 'not periodic'}"


def describe_units(units: dict[str, str] | None) -> str:
    return ", ".join(units.values()) if units else "none"


def describe_model(model: Model) -> str:
    return labelled(model_rows(model))


def model_rows(model: Model) -> list[tuple[str, str | list[str]]]:
    potentials = [*model.pair_potentials, *model.external_potentials, *model.bonded_potentials]
    return [
        ("Units", describe_units(model.units)),
        ("Box", describe_box(model.box.size, model.box.periodic)),
        ("kT", f"{model.kbt:g}"),
        ("Species", [f"{s.name}: D = {s.diffusion_constant:g}" for s in model.species]),
        ("Potentials", [_describe_term(potential) for potential in potentials]),
        (
            "Reactions",
            [_describe_reaction(reaction) for reaction in model.reactions]
            + [
                f"{r.name}: {r.equation}, rate {_rate_text(r.rate)}"
                for r in model.topology_reactions
            ],
        ),
        ("Topologies", list(model.plain_topology_types)),
        *(_site_rows(model, model.sites) if model.sites else ()),
        ("Regions", [_describe_compartment(c) for c in model.compartments]),
    ]


def _site_rows(model: Model, sites: SiteModel) -> list[tuple[str, str | list[str]]]:
    def named(pattern: Pattern) -> str:
        name = sites.species_of(pattern)[0]
        return (
            name
            if pattern.state is not None
            else name.removesuffix("." + sites.type_of(pattern).states[0])
        )

    bindings = []
    for rule in model.bond_rules:
        binding = sites.bindings[rule.binding]
        bindings.append(
            f"{binding.name}: {' + '.join(map(named, binding.ends))}; kon is "
            f"{rule.share_of_limit:.3g} of "
            f"its diffusion limit; {rule.mapping} rates {rule.on_rate:.5g} on, "
            f"{rule.off_rate:.5g} off"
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
            f"{change.name}: {named(change.before)} -> {new_state}{condition}, rate {change.rate:g}"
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
            [f"{s.species}: radius {s.radius:g}, {s.location}" for s in sites.hard_spheres],
        ),
        ("Membrane", [] if sites.membrane is None else f"z = {sites.membrane:g}"),
        ("Springs", [f"{sites.springs.law} law"] * bool(sites.molecules)),
        ("Bindings", list(dict.fromkeys(bindings))),
        ("Changes", changes),
        (
            "Turnover",
            [f"{rule.name}: rate {rule.rate:g}" for rule in (*sites.creations, *sites.decays)],
        ),
    ]


def _describe_reaction(r: Reaction) -> str:
    pace = "at once" if r.rate == INSTANT else f"rate {r.rate:g}"
    pace += "" if r.held is None else f", to hold {r.held:g} particles"
    place = f", {'in' if r.inside else 'outside'} a {_text(r.region)}" if r.region else ""
    return f"{r.name}: {r.equation}, {pace}{place}"


def _describe_compartment(compartment: Compartment) -> str:
    conversions = ", ".join(f"{old} -> {new}" for old, new in compartment.conversions)
    side = "in" if compartment.inside else "outside"
    return f"{compartment.name}: {conversions} {side} the {_text(compartment.region)}"


def _rate_text(rate: float | None) -> str:
    return "from a function" if rate is None else f"{rate:g}"


def _describe_term(term: Any) -> str:
    """The first field of a term names its species."""
    species, *others = dataclasses.fields(term)
    names = getattr(term, species.name)
    kind = re.sub(r"(?<=.)(?=[A-Z])", " ", type(term).__name__).lower()
    values = ", ".join(f"{field.name} {_text(getattr(term, field.name))}" for field in others)
    return f"{names if isinstance(names, str) else ', '.join(names)}: {kind}; {values}"


def _text(value: object) -> str:
    match value:
        case Cuboid(low, high):
            return f"box from {_text(low)} to {_text(high)}"
        case Capsule(center, radius, _, 0):
            return f"sphere of radius {radius:g} at {_text(center)}"
        case Capsule(center, radius, axis, length):
            kind = "cylinder of" if length is None else f"capsule of length {length:g} and"
            return f"{kind} radius {radius:g} at {_text(center)} along {_text(axis)}"
        case Cylinder(center, radius, axis, length):
            kind = f"cylinder of length {length:g} and" if length else "disk of"
            return f"{kind} radius {radius:g} at {_text(center)} with the axis {_text(axis)}"
        case Plane(point, normal):
            return f"plane through {_text(point)} with the normal {_text(normal)}"
        case Shell(solid):
            return f"surface of a {_text(solid)}"
        case tuple() if len(value) > 4:
            return f"({len(value):,} values)"
        case HalfSpace(normal, distance):
            return f"half-space {_text(normal)} . x > {distance:g}"
        case tuple():
            return f"({', '.join(map(_text, value))})"
        case float():
            return f"{value:g}"
    return str(value).lower()


def provenance_rows(
    provenance: dict[str, Any], units: dict[str, str] | None
) -> list[tuple[str, str]]:
    time_unit = f" {units['time']}" if units else ""
    ranks, threads = (
        plural(provenance["n_ranks"], "rank"),
        plural(provenance["n_threads"], "thread"),
    )
    length = f"{plural(provenance['n_steps'], 'step')} of {provenance['timestep']:g}{time_unit}"
    if (integrator := provenance["plan"].get("integrator", EULER)) != EULER:
        length += f", {integrator}"
    if provenance["first_step"]:
        length += f", resumed at step {provenance['first_step']:,}"
    return [
        ("Run", length if provenance["timestep"] else "a custom loop"),
        ("Seed", str(provenance["seed"])),
        ("Machine", f"{ranks} x {threads}, {provenance['instructions']} instructions"),
        ("Domains", provenance["domains"]),
    ]


def outcome_rows(
    outcome: dict[str, Any], species: list[str], reactions: list[str]
) -> list[tuple[str, str]]:
    return [
        ("At the end", tally(species, outcome["counts"])),
        *([("Events", tally(reactions, outcome["events"]))] if reactions else []),
        *(
            [("Accepted", f"{outcome['acceptance']:.1%} of the moves")]
            if "acceptance" in outcome
            else []
        ),
        ("Digest", outcome["digest"]),
    ]


def describe_timing(provenance: dict[str, Any], outcome: dict[str, Any]) -> str:
    """Seconds for each phase: the least, mean and most over the ranks."""
    n_steps = outcome["n_steps"] - provenance["first_step"]
    if provenance["first_step"] and not n_steps:
        return "The run was already finished. A larger total of steps extends it."
    total = sum(sum(seconds) for seconds in outcome["phases"].values())
    rows = [["Phase", "min s", "mean s", "max s", "share"]]
    for phase, seconds in outcome["phases"].items():
        if max(seconds):
            figures = min(seconds), sum(seconds) / len(seconds), max(seconds)
            rows.append([phase, *(f"{x:.3f}" for x in figures), f"{sum(seconds) / total:.0%}"])
    footer = f"{plural(n_steps, 'step')} in {outcome['seconds']:.3g} s"
    n_particle_steps = n_steps * (sum(provenance["counts"]) + sum(outcome["counts"])) / 2
    if n_particle_steps:
        footer += f": {outcome['seconds'] / n_particle_steps * 1e9:,.1f} ns per particle-step"
    return f"{aligned(rows)}\n{footer}"
