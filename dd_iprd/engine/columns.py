"""What a particle carries beside its position, species and id."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Column:
    """An array over the particles. Sorting and migration keep every value with its particle."""

    name: str
    """Also its name in stored files."""
    dtype: str
    default: float = 0
    """What a new particle has."""
    shape: tuple[int, ...] = ()
    counted_by: str | None = None
    """Makes it a list of ids that grows as needed. That other column holds its length."""
    goes_to_ghosts: bool = False
    """Otherwise a ghost has the default."""
    is_stored: bool = True
    """Otherwise it has the default after a restart."""
    in_digest: bool = True
    follows_species: bool = False
    """Whether it returns to the default when a compartment converts the particle."""


ORIGIN = Column("origin", "f8", float("inf"), (3,), in_digest=False)
"""Where a particle was when the run began. It wraps with the particle, and passes to the product
of a conversion. Any other newborn's is infinite."""

LEFT_OUT = Column("left_out", "i8", in_digest=False)
"""A bit for each set of species whose displacement is observed: whether the particle was converted
from a species outside it. It lies right behind ORIGIN."""

UNWRAPPING = [
    replace(ORIGIN, default=0),
    replace(LEFT_OUT, default=-1),
    Column("start", "f8", 0, (3,), in_digest=False),
]
"""In place of those two, for unwrapped positions. `start` does not wrap, so it lies as many boxes
from the origin as the particle has crossed. Every product has both, but a newborn is left out of
all sets, which the sign bit says for that of all species."""
