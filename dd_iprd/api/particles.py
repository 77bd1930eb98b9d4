"""The particles that queries, callbacks and trajectories hand out."""

from __future__ import annotations

from dataclasses import dataclass

from ._particle import Particle, particles_of

__all__ = ["Particle", "TrajectoryParticle", "particles_of"]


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
