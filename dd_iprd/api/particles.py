"""The particles that queries, callbacks and trajectories hand out."""

from __future__ import annotations

from dataclasses import dataclass

from ..model.geometry import Points


@dataclass(frozen=True, eq=False, slots=True)
class Particle:
    """A copy of one particle: its position (3,) in bare lengths, its species' name and its id."""

    pos: Points
    type: str
    id: int


@dataclass(frozen=True, slots=True)
class TrajectoryParticle:
    """One particle of a stored frame, at the step `t`.

    `position` is (3,), in bare lengths. `flavor` is "NORMAL", or "TOPOLOGY" for a member of one.
    """

    type: str
    id: int
    position: list[float]
    flavor: str
    t: int
