"""What the surfaces of a model mean for each species and each reaction."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..kernels._barriers import ENCOUNTER, TRAITS, Barriers, Meeting
from .errors import InputError
from .member_reactions import free_members, member_product
from .reactions import Reaction
from .surfaces import SIDES, Surface, check_fits
from .system import Model


def surface_named(model: Model, name: str | None) -> Surface:
    return next(surface for surface in model.surfaces if surface.name == name)


def home_of(model: Model, species: str) -> str | None:
    """The surface that it lives on."""
    return model.species[model.species_ids[species]].surface


def body_radius(model: Model, name: str) -> float:
    """How far the centre of a species stays from the surfaces at which it has no rule."""
    species = model.species[model.species_ids[name]]
    if species.surface or not model.surfaces:
        return 0.0
    return (model.sites.radii.get(name) if model.sites else None) or species.radius or 0.0


def compiled_barriers(model: Model) -> Barriers:
    numbers = {surface.name: index for index, surface in enumerate(model.surfaces)}
    meetings = _meetings(model, numbers)
    traits = [
        (
            body_radius(model, species.name) * (Meeting.AS_BODY in row),
            species.axis_constants or (1.0, 1.0, 1.0),
            numbers.get(species.surface or "", -1),
            row.any(),
        )
        for species, row in zip(model.species, meetings, strict=True)
    ]
    return Barriers(
        [surface.shape.compiled(model.box) for surface in model.surfaces],
        [not surface.shape.is_surface for surface in model.surfaces],
        model.box.period.tolist(),
        np.array(traits, TRAITS),
        meetings,
        np.array(list(_encounters(model)), ENCOUNTER),
    )


def _meetings(model: Model, numbers: dict[str, int]) -> np.ndarray:
    """(n_species, n_surfaces)"""
    meetings = np.full((len(model.species), len(numbers)), Meeting.AS_POINT, np.int8)
    meetings[[body_radius(model, name) > 0 for name in model.species_names]] = Meeting.AS_BODY
    for r in model.reactions:
        for name in (*r.educts, *r.products) if r.surface and r.process != "source" else ():
            meetings[model.species_ids[name], numbers[r.surface or ""]] = Meeting.AS_POINT
    for species, row in zip(model.species, meetings, strict=True):
        row[[numbers[name] for name in (*species.passes, species.surface) if name]] = Meeting.PASSES
    return meetings


def _encounters(model: Model) -> Iterator[tuple[float, int, bool, bool, bool]]:
    """One for each rule."""
    sides = {_key_of(r.educts, r.products) for r in model.reactions if not r.process}
    for r in model.reactions:
        is_fission = len(r.educts) < 2 <= len(r.products)
        changes_number = len(r.educts) + len(r.products) == 3 and not member_product(model, r)
        yield (
            r.distance * is_fission,
            SIDES.index(r.side or "both"),
            len(r.educts) == 2,
            changes_number and _key_of(r.products, r.educts) in sides,
            r.is_general,
        )
    for t in model.topology_reactions:
        yield 0.0, SIDES.index(t.side or "both"), t.is_spatial, False, False
    for group in model.reaction_groups[model.first_site_rule :]:
        yield 0.0, SIDES.index("both"), group == 1, False, False


def _key_of(educts: tuple[str, ...], products: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    return tuple(sorted(educts)), tuple(sorted(products))


def with_sides(model: Model) -> Model:
    """A reaction that frees a particle from a surface takes its side from its reverse."""
    if not any(r.side and not r.process for r in model.reactions):
        return model
    given: dict[object, set[str | None]] = {}
    for r in model.reactions:
        if r.side and not r.process:
            given.setdefault(_key_of(r.products, r.educts), set()).add(r.side)

    def completed(r: Reaction) -> Reaction:
        found = () if r.side or r.process else given.get(_key_of(r.educts, r.products), ())
        return replace(r, side=next(iter(found))) if len(found) == 1 else r

    return replace(model, reactions=tuple(map(completed, model.reactions)))


def check_surfaces(model: Model) -> None:
    """Refuses what would take a particle onto a surface or off it, without saying how."""
    for surface in model.surfaces:
        check_fits(surface, model.box)
    for r in model.reactions:
        if not r.process:
            _check_reaction(model, r)
        elif r.educts and r.educts[0] in free_members(model):
            raise InputError(
                f"the rule {r.name!r} at a surface acts on the free species {r.educts[0]!r}, but a "
                "conversion can make that a member of a topology, with bonds; let the conversion "
                "make a topology species."
            )
    for t in model.topology_reactions:
        if t.side and sum(not home_of(model, name) for name in t.species if name) != 1:
            raise _needless_side(t.name)
    if not model.surfaces:
        return
    for what, old, new in _conversions(model):
        if home_of(model, old) != home_of(model, new):
            raise InputError(
                f"{what} turns {old!r}, which lives {_place_of(model, old)}, into {new!r}, which "
                f"lives {_place_of(model, new)}; use an adsorption or a desorption for that."
            )
    ruled = {name for r in model.reactions if r.process for name in (*r.educts, *r.products)}
    for species in model.species:
        if species.axis_constants and (species.surface or species.name in ruled):
            raise InputError(
                f"{species.name!r} has a diffusion constant for each axis, so it can neither live "
                "on a surface nor have a rule at one; give it a single constant."
            )


def _check_reaction(model: Model, r: Reaction) -> None:
    before = Counter(home_of(model, name) for name in r.educts)
    after = Counter(home_of(model, name) for name in r.products)
    for name in r.products if r.educts else ():
        if (home := home_of(model, name)) and home not in before:
            raise InputError(
                f"reaction {r.name!r} makes {name!r} on the surface {home!r}, where none of its "
                "educts lives; use an adsorption, or a partner that lives there."
            )
    leaves = None in after and bool(r.educts) and None not in before
    if leaves and not r.side:
        raise InputError(
            f"reaction {r.name!r} frees a particle from a surface, and does not say to which side; "
            'give it, or its reverse, side = "inside", "outside" or "both".'
        )
    if r.side and not leaves and not (None in before and len(before) > 1):
        raise _needless_side(r.name)
    if not r.educts and len(after) > 1:
        raise InputError(
            f"reaction {r.name!r} creates particles both on a surface and off it; make two of it."
        )


def _needless_side(name: str) -> InputError:
    return InputError(
        f"reaction {name!r} has a side, but in it no species of a surface meets or frees one of "
        "the volume; leave that out."
    )


def _conversions(model: Model) -> Iterator[tuple[str, str, str]]:
    """The changes of species that leave a particle where it is."""
    for c in model.compartments:
        yield from ((f"the compartment {c.name!r}", *pair) for pair in c.conversions)
    for r in model.reactions:
        if not r.process and (new := member_product(model, r)):
            yield f"reaction {r.name!r}", r.educts[0], new
    for t in model.topology_reactions:
        pairs = zip(t.species, t.new_species, strict=False)
        yield from ((f"reaction {t.name!r}", old, new) for old, new in pairs if old and new)


def _place_of(model: Model, name: str) -> str:
    return f"on {home!r}" if (home := home_of(model, name)) else "in the volume"
