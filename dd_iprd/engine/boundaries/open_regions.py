"""The regions in which a step removes and creates particles.

A wall that is looked for only after each step acts as if it lay deeper, by a fixed share of a
step's spread. Where paths are not followed, an instant absorber or reservoir is therefore grown by
that much.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...kernels import _shapes
from ...model.confinement import Room, middle_of
from ...model.geometry import Box, Capsule, Cuboid, Cylinder, Shape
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
        (name,) = r.educts or r.products
        if r.region is None:
            return (Room(model, name).default_region() or box.as_cuboid()).compiled(box), 1.0
        if r.rate != INSTANT or not (r.educts or r.held):
            return r.region.compiled(box), 1.0
        if self.follows_paths(number):
            return within_faces(r.region, box).compiled(box), 1.0
        spread = math.sqrt(2 * model.species[model.species_ids[name]].diffusion_constant * timestep)
        margin = _SETBACKS.get(self._integrator, 0.0) * spread * (1 if r.inside else -1)
        region = _grown(r.region, margin, box, Room(model, name))
        shape, (low, high) = region.compiled(box), r.region.bounds()
        if isinstance(region, Cuboid) or (np.maximum(-low, high) <= 1.000001 * box.limits).all():
            shape = _shapes.Repeated(shape, middle_of(region).tolist(), box.period.tolist())
        return shape, region.volume / r.region.volume if r.held else 1.0


def _grown(region: Shape, margin: float, box: Box, room: Room) -> Shape:
    """It grows only where particles come from: not round the box, nor into their walls."""
    if isinstance(region, Cuboid):
        ends = np.clip(region.bounds(), -box.limits, box.limits)
        middle, widths, grown = ends.mean(axis=0), ends[1] - ends[0], ends.copy()
        for axis, side in np.ndindex(3, 2):
            spare = (box.size[axis] - widths[axis]) / 2 if box.periodic[axis] else math.inf
            step = max(min(margin, spare), -widths[axis] / 2) if spare > 0 else 0.0
            points = np.array([middle, middle])
            points[:, axis] = ends[side, axis], ends[side, axis] + (2 * side - 1) * step
            before, after = room.energies(points)
            if margin < 0 or after <= before < math.inf:
                grown[side, axis] = points[1, axis]
        return _cuboid(np.sort(grown, axis=0))
    if room.is_flat or not isinstance(region, Capsule | Cylinder):
        return region
    region = replace(region, radius=max(region.radius + margin, 0.0))
    if isinstance(region, Cylinder):
        reach = (region.length + 2 * abs(margin)) * np.abs(region.axis)
        if not (box.periodic & (reach > box.size)).any():
            region = replace(region, length=max(region.length + 2 * margin, 0.0))
    return region


def _cuboid(ends: np.ndarray) -> Cuboid:
    low, high = ends.tolist()
    return Cuboid(tuple(low), tuple(high))
