"""Diffusion constants of whole topologies, and of clusters of bound molecules."""

from dataclasses import dataclass

MOST_COMPLEXES = 256
"""Of molecules. Each cluster is compared with all of them in every step."""


@dataclass(frozen=True)
class Complex:
    """With n members or molecules, it diffuses at `diffusion_constant` (n / size)^-exponent."""

    name: str
    """That of a topology type, unless it has `molecules`."""
    molecules: tuple[str, ...]
    """What a cluster must hold at least, with a name for each copy."""
    diffusion_constant: float
    exponent: float

    @property
    def size(self) -> int:
        return len(self.molecules) or 1
