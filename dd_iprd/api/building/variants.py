"""The parameters of a model by the paths that `--set` uses, and the model with other values.

A value goes into a copy of the draft, which is then finished like any other. So setting it means
just what it would have meant to give it in the first place.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any

from ...model import checks
from ...model.errors import InputError
from ...model.events import Settings, Value, merged
from ...model.potentials import VesicleMembrane
from ...model.reactions import INSTANT
from ...model.system import Model
from ...model.topologies import HarmonicBond
from ...model.walls import compartment_volume
from ..arguments import checked_diffusion
from ..running.pending_particles import PendingParticles
from ..unit_system import (
    DENSITY,
    DIFFUSION,
    ENERGY,
    ENERGY_LENGTH,
    INVERSE_AREA,
    RATE,
    RATE_CONSTANT,
    RATE_DENSITY,
    STIFFNESS,
    TEMPERATURE,
    UnitSystem,
)
from .complexes import with_whole_constant
from .dependent_terms import vesicle_membrane
from .draft import Draft
from .parameters import Parameter, at_place
from .rate_constants import constant_dimension
from .rate_parameters import rate_parameters
from .run_rates import RunRates
from .surfaces import surface_parameters

Entries = Iterator[tuple[str, Parameter]]

_STRENGTHS = {
    "force_constant": STIFFNESS,
    "depth": ENERGY,
    "epsilon": ENERGY,
    "height": ENERGY,
    "repulsion_strength": ENERGY,
    "electrostatic_strength": ENERGY_LENGTH,
}
_SIGNED = "height", "electrostatic_strength"


class Variants:
    def __init__(self, draft: Draft, additions: PendingParticles) -> None:
        self._draft, self._additions = _copy_of(draft), additions

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return parameters_of(self._draft)

    def read(self, key: str, values: object) -> Settings:
        return read_settings(self._draft, self._parameters, key, values)

    def with_settings(self, settings: Settings) -> tuple[Model, RunRates, list[str]]:
        """The model, what fits its rates to a run, and the doubts about those."""
        draft = _copy_of(self._draft)
        # A Kd sets koff by the kon that is set with it.
        for path, value in sorted(settings, key=lambda setting: setting[0].endswith(".kd")):
            self._parameters[path].assign(draft, value)
        rates = draft.fitted()
        places, counts = self._additions.fixed_places, self._additions.counts
        return rates.model, RunRates(rates, places, counts), rates.doubts


def _copy_of(draft: Draft) -> Draft:
    """Its records are frozen, so only its containers need copies."""
    containers = {
        k: copy.copy(v) for k, v in vars(draft).items() if isinstance(v, list | dict | set)
    }
    vars(copied := copy.copy(draft)).update(containers)
    return copied


def flattened(key: str, values: object, example: str) -> dict[str, Any]:
    """In TOML, a name with dots and without quotes makes tables within tables."""
    if not isinstance(values, Mapping) or not values:
        raise checks.refuse(key, values, f"give a table such as {example}")
    flat: dict[str, Any] = {}
    for name, value in values.items():
        inner = flattened(key, value, example) if isinstance(value, Mapping) else None
        flat |= {f"{name}.{rest}": x for rest, x in inner.items()} if inner else {name: value}
    return flat


def read_settings(
    draft: Draft, parameters: dict[str, Parameter], key: str, values: object
) -> Settings:
    settings = []
    for given, value in flattened(key, values, '{ "reactions.bind.rate" = 5 }').items():
        try:
            path = _full_path(draft, parameters, given)
            settings.append((path, parameters[path].read(draft.units, given, value)))
        except InputError as error:
            raise InputError(str(error), key) from None
    if len(result := merged((), tuple(settings))) < len(settings):
        raise checks.refuse(key, values, "it gives one parameter twice, or both koff and kd")
    return result


def _full_path(draft: Draft, parameters: dict[str, Parameter], given: object) -> str:
    section, entry, rest = [*str(given).split(".", 2), "", ""][:3]
    path = str(given)
    if path not in parameters and (name := draft.entry_names.get((section, entry))):
        path = f"{section}.{name}.{rest}"
    kinds = [kind for kind, _, _ in draft.potential_entries] if section == "potentials" else []
    if (count := kinds.count(entry)) > 1:
        raise InputError(f"{count} potentials are called {entry!r}; give one's number instead.")
    if count:
        path = f"{section}.{kinds.index(entry) + 1}.{rest}"
    if path in parameters:
        return path
    start = path.rpartition(".")[0] + "."
    if others := [known.removeprefix(start) for known in parameters if known.startswith(start)]:
        raise InputError(
            f"{checks.shown(given)} is no parameter that can change in a run; there, set "
            f"{' or '.join(others[:8])}."
        )
    return checks.one_of("set", given, parameters, "parameter")


def parameters_of(draft: Draft) -> dict[str, Parameter]:
    groups = (
        *(_of_system, _of_species, _of_potentials, _of_topologies, _of_reactions, _of_molecules),
        surface_parameters,
    )
    return {
        path: parameter for group in (*groups, rate_parameters) for path, parameter in group(draft)
    }


def _of_system(draft: Draft) -> Entries:
    if draft.units.bases is None:
        yield "system.kbt", Parameter(ENERGY, at_place("kbt"), checks.positive)
    else:
        yield "system.temperature", Parameter(TEMPERATURE, Draft.set_temperature, checks.positive)


def _of_species(draft: Draft) -> Entries:
    for name, species in draft.species.items():
        if not species.is_site:
            parameter = Parameter(
                DIFFUSION, partial(_set_diffusion, name), reader=checked_diffusion
            )
            yield f"species.{name}.diffusion_constant", parameter
    for index, whole in enumerate(draft.complexes):
        section = "complexes" if whole.molecules else "topology_types"
        assign = at_place("complexes", index, "diffusion_constant")
        yield f"{section}.{whole.name}.diffusion_constant", Parameter(DIFFUSION, assign)


def _set_diffusion(name: str, draft: Draft, value: Value) -> None:
    draft.species[name] = draft.species[name].with_diffusion(value)


def _of_potentials(draft: Draft) -> Entries:
    for number, (_, group, index) in enumerate(draft.potential_entries, 1):
        potential = getattr(draft, group)[index] if group else None
        names = [field.name for field in fields(potential)] if potential else []
        for key in (key for key in _STRENGTHS if key in names):
            is_angular = group == "bonded_potentials" and not isinstance(potential, HarmonicBond)
            dimension = ENERGY if is_angular else _STRENGTHS[key]
            check = checks.finite if key in _SIGNED else checks.non_negative
            parameter = Parameter(dimension, at_place(group, index, key), check)
            if isinstance(potential, VesicleMembrane):
                parameter = Parameter(dimension, partial(_set_well, index, key), checks.positive)
            yield f"potentials.{number}.{key}", parameter


def _set_well(index: int, key: str, draft: Draft, value: float) -> None:
    """Its width follows from its depth and its stiffness."""
    well: Any = replace(draft.pair_potentials[index], **{key: value})  # type: ignore[arg-type]
    draft.pair_potentials[index] = vesicle_membrane(
        well.pair, well.force_constant, well.desired_distance, well.depth
    )
    if key == "depth" and index in draft.wells_of_default_depth:
        draft.wells_of_default_depth.remove(index)


def _of_topologies(draft: Draft) -> Entries:
    for group in ("spatial_reactions", "structural_reactions"):
        for name, reaction in getattr(draft, group).items():
            is_dissociation = reaction.form == "breaking" and not any(reaction.species)
            path = f"reactions.{name}.{'bond_breaking_rate' if is_dissociation else 'rate'}"
            if reaction.is_spatial and reaction.rate is not None:
                yield path, _pair_rate(draft, group, (True, name))
            elif reaction.rate is not None:
                yield path, _rate(group, name, "rate")


def _of_reactions(draft: Draft) -> Entries:
    for name, reaction in draft.reactions.items():
        path = f"reactions.{name}.rate"
        if reaction.process:
            continue
        if len(reaction.educts) == 2:
            yield path, _pair_rate(draft, "reactions", (False, name))
        elif reaction.held is not None:
            yield from _of_reservoir(draft, name.removesuffix(" inflow"))
        elif not reaction.educts:
            volume = (reaction.region or draft.box).volume
            yield path, _creation_rate(volume, "creation_densities", name, "reactions", name)
        elif not reaction.region:
            yield path, _rate("reactions", name, "rate")
        elif f"{name.removesuffix(' outflow')} inflow" not in draft.reactions:
            assign = at_place("reactions", name, "rate")
            yield f"compartments.{name}.rate", Parameter(RATE, assign, _rate_or_instant)


def _of_reservoir(draft: Draft, name: str) -> Entries:
    inflow, outflow = f"{name} inflow", f"{name} outflow"
    region = draft.reactions[inflow].region
    assert region is not None

    def set_rate(draft: Draft, rate: float) -> None:
        for flow in (inflow, outflow):
            at_place("reactions", flow, "rate")(draft, rate)

    def set_concentration(draft: Draft, density: float) -> None:
        at_place("reactions", inflow, "held")(draft, density * region.volume)

    yield f"compartments.{name}.rate", Parameter(RATE, set_rate, _rate_or_instant)
    yield f"compartments.{name}.concentration", Parameter(DENSITY, set_concentration)


def _of_molecules(draft: Draft) -> Entries:
    if not (sites := draft.sites):
        return
    for key, dimension in (("stiffness", INVERSE_AREA), ("rate", RATE)):
        assign = at_place("sites", "springs", key)
        yield f"sites.spring_{key}", Parameter(dimension, assign, checks.positive)
    for index, molecule in enumerate(sites.molecules):
        path = f"molecules.{molecule.name}.diffusion_constant"
        yield path, Parameter(DIFFUSION, partial(_set_molecule_diffusion, index))
        for place, kind in enumerate(molecule.site_types):
            path = f"molecules.{molecule.name}.site_types.{kind.name}.diffusion_constant"
            yield path, Parameter(DIFFUSION, partial(_set_site_diffusion, index, place))
    for index, binding in enumerate(sites.bindings):
        for key, dimension in (("kon", RATE_CONSTANT), ("koff", RATE)):
            assign = at_place("sites", "bindings", index, key)
            yield f"reactions.{binding.name}.{key}", Parameter(dimension, assign)
        yield f"reactions.{binding.name}.kd", Parameter(DENSITY, partial(_set_kd, index))
    for group in ("transitions", "decays"):
        for index, rule in enumerate(getattr(sites, group)):
            yield f"reactions.{rule.name}.rate", _rate("sites", group, index, "rate")
    for index, rule in enumerate(sites.creations):
        location = sites.molecules[rule.molecule].location
        volume = compartment_volume(draft.box, sites.membrane, location)
        where = "molecule_creation_densities", rule.name, "sites", "creations", index
        yield f"reactions.{rule.name}.rate", _creation_rate(volume, *where)


def _set_kd(index: int, draft: Draft, kd: float) -> None:
    assert draft.sites is not None
    at_place("sites", "bindings", index, "koff")(draft, kd * draft.sites.bindings[index].kon)


def _set_molecule_diffusion(index: int, draft: Draft, value: float) -> None:
    sites = draft.sites
    assert sites is not None
    molecule = with_whole_constant(draft, sites.molecules[index], value, sites.springs.law)
    for place, kind in enumerate(molecule.site_types):
        _set_site_diffusion(index, place, draft, kind.diffusion_constant)


def _set_site_diffusion(index: int, place: int, draft: Draft, value: float) -> None:
    assert draft.sites is not None
    at_place("sites", "molecules", index, "site_types", place, "diffusion_constant")(draft, value)
    for name in draft.sites.molecules[index].species_of(place):
        at_place("species", name, "diffusion_constant")(draft, value)


def _rate(name: str, *place: object) -> Parameter:
    return Parameter(RATE, at_place(name, *place))


def _rate_or_instant(key: str, value: object) -> float:
    """Infinity stands for the rate that was left out."""
    return (
        INSTANT
        if isinstance(value, float) and value == math.inf
        else checks.non_negative(key, value)
    )


def _pair_rate(draft: Draft, group: str, key: tuple[bool, str]) -> Parameter:
    """A rate constant stays one, and so does a rate within the radius."""
    if key in draft.rate_constants:
        dimension = constant_dimension(2, draft.given[key].dimensions or 3)
        return Parameter(dimension, at_place("rate_constants", key))
    return _rate(group, key[1], "rate")


def _creation_rate(
    volume: float, densities: str, name: str, group: str, *place: object
) -> Parameter:
    """It may be given per time, or as a concentration per time."""

    def read(units: UnitSystem, path: str, given: object) -> float:
        if volume and units.fits(path, given, RATE_DENSITY):
            return volume * units.number(path, given, RATE_DENSITY, checks.non_negative)
        return units.number(path, given, RATE, checks.non_negative)

    def assign(draft: Draft, rate: float) -> None:
        getattr(draft, densities).pop(name, None)
        at_place(group, *place, "rate")(draft, rate)

    return Parameter(RATE, assign, reader=read)
