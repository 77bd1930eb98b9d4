"""Diffusion constants that are given for a whole topology, molecule or cluster of molecules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...model import checks
from ...model.complexes import MOST_COMPLEXES, Complex
from ...model.errors import InputError
from ...model.molecules import Law, Molecule
from ..unit_system import DIFFUSION, UnitSystem
from .draft import Draft, check_new


def add_complex(
    draft: Draft, name: str, molecules: Any, constant: object, exponent: object
) -> None:
    """`molecules` is None for the topology type `name`."""
    if constant is None:
        remedy = "give a diffusion_constant too"
        raise checks.refuse("diffusion_exponent", exponent, remedy)
    if not 0 <= (power := checks.finite("diffusion_exponent", exponent)) <= 1:
        remedy = "give a number from 0 to 1, such as 0.333 for a compact ball"
        raise checks.refuse("diffusion_exponent", exponent, remedy)
    entry = Complex(name, (), _one_constant(draft.units, constant), power)
    if molecules is not None:
        known = [other for other in draft.complexes if other.molecules]
        check_new("complex", name, MOST_COMPLEXES, {other.name: other for other in known})
        names = [molecules] if isinstance(molecules, str) else molecules
        if not isinstance(names, list | tuple) or not names:
            raise checks.refuse("molecules", molecules, "give a list of the molecules' names")
        held = sorted(checks.one_of("molecules", n, draft.molecule_ids, "molecule") for n in names)
        entry = replace(entry, molecules=tuple(held))
        if twin := next((other for other in known if other.molecules == entry.molecules), None):
            remedy = f"the complex {twin.name!r} has the same, so leave out one of the two"
            raise checks.refuse("molecules", molecules, remedy)
    draft.complexes.append(entry)


def with_stand_in_constants(
    site_types: Sequence[Mapping[str, Any]], whole: object
) -> Sequence[Mapping[str, Any]]:
    """Where a molecule has a diffusion constant, its site types may all go without one."""
    for entry in site_types:
        if isinstance(given := entry.get("diffusion_constant"), list | tuple):
            remedy = "a site has one constant; is_anchor or is_2d keep it from moving along z"
            raise checks.refuse("diffusion_constant", given, remedy)
    if whole is None or any("diffusion_constant" in entry for entry in site_types):
        return site_types
    return [{**entry, "diffusion_constant": 0.0} for entry in site_types]


def with_whole_constant(draft: Draft, molecule: Molecule, whole: object, law: Law) -> Molecule:
    """Its sites' constants are scaled alike, so that its centre diffuses at `whole`, if given.

    If all are 0, they go as one over the radius, as Stokes's law has it.
    """
    if whole is None:
        return molecule
    wanted, kinds = _one_constant(draft.units, whole), molecule.site_types
    ratios = [kind.diffusion_constant for kind in kinds]
    ratios = ratios if any(ratios) else [1 / kind.radius for kind in kinds]
    of_sites = [ratios[site.type] for site in molecule.sites]
    if not all(of_sites):
        remedy = "give every site type a constant above 0, or none"
        raise InputError(
            f"{molecule.name!r} has a diffusion_constant, but a site that cannot move; {remedy}.",
            "diffusion_constant",
        )
    # The classic law's springs move all sites alike, and the current law's by their constants.
    centre = math.fsum(of_sites) / (len(of_sites) * len(of_sites))
    if law != "classic":
        centre = 1 / math.fsum(1 / ratio for ratio in of_sites)
    if len(set(of_sites)) > 1:
        draft.fitted_to_springs.append(molecule.name)
    scaled = (
        replace(kind, diffusion_constant=ratio * wanted / centre)
        for kind, ratio in zip(kinds, ratios, strict=True)
    )
    return replace(molecule, site_types=tuple(scaled))


def _one_constant(units: UnitSystem, given: object) -> float:
    if isinstance(given, list | tuple):
        remedy = "a whole molecule or complex has one constant for all axes, so give one number"
        raise checks.refuse("diffusion_constant", given, remedy)
    return units.number("diffusion_constant", given, DIFFUSION, checks.non_negative)
