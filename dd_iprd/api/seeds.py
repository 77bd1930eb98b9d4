"""The seeds of the runs of a set or a scan."""

import numpy as np

from ..engine._streams import Stream
from ..kernels._random import Generator


def seed_of(seed: int, replica: int, point: int = 0) -> int:
    """Replica 0 of point 0 is the run that the seed gives alone."""
    bits = Generator(seed).bits(Stream.REPLICA_SEED, 0, np.array([replica]), np.array([point]))
    return int(bits[0, 0]) >> 1 if replica or point else seed
