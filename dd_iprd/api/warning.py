"""Raises doubts about a model, as a `ModelWarning`."""

import sys
import warnings

from ..halo.launch import launched_rank
from ..model.errors import ModelWarning


class Speaker:
    leads_a_group = False
    """Whether this rank leads simulations that rank 0 of the job knows nothing of."""


def warn(message: str) -> None:
    """Once for the job, or for each group of ranks, and pointing at the user's own line."""
    if Speaker.leads_a_group or launched_rank() == 0:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("dd_iprd."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, ModelWarning, stacklevel=level)
