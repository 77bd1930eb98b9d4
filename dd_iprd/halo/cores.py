"""The cores that this process may use."""

import os
from pathlib import Path


def allowed_cores() -> frozenset[int]:
    """The cores that this process may run on."""
    return _ALLOWED_CORES


def core_quota() -> float:
    """How many cores' worth of time a container allows."""
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return int(quota) / int(period)
    except (OSError, ValueError):
        return float("inf")


# Read on import, before the OpenMP runtime loads and may pin this thread to one core.
_ALLOWED_CORES = frozenset(
    os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
)
