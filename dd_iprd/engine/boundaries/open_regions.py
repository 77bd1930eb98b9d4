"""The regions in which a step removes, creates and converts particles.

A wall that is looked for only after each step acts as if it lay deeper, by a fixed share of a
step's spread. Where paths are not followed, an instant absorber, a reservoir or a compartment is
therefore grown by that much.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...kernels import _shapes
from ...model.checks import Vector
from ...model.compartments import Compartment
from ...model.confinement import Room, middle_of
from ...model.geometry import Box, Capsule, Cuboid, Cylinder, HalfSpace, Shape
from ...model.reactions import INSTANT
from ...model.recording import EULER, LEIMKUHLER_MATTHEWS, MONTE_CARLO
from ...model.system import Model

# In units of sqrt(2 D dt): for normal steps, for the midpoints of those, and for uniform steps.
_SETBACKS = {EULER: 0.5826, LEIMKUHLER_MATTHEWS: 0.88, MONTE_CARLO: 0.5161}


def is_instant_absorber(model: Model, number: int) -> bool:
    """A reservoir's outflow is none. Its inflow is the next reaction."""
    sink, *following = model.reactions[number : number + 2]
    is_outflow = any(source.held is not None for source in following)
    return bool(sink.educts and sink.region and sink.rate == INSTANT) and not is_outflow


def followed_conversions(model: Model) -> list[tuple[int, str]]:
    """(compartment, species) wherever a visit within a step leaves a trace."""
    everywhere = {(c.region, c.inside, *pair) for c in model.compartments for pair in c.conversions}
    return [
        (index, old)
        for index, c in enumerate(model.compartments)
        for old, new in c.conversions
        if c.follows_paths and old != new and (c.region, not c.inside, new, old) not in everywhere
    ]


def solid_of(compartment: Compartment, box: Box) -> tuple[Shape, bool]:
    """With whether its inside converts. Along an axis, a half space ends at the periodic face."""
    region = compartment.region
    if not isinstance(region, HalfSpace) or np.count_nonzero(region.normal) > 1:
        return region, compartment.inside
    axis = int(np.flatnonzero(region.normal)[0])
    ends = np.array([-box.limits, box.limits])
    is_upper = (region.normal[axis] > 0) == compartment.inside
    ends[1 - is_upper, axis] = np.clip(region.distance / region.normal[axis], *ends[:, axis])
    return _cuboid(ends), True


def within_faces(region: Shape, box: Box) -> Shape:
    """A cuboid is cut off at the periodic faces, and has no ends along an axis that it spans."""
    if not isinstance(region, Cuboid):
        return region
    half = np.where(box.periodic, np.array(box.size) / 2, math.inf)
    low, high = np.clip(region.bounds(), -half, half)
    ends = np.where((low == -half) & (high == half), [[-math.inf], [math.inf]], (low, high))
    return _cuboid(ends)


def width_of(region: Shape) -> float:
    """The smallest length of a solid."""
    if isinstance(region, Cylinder):
        return min(region.radius, region.length)
    if isinstance(region, Capsule):
        return region.radius
    low, high = region.bounds()
    return float((high - low).min())


class OpenRegions:
    """By the number of a reaction, and by the time step of the motion."""

    def __init__(self, model: Model, integrator: str) -> None:
        self._model, self._integrator = model, integrator
        # A custom loop sets its time steps at every action.
        self._region = lru_cache(maxsize=4 * len(model.reactions))(self._find_region)

    def follows_paths(self, number: int) -> bool:
        return self._integrator == EULER and is_instant_absorber(self._model, number)

    def sink(self, number: int, timestep: float) -> _shapes.Shape:
        return self._region(number, timestep)[0]

    def source(self, number: int, timestep: float, duration: float) -> tuple[float, _shapes.Shape]:
        """The mean number created within `duration`, and where."""
        shape, growth = self._region(number, timestep)
        return growth * self._model.reactions[number].mean_created(duration), shape

    def _find_region(self, number: int, timestep: float) -> tuple[_shapes.Shape, float]:
        """With the factor by which its volume has grown."""
        model, box, r = self._model, self._model.box, self._model.reactions[number]
        name = (r.educts or r.products)[0]
        if r.region is None:
            return (Room(model, name).default_region() or box.as_cuboid()).compiled(box), 1.0
        if r.rate != INSTANT or not (r.educts or r.held):
            return r.region.compiled(box), 1.0
        if self.follows_paths(number):
            return within_faces(r.region, box).compiled(box), 1.0
        shape, region = self._set_forward(r.region, r.inside, name, timestep)
        return shape, region.volume / r.region.volume if r.held else 1.0

    def target(
        self, region: Shape, inside: bool, species: str, timestep: float
    ) -> tuple[_shapes.Shape, Sequence[float]]:
        """What a path must meet, and D dt along each axis; or where it must end, and zeros."""
        model = self._model
        if self._integrator != EULER:
            return self._set_forward(region, inside, species, timestep)[0], (0.0, 0.0, 0.0)
        constants = model.species[model.species_ids[species]].diffusion_by_axis
        spreads = [constant * timestep for constant in constants]
        return within_faces(region, model.box).compiled(model.box), spreads

    def _set_forward(
        self, given: Shape, inside: bool, name: str, timestep: float
    ) -> tuple[_shapes.Shape, Shape]:
        model, box = self._model, self._model.box
        species, setback = (
            model.species[model.species_ids[name]],
            _SETBACKS.get(self._integrator, 0),
        )

        def margin_along(direction: Vector | None) -> float:
            spread = math.sqrt(2 * species.diffusion_along(direction) * timestep)
            return setback * spread * (1 if inside else -1)

        region = _grown(given, margin_along, box, Room(model, name))
        shape, (low, high) = region.compiled(box), given.bounds()
        if isinstance(region, Cuboid) or (np.maximum(-low, high) <= 1.000001 * box.limits).all():
            shape = _shapes.Repeated(shape, middle_of(region).tolist(), box.period.tolist())
        return shape, region


def _grown(
    region: Shape, margin_along: Callable[[Vector | None], float], box: Box, room: Room
) -> Shape:
    """It grows only where particles come from: not round the box, nor into their walls.

    A flat face has the margin along its normal, and a round one that along no direction.
    """
    if isinstance(region, Cuboid):
        ends = np.clip(region.bounds(), -box.limits, box.limits)
        middle, widths, grown = ends.mean(axis=0), ends[1] - ends[0], ends.copy()
        for axis, side in np.ndindex(3, 2):
            margin = margin_along((axis == 0, axis == 1, axis == 2))
            spare = (box.size[axis] - widths[axis]) / 2 if box.periodic[axis] else math.inf
            step = max(min(margin, spare), -widths[axis] / 2) if spare > 0 else 0.0
            points = np.array([middle, middle])
            points[:, axis] = ends[side, axis], ends[side, axis] + (2 * side - 1) * step
            before, after = room.energies(points)
            if margin < 0 or after <= before < math.inf:
                grown[side, axis] = points[1, axis]
        return _cuboid(np.sort(grown, axis=0))
    if isinstance(region, HalfSpace):
        return replace(region, distance=region.distance - margin_along(region.normal))
    if room.is_flat or not isinstance(region, Capsule | Cylinder):
        return region
    region = replace(region, radius=max(region.radius + margin_along(None), 0.0))
    if isinstance(region, Cylinder):
        margin = margin_along(region.axis)
        reach = (region.length + 2 * abs(margin)) * np.abs(region.axis)
        if not (box.periodic & (reach > box.size)).any():
            region = replace(region, length=max(region.length + 2 * margin, 0.0))
    return region


def _cuboid(ends: np.ndarray) -> Cuboid:
    low, high = ends.tolist()
    return Cuboid(tuple(low), tuple(high))
