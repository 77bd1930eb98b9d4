"""Regions in which particles change species."""

from dataclasses import dataclass

from .geometry import Shape


@dataclass(frozen=True)
class Compartment:
    name: str
    conversions: tuple[tuple[str, str], ...]
    region: Shape
    inside: bool
