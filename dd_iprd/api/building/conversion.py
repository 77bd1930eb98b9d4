"""Writes any model that can be read as a TOML file or, if that can hold it, a SpringSaLaD file."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...formats.scales import Scales
from ...formats.springsalad_model import Start, model_text
from ...formats.springsalad_reader import read_springsalad
from ...formats.toml_file import Table
from ...formats.toml_writer import toml_text
from ...model.errors import InputError
from ...model.molecules import Molecule, SiteModel, Transition, usual_reach
from ...model.system import Model
from ..running.simulation import Simulation
from ..unit_system import registry
from ..warning import warn
from .model_file import SECTIONS, build

_ANCHOR = "Anchor"
_RECORDED = ("molecule_counts", "reaction_counts", "cluster_sizes", "trajectory", "topologies")
_MOST_NAMED = 4


def scales_of(units: dict[str, str] | None) -> Scales:
    """Without units, numbers count as nanometres and seconds."""
    if not units:
        return Scales(1.0, 1.0)
    one = partial(registry().Quantity, 1.0)
    return Scales(one(units["length"]).m_as("nm"), one(units["time"]).m_as("s"))


def as_toml(top: Table) -> str:
    """It is built first, so that only a valid model is written."""
    bases = build(top, 0)._unit_system.bases
    units = bases and {
        key.removesuffix("_unit"): f"{unit:~C}".replace("**", "^") for key, unit in bases.items()
    }
    if units and not units["energy"].replace("/mol", "").isalpha():
        units["energy"] = f"({units['energy']})"
    return toml_text(top.values, SECTIONS, units)


def as_springsalad(top: Table) -> str:
    simulation = build(top, 0)
    model, step, n_steps = (
        simulation._model,
        simulation._default_timestep,
        simulation._default_steps,
    )
    if misfits := list(_misfits(model, simulation, top)):
        raise InputError(
            f"a SpringSaLaD file cannot hold {top.path}, which has {'; '.join(misfits)}. Remove "
            "those, or convert it to TOML."
        )
    assert model.sites and step and n_steps is not None
    sites = replace(
        model.sites,
        molecules=tuple(map(_with_named_anchor, model.sites.molecules)),
        transitions=tuple(_by_state(model.sites)),
    )
    strides = {s.observable.kind: s.observable.stride for s in simulation.observe._subscriptions}
    data = strides.get("molecule_counts", max(n_steps // 100, 1))
    image = strides.get("trajectory", max(n_steps // 10, 1))
    times = n_steps * step, step, sites.springs.substeps(step)[1], data * step, image * step
    starts = [_start_of(molecule, top, simulation) for molecule in sites.molecules]
    seed = top.table("run").values.get("seed")
    text = model_text(model, sites, scales_of(model.units), times, starts, seed=seed)
    _check_names(top, sites, text)
    lost = [kind for kind in strides if kind not in _RECORDED]
    lost += [
        f"the {key} of {about['kind']}"
        for about in (s.observable.about() for s in simulation.observe._subscriptions)
        for key in ("start", "stop", "region", "unwrapped")
        if about.get(key) and about["kind"] in _RECORDED
    ]
    for doubt in _doubts(model, sites, lost):
        warn(doubt)
    return text


def _misfits(model: Model, simulation: Simulation, top: Table) -> Iterator[str]:
    def some(what: str, names: list[str]) -> list[str]:
        shown = ", ".join(map(repr, list(dict.fromkeys(names))[:_MOST_NAMED]))
        return [f"{what} ({shown}{', ...' * (len(set(names)) > _MOST_NAMED)})"] * bool(names)

    sites, scales = model.sites, scales_of(model.units)
    if not sites or not sites.molecules:
        yield "no molecules of sites"
    yield from some("species that are no sites", [s.name for s in model.species if not s.is_site])
    yield from some(
        "potentials", [str(entry.values["kind"]) for entry in top.entries("potentials")]
    )
    bindings = sites.bindings if sites else ()
    yield from some(
        "bindings that change states",
        [b.name for b in bindings if {*b.bound_states, *b.released_states} != {None}],
    )
    yield from some("surfaces", [s.name for s in model.surfaces])
    yield from some("particle reactions", [r.name for r in model.reactions])
    yield from some("complexes", [c.name for c in model.complexes if c.molecules])
    yield from some("topology types", list(model.plain_topology_types))
    yield from some("reactions of topologies", [r.name for r in model.topology_reactions])
    yield from some("compartments", [c.name for c in model.compartments])
    yield from ["timed events"] * bool(model.events)
    placed = [entry.values for entry in top.entries("particles")]
    yield from ["molecules placed in a region"] * any("region" in entry for entry in placed)
    yield from ["a periodic box"] * any(model.box.periodic)
    yield from ["a relaxation before the run"] * simulation._relaxes_first
    yield from ["no steps or duration"] * (simulation._default_steps is None)
    if not sites:
        return
    kinds = [(m, kind) for m in sites.molecules for kind in m.site_types]
    odd = [
        f"{m.name}.{kind.name}"
        for m, kind in kinds
        if not np.isclose(
            kind.reaction_radius, usual_reach(kind.radius, 1 / scales.length), 1e-9, 0
        )
    ]
    yield from some("reaction radii of their own", odd)
    anchors = Counter(m.name for m, kind in kinds if kind.is_anchor or kind.name == _ANCHOR)
    odd = [
        m.name
        for m, kind in kinds
        if anchors[m.name] > 1 or (kind.name == _ANCHOR and not kind.is_anchor)
    ]
    yield from some(f"several types of anchor, or an {_ANCHOR} that is none", odd)
    if sites.membrane is not None:
        odd = [
            m.name
            for m in sites.molecules
            if "anywhere" in {m.location, *(s.location for s in m.sites)}
        ]
        yield from some("molecules that pass through the membrane", odd)
    constants = sites.springs.stiffness / scales.length**2, sites.springs.rate / scales.time
    yield from ["a spring_stiffness or spring_rate of its own"] * (
        not np.allclose(constants, (100, 1e8), 1e-9)
    )
    ways = {
        (e.values["molecule"], "positions" in e.values)
        for e in top.entries("particles")
        if "molecule" in e.values
    }
    yield from some(
        "molecules both at random and at set positions",
        sorted(m for m, is_set in ways if is_set and (m, False) in ways),
    )


def _with_named_anchor(molecule: Molecule) -> Molecule:
    """SpringSaLaD knows an anchor by its name."""
    for kind in molecule.site_types:
        if kind.is_anchor and kind.name != _ANCHOR:
            warn(
                f"the site type {kind.name!r} of {molecule.name!r} is renamed {_ANCHOR!r}, "
                "which holds it in the membrane."
            )
    types = (
        replace(kind, name=_ANCHOR) if kind.is_anchor else kind for kind in molecule.site_types
    )
    return replace(molecule, site_types=tuple(types))


def _by_state(sites: SiteModel) -> Iterator[Transition]:
    """A change from any state becomes one from each."""
    for rule in sites.transitions:
        states = sites.type_of(rule.before).states
        if rule.before.state is not None:
            yield rule
        for state, name in enumerate(states if rule.before.state is None else ()):
            yield replace(
                rule, name=f"{rule.name} from {name}", before=replace(rule.before, state=state)
            )


def _start_of(molecule: Molecule, top: Table, simulation: Simulation) -> Start:
    entries: list[dict[str, Any]] = [
        e.values for e in top.entries("particles") if e.values.get("molecule") == molecule.name
    ]
    lists = [
        simulation._unit_system.points("positions", e["positions"])
        for e in entries
        if "positions" in e
    ]
    return np.concatenate(lists) if lists else simulation._additions.n_molecules[molecule.name]


def _check_names(top: Table, sites: SiteModel, text: str) -> None:
    """The format has no escapes, so the file is read back to see that each name survives."""
    names = [
        name for m in sites.molecules for k in m.site_types for name in (m.name, k.name, *k.states)
    ]
    names += [rule.name for rule in sites.bindings] + [rule.name for rule in sites.transitions]
    if odd := [name for name in names if _is_unspellable(name)]:
        raise InputError(
            f"a SpringSaLaD file cannot hold the name {odd[0]!r} of {top.path}; rename it."
        )
    read_springsalad(f"the SpringSaLaD form of {top.path}", text)


def _is_unspellable(name: str) -> bool:
    return (
        name != " ".join(name.split())
        or name == "Any_State"
        or "***" in name
        or {"'", '"'} <= set(name)
    )


def _doubts(model: Model, sites: SiteModel, lost: list[str]) -> Iterator[str]:
    if not model.units:
        yield "the model has no units, so its numbers are taken as nanometres and seconds."
    if lost:
        yield f"a SpringSaLaD file has no place for these observables: {', '.join(lost)}."
    settings = [f"--set sites.rate_mapping={sites.rate_mapping}"] * (not sites.mirrors_overlaps)
    settings += ["--set sites.spring_law=classic"] * (sites.springs.law == "classic")
    if settings:
        yield f"a SpringSaLaD file does not name its solver, so run it with {' '.join(settings)}."
