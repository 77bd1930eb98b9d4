"""Small runs whose results are pinned. They use only the interface that the release had.

A scenario takes the path of an output file, runs, asserts that what it is about really happened,
and returns what was stored. All ranks of a job may call it together.
"""

from contextlib import nullcontext
from importlib.util import find_spec
from unittest import mock

from . import examples, forces, molecules, particles, stepping, topologies  # noqa: F401
from .recording import SCENARIOS

__all__ = ["SCENARIOS", "showing_keys"]


def showing_keys():
    """Simulations made in here show keys as ids, as the release does, so their files compare."""
    if not find_spec("dd_iprd.engine.ids"):
        return nullcontext()
    return mock.patch("dd_iprd.engine.ids.numbering.FIRST_COUNTERS", None)
