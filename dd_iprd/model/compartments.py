"""Regions in which particles change species."""

from dataclasses import dataclass

from .checks import Vector
from .geometry import Shape


@dataclass(frozen=True)
class HalfSpace:
    """normal . x > distance"""

    normal: Vector
    distance: float


@dataclass(frozen=True)
class Compartment:
    name: str
    conversions: tuple[tuple[str, str], ...]
    region: Shape | HalfSpace
    inside: bool
