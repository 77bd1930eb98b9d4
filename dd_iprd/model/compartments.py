"""Regions in which particles change species."""

from dataclasses import dataclass

from .geometry import Shape


@dataclass(frozen=True)
class Compartment:
    name: str
    conversions: tuple[tuple[str, str], ...]
    region: Shape
    inside: bool
    follows_paths: bool = False
    """Whether it converts what entered and left it within a step. Stored models may lack this."""
