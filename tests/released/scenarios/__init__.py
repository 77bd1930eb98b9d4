"""Small runs whose results are pinned. They use only the interface that the release had.

A scenario takes the path of an output file, runs, asserts that what it is about really happened,
and returns what was stored. All ranks of a job may call it together.
"""

from . import examples, forces, molecules, particles, stepping, topologies  # noqa: F401
from .recording import SCENARIOS

__all__ = ["SCENARIOS"]
