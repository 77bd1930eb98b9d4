"""Where particles go when they are placed at random, and how many make up a concentration."""

from collections.abc import Sequence
from dataclasses import dataclass

from .barriers import home_of
from .checks import whole
from .confinement import Part, Room, probes
from .errors import InputError
from .events import Addition
from .geometry import Box, Shape
from .molecules import Molecule
from .regions import Outside, Overlap, overlap, size_of, within, within_box
from .surface_regions import region_for
from .system import Model
from .topologies import Template
from .walls import compartment_volume, room_for

# With less of it left, drawing a point would take too many tries.
_LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class Space:
    shape: Shape
    """For the random points of a particle, a topology's centre or a molecule's reference site."""
    size: float
    is_area: bool

    def count_of(self, addition: Addition) -> int:
        """For a concentration, the nearest."""
        if addition.concentration is None:
            return addition.count or 0
        if addition.is_per_area not in (None, self.is_area):
            where, unit = (
                ("on a surface", "100 / um^2") if self.is_area else ("in a volume", "1 uM")
            )
            raise InputError(
                f"{addition.name!r} is placed {where}, and its concentration is per "
                f"{'volume' if self.is_area else 'area'}; give one such as {unit!r}.",
                "concentration",
            )
        return whole(f"the count of {addition.name!r}", round(addition.concentration * self.size))


def space_of_species(model: Model, names: tuple[str, ...], region: Shape | None) -> Space:
    """Without a region, that within the walls which the species have in common.

    Of a solid region, species on a membrane have only the part of the membrane that is in it.
    """
    if space := _space_on_surface(model, names, region):
        return space
    room, box = Room(model, *names), model.box
    if region is not None and (region.is_surface or not room.is_flat):
        return space_of_region(model, region)
    if not (part := room.default_region()):
        return space_of_region(model, region or box.as_cuboid())
    if region is None:
        return Space(part, part.share * _whole_size(part.of, box), part.of.is_surface)
    shape = _checked(overlap(part.of, region, box), "the membrane")
    return Space(shape, size_of(shape, box), True)


def _space_on_surface(model: Model, names: Sequence[str], region: Shape | None) -> Space | None:
    """None unless one of the species lives on a hard surface."""
    if not any(home_of(model, name) for name in names):
        return None
    shape = region_for(model, names, region)
    if isinstance(shape, Overlap):
        return Space(_checked(shape, "the surface"), size_of(shape, model.box), True)
    return space_of_region(model, shape)


def _whole_size(shape: Shape, box: Box) -> float:
    return shape.area(box) if shape.is_surface else shape.volume


def space_of_region(model: Model, region: Shape) -> Space:
    shape = _checked(within_box(region, model.box), "the box")
    size = size_of(shape, model.box)
    if isinstance(region, Outside) and size < _LEAST_SHARE * model.box.volume:
        raise InputError(
            "region is the outside of a shape that fills the box; shrink it.", "region"
        )
    return Space(shape, size, region.is_surface)


def space_of_template(model: Model, template: Template, region: Shape | None) -> Space:
    if space := _space_on_surface(model, template.species, region):
        return space
    # Members without walls of their own hang on those that have some.
    held = [name for name in dict.fromkeys(template.species) if not Room(model, name).is_open]
    return space_of_species(model, tuple(held) or template.species[:1], region)


def space_of_molecule(model: Model, molecule: Molecule, region: Shape | None) -> Space:
    """Within the hard walls, and without a region within any container of its own."""
    assert model.sites is not None
    if space := _space_on_surface(model, species_of_sites(molecule), region):
        return space
    box, is_flat = model.box, molecule.location == "membrane"
    cuboid = room_for(box, model.sites, molecule)
    if region is not None:
        space_of_region(model, region)
        shape = _checked(within(region, cuboid, box), f"the room of {molecule.name!r}")
        return Space(shape, size_of(shape, box), is_flat or region.is_surface)
    site = molecule.sites[molecule.reference_site]
    room = Room(model, molecule.species_of(site.type)[site.state])
    part: Part | None = None
    if room.walls and not room.is_flat and room.share_beyond(probes(cuboid.compiled(box))):
        part = room.part_of(cuboid)
    if part:
        return Space(part, part.share * size_of(cuboid, box), is_flat)
    volume = compartment_volume(box, model.sites.membrane, molecule.location)
    return Space(cuboid, box.size[0] * box.size[1] if is_flat else volume, is_flat)


def species_of_sites(molecule: Molecule) -> list[str]:
    return [molecule.species_of(site.type)[site.state] for site in molecule.sites]


def molecule_named(model: Model, name: str) -> Molecule | None:
    molecules = model.sites.molecules if model.sites else ()
    return next((molecule for molecule in molecules if molecule.name == name), None)


def molecule_with(model: Model, species: str) -> Molecule | None:
    """The one that has such sites."""
    for molecule in model.sites.molecules if model.sites else ():
        if any(species in molecule.species_of(k) for k in range(len(molecule.site_types))):
            return molecule
    return None


def space_of(model: Model, name: str, region: Shape | None) -> Space:
    """Of a species, a molecule, a template or a type of topology, looked for in this order."""
    if name in model.species_ids:
        if molecule := molecule_with(model, name):
            return space_of_molecule(model, molecule, region)
        return space_of_species(model, (name,), region)
    if molecule := molecule_named(model, name):
        return space_of_molecule(model, molecule, region)
    for template in sorted(model.templates, key=lambda template: template.name != name):
        if name in (template.name, template.topology_type):
            return space_of_template(model, template, region)
    return space_of_region(model, region or model.box.as_cuboid())


def _checked(shape: Shape, room: str) -> Shape:
    if isinstance(shape, Overlap) and shape.share < _LEAST_SHARE:
        raise InputError(f"region all but misses {room}; move it, or check its unit.", "region")
    return shape
