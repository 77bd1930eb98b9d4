"""It imports nothing of ours, as the benchmark also runs it under the peers' Pythons."""

import resource
import sys
from pathlib import Path


def peak_memory() -> int:
    """The most bytes that this process has held."""
    try:  # Linux's `getrusage` starts at the peak of the process that launched this one
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        unit = 1 if sys.platform == "darwin" else 1024
        return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
