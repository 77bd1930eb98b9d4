"""The particles that queries, callbacks and trajectories hand out."""

from dataclasses import dataclass

from ..model.geometry import Points


@dataclass(frozen=True, eq=False, slots=True)
class Particle:
    pos: Points
    type: str
    id: int


@dataclass(frozen=True, slots=True)
class TrajectoryParticle:
    type: str
    id: int
    position: list[float]
    flavor: str
    t: int
