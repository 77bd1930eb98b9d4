"""Raises doubts about a model, as a `ModelWarning`."""

import sys
import warnings

from ..halo.launch import launched_rank
from ..model.errors import ModelWarning


def warn(message: str) -> None:
    """Once for the job, and pointing at the user's own line."""
    if launched_rank() == 0:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("dd_iprd."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, ModelWarning, stacklevel=level)
